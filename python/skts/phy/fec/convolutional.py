"""The rate-1/2 convolutional code (171, 133) and a bit interleaver. Decoding needs GNU Radio's gr-fec."""

import ctypes
import hashlib
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...estimation import checks
from .. import Array

GENERATORS = (0o171, 0o133)
"""The top bit of each multiplies the newest input."""
TAIL = 6
"""The zeros that return the encoder to its first state."""
MAX_BITS = 1 << 24

_TAPS = [np.array([int(digit) for digit in f"{generator:07b}"], np.uint8) for generator in GENERATORS]
# gr-fec takes 8-bit soft values. A mean size of 64 is within 0.1 dB of floating point, in noise and fading.
_MEAN_SOFT = 64
_MAX_LLR = 1e3
"""LLRs are clipped to this, so that a few huge ones do not round the rest to zero."""
_capsule = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.c_char_p, ctypes.c_void_p)(
    ("PyCapsule_New", ctypes.pythonapi)
)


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
    from gnuradio import fec

    llrs = np.clip(checks.array("llrs", llrs, float, (1,)), -_MAX_LLR, _MAX_LLR)
    count = len(llrs) // 2 - TAIL
    if len(llrs) % 2 or not 1 <= count <= MAX_BITS:
        raise ValueError(f"llrs must hold 2 (N + {TAIL}) values, N from 1 to {MAX_BITS}, not {len(llrs)}")
    # The decoder mishandles frames shorter than its memory, so lengthen them with known zeros.
    padded = max(count, 2 * TAIL)
    soft = np.zeros(coded_length(padded), np.uint8)
    scale = _MEAN_SOFT / max(abs(llrs).mean(), 1e-300)
    soft[: len(llrs)] = np.clip(128 - scale * llrs, 0, 255)
    bits = np.empty(padded, np.uint8)
    mirrored = [int(f"{generator:07b}"[::-1], 2) for generator in GENERATORS]
    decoder = fec.cc_decoder.make(padded, TAIL + 1, 2, mirrored, 0, 0, fec.CC_TERMINATED, False)
    decoder.generic_work(_pointer(soft), _pointer(bits))
    return bits[:count]


def interleave(values: Array) -> Array:
    """`values` in a pseudo-random order that depends on their number alone."""
    return values[_order(len(values))]


def deinterleave(values: Array) -> Array:
    """Undo `interleave`."""
    restored = np.empty_like(values)
    restored[_order(len(values))] = values
    return restored


@lru_cache(maxsize=16)
def _order(count: int) -> NDArray[np.intp]:
    keys = np.frombuffer(hashlib.shake_128(b"skts interleaver").digest(4 * count), "<u4")
    return np.argsort(keys, kind="stable")


def _pointer(array: Array) -> Any:
    """The form in which gr-fec's bindings take a buffer."""
    return _capsule(array.ctypes.data, None, None)
