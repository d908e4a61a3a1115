"""The PSS, the SSS and the CRS."""

from functools import cache

import numpy as np

from ...phy import Array
from ..registers import gold, register

SYNC_EDGE = 31
SYNC_CARRIERS = np.r_[-SYNC_EDGE:0, 1 : SYNC_EDGE + 1]
GROUPS = 168
"""The values of `n_id_1`."""
_MAX_RB = 110
"""The CRS of any cell are the middle of a sequence this wide."""


def pss(n_id_2: int) -> Array:
    """The PSS (62,) on `SYNC_CARRIERS`: a Zadoff-Chu sequence (6.11.1)."""
    n = SYNC_CARRIERS + SYNC_EDGE
    return np.exp(-1j * np.pi * (25, 29, 34)[n_id_2] * n * (n + 1) / 63)


@cache
def sss(n_id_2: int) -> Array:
    """The SSS (168, 2, 62) of each `n_id_1`, in subframes 0 and 5, on `SYNC_CARRIERS` (6.11.2)."""
    start = np.array([0, 0, 0, 0, 1])
    s, c, z = (1.0 - 2 * register(start, taps, 31) for taps in ((0, 2), (0, 3), (0, 1, 2, 4)))
    n_id_1 = np.arange(GROUPS)
    q = (n_id_1 + n_id_1 // 30 * (n_id_1 // 30 + 1) // 2) // 30
    m = n_id_1 + q * (q + 1) // 2
    shifts = np.stack([m % 31, (m % 31 + m // 31 + 1) % 31], axis=1)[..., None]
    n = np.arange(31)
    signals = np.empty((GROUPS, 2, len(SYNC_CARRIERS)))
    signals[..., 0::2] = s[(n + shifts) % 31] * c[(n + n_id_2) % 31]
    signals[..., 1::2] = s[(n + shifts[:, ::-1]) % 31] * c[(n + n_id_2 + 3) % 31] * z[(n + shifts % 8) % 31]
    return signals


def crs(
    cell_id: int, extended_cp: bool, port: int, slots: Array, symbols: Array, n_rb: int
) -> tuple[Array, Array]:
    """Carriers and values, each (T, 2 n_rb), of a port's CRS in the central resource blocks.

    `slots` (T,) count within the frame, and `symbols` (T,) within the slot (6.10.1).
    """
    seeds = 1024 * (7 * (slots + 1) + symbols + 1) * (2 * cell_id + 1) + 2 * cell_id + (not extended_cp)
    signs = 1.0 - 2 * gold(seeds, 2 * (_MAX_RB + n_rb), 2 * (_MAX_RB - n_rb))
    stagger = (symbols > 0) + port if port < 2 else slots + port
    carriers = 6 * np.arange(-n_rb, n_rb) + ((3 * stagger + cell_id) % 6)[:, None]
    return carriers + (carriers >= 0), (signs[:, 0::2] + 1j * signs[:, 1::2]) / np.sqrt(2)
