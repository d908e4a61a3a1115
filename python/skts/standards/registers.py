"""Sequences from shift registers, which several standards share."""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from ..phy import Array

_SKIP, _LONGEST = 1600, 1920
"""The bits of the Gold sequence that are skipped, and the most that are used: those of LTE's PBCH."""


def register(start: ArrayLike, taps: tuple[int, ...], length: int) -> Array:
    """Bits x[n + len(start)] = sum of x[n + tap], along the first axis."""
    first = np.asarray(start)
    order = len(first)
    bits = np.zeros((length, *first.shape[1:]), np.uint8)
    bits[:order] = first
    done, spread = order, 1
    while done < length:
        # Squaring the polynomial spreads its taps twice as wide, which gives twice the bits in one step.
        spread *= 2 if done >= 2 * order * spread else 1
        count, n = min((order - max(taps)) * spread, length - done), done - order * spread
        for tap in taps:
            bits[done : done + count] ^= bits[n + tap * spread :][:count]
        done += count
    return bits


@cache
def _gold_parts() -> tuple[Array, Array]:
    """The first register's output, and the second's for each single bit of the seed."""
    unit = np.eye(31, dtype=np.uint8)
    length = _SKIP + _LONGEST
    return register(unit[0], (0, 3), length)[_SKIP:], register(unit, (0, 1, 2, 3), length)[_SKIP:].T


def gold(seeds: ArrayLike, stop: int, start: int = 0) -> Array:
    """Bits `start` to `stop` of 3GPP's pseudo-random sequence, for each seed (TS 36.211, 7.2)."""
    fixed, by_bit = _gold_parts()
    bits = (np.asarray(seeds)[..., None] >> np.arange(31) & 1).astype(np.uint8)
    return (bits @ by_bit[:, start:stop] + fixed[start:stop]) % 2
