"""The layout and the sequences of an SSB (7.4.3.1). Its carrier k is k - 120 here."""

from functools import cache

import numpy as np

from ...phy import Array
from ...phy.sync.grid import PilotGrid
from ..registers import gold, register

SPACINGS_HZ = 30e3, 15e3
EDGE, SYMBOLS = 120, 4
SYNC_CARRIERS = np.arange(56, 183) - EDGE
MAX_CELL_ID, DMRS_INDICES = 1007, 8
PERIOD_S = 20e-3
"""After which a cell that phones can find sends its SSBs again. It may send them more often."""
CP_SHARE = 144 / 2048
"""Of the useful part. No SSB holds one of the longer prefixes."""
_DELAY_RANGE, _DETECTION_RANGE = (-0.06, 0.18), (-0.03, 0.045)
"""As shares of the useful part. The DMRS repeat in delay every quarter of it."""
_LENGTH = len(SYNC_CARRIERS)


def symbol_s(spacing_hz: float) -> float:
    return (1 + CP_SHARE) / spacing_hz


def detection_range_s(spacing_hz: float) -> tuple[float, float]:
    return _DETECTION_RANGE[0] / spacing_hz, _DETECTION_RANGE[1] / spacing_hz


@cache
def pss(n_id_2: int) -> Array:
    """The PSS (127,) on `SYNC_CARRIERS` of symbol 0 (7.4.2.2)."""
    return np.roll(1.0 - 2 * register([0, 1, 1, 0, 1, 1, 1], (0, 4), _LENGTH), -43 * n_id_2)


@cache
def sss(n_id_2: int) -> Array:
    """The SSS (336, 127) of each `n_id_1`, on `SYNC_CARRIERS` of symbol 2 (7.4.2.3)."""
    x0, x1 = (1.0 - 2 * register([1, 0, 0, 0, 0, 0, 0], taps, _LENGTH) for taps in ((0, 4), (0, 1)))
    thirds, m1 = np.divmod(np.arange((MAX_CELL_ID + 1) // 3)[:, None], 112)
    n = np.arange(_LENGTH)
    return x0[(n + 15 * thirds + 5 * n_id_2) % _LENGTH] * x1[(n + m1) % _LENGTH]


@cache
def dmrs(cell_id: int) -> Array:
    """The PBCH DMRS (8, 4, 240) for each index, zero where there is none (7.4.1.4)."""
    counts = np.arange(DMRS_INDICES) + 1
    signs = 1.0 - 2 * gold(2**11 * counts * (cell_id // 4 + 1) + 2**6 * counts + cell_id % 4, 288)
    k = np.arange(2 * EDGE)
    comb = k % 4 == cell_id % 4
    values = np.zeros((DMRS_INDICES, SYMBOLS, 2 * EDGE), np.complex64)
    values[:, np.array([k < 0, comb, comb & ((k < 48) | (k >= 192)), comb])] = signs.view(complex) / np.sqrt(
        2
    )
    return values


def known(cell_id: int, dmrs_index: int) -> Array:
    """All that is known of an SSB (4, 240), zero elsewhere."""
    values = dmrs(cell_id)[dmrs_index].copy()
    values[0, SYNC_CARRIERS + EDGE] = pss(cell_id % 3)
    values[2, SYNC_CARRIERS + EDGE] = sss(cell_id % 3)[cell_id // 3]
    return values


def grid(values: Array, spacing_hz: float, period_s: float) -> PilotGrid:
    """One SSB of `values` (4, 240) in each period, and each a batch. Time 0 starts the prefix of its PSS."""
    columns = np.argsort(values == 0, axis=1, kind="stable")[:, : np.count_nonzero(values, axis=1).max()]
    return PilotGrid(
        spacing_hz=spacing_hz,
        cp_s=CP_SHARE / spacing_hz,
        symbol_s=symbol_s(spacing_hz),
        period_s=period_s,
        starts_s=CP_SHARE / spacing_hz + np.arange(SYMBOLS) * symbol_s(spacing_hz),
        carriers=columns - EDGE,
        values=np.take_along_axis(values, columns, axis=1).astype(complex),
        delay_range_s=(_DELAY_RANGE[0] / spacing_hz, _DELAY_RANGE[1] / spacing_hz),
        detection_range_s=detection_range_s(spacing_hz),
        batch_s=period_s,
    )
