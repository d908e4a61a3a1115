"""Gray-coded square QAM of unit mean power: bits to symbols, and symbols to LLRs."""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..bindings import core
from ..estimation import checks

BITS = {"qpsk": 2, "16qam": 4, "64qam": 6}
"""The bits a symbol of each modulation. The first half choose the real part, most significant first."""


def modulate(bits: ArrayLike, modulation: str) -> NDArray[np.complex128]:
    """One symbol for every `BITS[modulation]` of `bits`."""
    levels, labels = _axis(modulation)
    bits, width = checks.array("bits", bits, int, (1,)), labels.shape[1]
    if len(bits) % (2 * width) or np.any(bits >> 1):
        raise ValueError(f"bits must hold only 0 and 1, in a multiple of {2 * width} for {modulation}")
    return levels[bits.reshape(-1, width) @ (1 << np.arange(width)[::-1])].view(complex)


def demap(symbols: ArrayLike, sinr: ArrayLike, modulation: str) -> NDArray[np.float32]:
    """The max-log likelihood ratio (LLR) of each bit, flat and in the order of `modulate`; positive for a 0.

    LLR = sinr (min |symbol - point|² over the points with a 1 there - the same over those with a 0)
    `symbols` and `sinr`, which broadcasts to them, are what `equalise.unbiased` returns: `sinr` is one over
    the noise variance of each symbol. An LLR that would not be finite is zero.
    """
    bits = BITS[checks.choice("modulation", modulation, BITS)]
    if np.shape(sinr) != np.shape(symbols):
        sinr = np.broadcast_to(sinr, np.shape(symbols))
    llrs: NDArray[np.float32] = core().demap(symbols, sinr, bits)
    return llrs


def nearest(symbols: NDArray[np.complex64], modulation: str) -> NDArray[np.complex64]:
    """The point of the constellation that is closest to each of `symbols`."""
    levels, _ = _axis(modulation)
    top = np.float32(levels.max())
    step = 2 * top / np.float32(len(levels) - 1)
    parts = np.ascontiguousarray(symbols).view(np.float32)
    return np.clip((np.floor(parts / step) + np.float32(0.5)) * step, -top, top).view(np.complex64)


@cache
def _axis(modulation: str) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """The amplitude (L,) and the bits (L, width) of each label of one axis."""
    width = BITS[checks.choice("modulation", modulation, BITS)] // 2
    steps = np.arange(1 << width)
    levels = np.empty(len(steps))
    levels[steps ^ (steps >> 1)] = steps[-1] - 2 * steps
    return levels / np.sqrt(2 * np.mean(levels**2)), (steps[:, None] >> np.arange(width)[::-1]) & 1 == 1
