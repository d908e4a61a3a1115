"""The synchronisation and reference sequences."""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from ...phy.sync.grid import Array

SYNC_CARRIERS = np.r_[-31:0, 1:32]
_SKIP, _LONGEST = 1600, 1920


def _register(start: Array, taps: tuple[int, ...], length: int) -> Array:
    """Shift-register sequences x[n + len(start)] = sum of x[n + tap], along the first axis."""
    order = len(start)
    bits = np.zeros((length, *start.shape[1:]), np.uint8)
    bits[:order] = start
    stride = order - max(taps)
    for n in range(0, length - order, stride):
        count = min(stride, length - order - n)
        bits[n + order : n + order + count] = sum(bits[n + tap : n + tap + count] for tap in taps) % 2
    return bits


@cache
def _gold_parts() -> tuple[Array, Array]:
    """The first register's output, and the second's for each single bit of the seed."""
    unit = np.eye(31, dtype=np.uint8)
    length = _SKIP + _LONGEST
    return _register(unit[0], (0, 3), length)[_SKIP:], _register(unit, (0, 1, 2, 3), length)[_SKIP:].T


def gold(seeds: ArrayLike, stop: int, start: int = 0) -> Array:
    """Bits `start` to `stop` of the pseudo-random sequence of clause 7.2, for each seed."""
    fixed, by_bit = _gold_parts()
    bits = (np.asarray(seeds)[..., None] >> np.arange(31) & 1).astype(np.uint8)
    return (bits @ by_bit[:, start:stop] + fixed[start:stop]) % 2


def primary(sector: int) -> Array:
    """The primary synchronisation signal on `SYNC_CARRIERS` (6.11.1). `sector` is the cell's number mod 3."""
    n = SYNC_CARRIERS + 31
    return np.exp(-1j * np.pi * (25, 29, 34)[sector] * n * (n + 1) / 63)


@cache
def secondary(sector: int) -> Array:
    """The secondary signals (168 groups, subframes 0 and 5, 62 carriers) of a sector's cells (6.11.2)."""
    start = np.array([0, 0, 0, 0, 1])
    s, c, z = (1.0 - 2 * _register(start, taps, 31) for taps in ((0, 2), (0, 3), (0, 1, 2, 4)))
    group = np.arange(168)
    q = (group + group // 30 * (group // 30 + 1) // 2) // 30
    m = group + q * (q + 1) // 2
    shifts = np.stack([m % 31, (m % 31 + m // 31 + 1) % 31], axis=1)[..., None]
    n = np.arange(31)
    signals = np.empty((168, 2, 62))
    signals[..., 0::2] = s[(n + shifts) % 31] * c[(n + sector) % 31]
    signals[..., 1::2] = s[(n + shifts[:, ::-1]) % 31] * c[(n + sector + 3) % 31] * z[(n + shifts % 8) % 31]
    return signals


def reference(
    cell_id: int, extended: bool, port: int, slots: Array, symbols: Array, blocks: int
) -> tuple[Array, Array]:
    """Carriers and values, each (T, 2 blocks), of a port's reference signal in the central resource blocks.

    `slots` (T,) count within the frame, and `symbols` (T,) within the slot (6.10.1).
    """
    seeds = 1024 * (7 * (slots + 1) + symbols + 1) * (2 * cell_id + 1) + 2 * cell_id + (not extended)
    signs = 1.0 - 2 * gold(seeds, 2 * (110 + blocks), 2 * (110 - blocks))
    stagger = (symbols > 0) + port if port < 2 else slots + port
    carriers = 6 * np.arange(-blocks, blocks) + ((3 * stagger + cell_id) % 6)[:, None]
    return carriers + (carriers >= 0), (signs[:, 0::2] + 1j * signs[:, 1::2]) / np.sqrt(2)
