"""The rate-1/2 convolutional code (171, 133) and a bit interleaver."""

import hashlib
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...estimation import checks
from .. import Array
from . import viterbi

GENERATORS = (0o171, 0o133)
"""The top bit of each multiplies the newest input."""
TAIL = viterbi.MEMORY
"""The zeros that return the encoder to its first state."""
MAX_BITS = 1 << 24

_TAPS = [np.array([int(digit) for digit in f"{generator:07b}"], np.uint8) for generator in GENERATORS]


def coded_length(bits: int) -> int:
    """How many bits `encode` makes of `bits`."""
    return 2 * (bits + TAIL)


def encode(bits: ArrayLike) -> NDArray[np.uint8]:
    """The 2 (N + 6) code bits of N `bits` and the tail, generator 171 first in each pair."""
    bits = checks.array("bits", bits, int, (1,))
    checks.integer("the length of bits", len(bits), 1, MAX_BITS)
    if np.any(bits >> 1):
        raise ValueError("bits must hold only 0 and 1")
    return np.stack([np.convolve(bits.astype(np.uint8), taps) & 1 for taps in _TAPS], 1).ravel()


def decode(llrs: ArrayLike) -> NDArray[np.uint8]:
    """The most likely N bits, from 2 (N + 6) log-likelihood ratios: positive for a 0, zero for no idea."""
    if not (isinstance(llrs, np.ndarray) and llrs.dtype == np.float32 and llrs.ndim == 1):
        llrs = np.clip(checks.array("llrs", llrs, float, (1,)), -1e30, 1e30)
    count = len(llrs) // 2 - TAIL
    if len(llrs) % 2 or not 1 <= count <= MAX_BITS:
        raise ValueError(f"llrs must hold 2 (N + {TAIL}) values, N from 1 to {MAX_BITS}, not {len(llrs)}")
    return viterbi.terminated(llrs, GENERATORS)


def interleave(values: Array) -> Array:
    """`values` in a pseudo-random order that depends on their number alone."""
    return values[order(len(values))]


def deinterleave(values: Array) -> Array:
    """Undo `interleave`."""
    restored = np.empty_like(values)
    restored[order(len(values))] = values
    return restored


@lru_cache(maxsize=16)
def order(count: int) -> NDArray[np.uint32]:
    """Which of `count` values `interleave` puts at each place."""
    keys = np.frombuffer(hashlib.shake_128(b"skts interleaver").digest(4 * count), "<u4")
    return np.argsort(keys, kind="stable").astype(np.uint32)
