"""Which pilot symbols of a batch hold the signal. One that does not would pass for fast fading.

Symbols go missing with lost samples, under bursts of interference, and where a transmitter leaves them out.
"""

import numpy as np

from ..phy import Array
from ..phy.sync.differential import DifferentialCorrelator
from ..phy.sync.grid import PilotGrid, Pilots, squared
from ..standards.interface import Lock

_RUN_SYMBOLS = 4
"""Pilot symbols that are judged together, where the signal has no runs of its own."""
_TYPICAL_PERCENTILE = 70
"""The run that is taken to hold the signal, even when more than half of them lack it."""
_LEAST_SHARE = 0.2
"""Of the coherence that the search saw, the least that is typical. Pilots out of step can match in part."""
_RUN_SHARE, _PAIR_SHARE = 0.5, 0.3
"""Of the typical coherence. A single pair scatters more than a run, and so must fall lower."""
_ABSENT_SIGMAS = 3
_MOST_ECHOES, _STRONG_ECHO = 3, 0.2
"""Of those outside the detection range that count too, and their least share of the strongest path."""
_STRAY_RATIO, _STRAY_SHARE = 10, 0.5
"""A stray symbol's squared distance from its neighbours: against the usual one, and the pilots' power."""
_FEWEST_DISTANCES = 8


def present(pilots: Pilots, lock: Lock, correlator: DifferentialCorrelator | None = None) -> Array:
    """Which symbols (T,) to keep, by their coherence with their neighbours.

    A run goes if it has under half the typical coherence beyond chance. One that the batch's edge cuts short
    is not given the benefit of chance, and goes with its neighbour. A single symbol goes if it clearly
    matches neither neighbour, or strays from them. `correlator`, if given, is that of the pilots.
    """
    grid, run_s = lock.grid, lock.run_s
    correlator = correlator or DifferentialCorrelator(pilots, grid.detection_range_s)
    first, coherence, variances = _coherence(pilots, grid, correlator)
    runs = (pilots.times_s // run_s).astype(int) if run_s else pilots.numbers // _RUN_SYMBOLS
    runs = runs - runs[0]
    within = runs[first] == runs[first + 1]
    counts, sums, run_variances = (
        np.bincount(runs[first[within]], weights[within], runs[-1] + 1)
        for weights in (np.ones(len(first)), coherence, variances)
    )
    if not counts.any():
        return (pilots.received * pilots.values).any(axis=1)
    means, sigmas = (part[counts > 0] / counts[counts > 0] for part in (sums, np.sqrt(run_variances / 2)))
    typical = max(
        float(np.percentile(means, _TYPICAL_PERCENTILE)), _LEAST_SHARE * lock.quality / grid.carriers.shape[1]
    )
    if (clear := means - _ABSENT_SIGMAS * sigmas > typical / _RUN_SHARE).any():  # Most runs lack the signal.
        typical = float(np.median(means[means > _RUN_SHARE * means[clear].mean()]))

    def lacking(found: Array, expected: Array | float, share: float, variance: Array) -> Array:
        return (found < share * expected) & (expected - found > _ABSENT_SIGMAS * np.sqrt(variance / 2))

    cut = np.isin(np.arange(len(counts)), (0, runs[-1])) & (counts < counts.max())
    absent = lacking(sums, typical * counts, _RUN_SHARE, run_variances * ~cut)
    absent[[0, -1]] |= cut[[0, -1]] & absent[[min(1, runs[-1]), max(0, runs[-1] - 1)]]
    at_cut = cut[runs[first]] | cut[runs[first + 1]]
    vouched = first[~lacking(coherence, typical, _PAIR_SHARE, variances * ~at_cut)]
    paired = np.isin(np.arange(len(runs)), (first, first + 1))
    matched = np.isin(np.arange(len(runs)), (vouched, vouched + 1)) | (~paired & ~cut[runs])
    kept = ~absent[runs] & matched & (pilots.received * pilots.values).any(axis=1)
    kept[kept] = ~_strays(pilots.rows(kept))
    return kept


def _strays(pilots: Pilots) -> Array:
    """Which symbols (T,) are far from the nearest ones on the same carriers, where the others are close.

    On a few pilots, noise can be coherent with a neighbour by chance. It cannot equal it.
    """
    latest: dict[bytes, int] = {}
    pairs = []
    for row, carriers in enumerate(pilots.carriers):
        if (comb := carriers.tobytes()) in latest:
            pairs.append((latest[comb], row))
        latest[comb] = row
    if len(pairs) < _FEWEST_DISTANCES:
        return np.zeros(len(pilots.times_s), bool)
    before, after = np.transpose(pairs)
    gains = pilots.received / np.where(pilots.values != 0, pilots.values, np.inf)
    later, earlier = gains[after], gains[before]
    distances = np.sum(squared(later - earlier) * (later * earlier != 0), axis=1)
    gaps_s = pilots.times_s[after] - pilots.times_s[before]
    # Fading takes a channel further over a longer gap.
    usual = np.median(distances) * np.maximum(gaps_s / np.median(gaps_s), 1) ** 2
    power = np.median(np.sum(squared(gains), axis=1))
    near = distances <= np.maximum(_STRAY_RATIO * usual, _STRAY_SHARE * power)
    rows = np.arange(len(gains))
    return np.isin(rows, (before, after)) & ~np.isin(rows, (before[near], after[near]))


def _coherence(
    pilots: Pilots, grid: PilotGrid, correlator: DifferentialCorrelator
) -> tuple[Array, Array, Array]:
    """Each pair's earlier row, coherence and variance. Strong echoes count, so that a fade is no absence."""
    coherence, variances = correlator.coherence(), correlator.variances
    pdp, (low_s, high_s) = correlator.pdp(), grid.detection_range_s
    delays_s = correlator.delays_from(grid.delay_range_s[0])
    least = _STRONG_ECHO * pdp.max()
    pdp, delay_s = pdp * (delays_s <= grid.delay_range_s[1]), 0.0
    for _ in range(_MOST_ECHOES):
        pdp[(delay_s + low_s <= delays_s) & (delays_s <= delay_s + high_s)] = 0
        if not pdp.max() > max(least, 0):
            break
        delay_s, reach_s = delays_s[pdp.argmax()], correlator.resolution_s
        echo = DifferentialCorrelator(pilots.advanced(delay_s), (-reach_s, reach_s))
        coherence, variances = coherence + echo.coherence(), variances + echo.variances
    return correlator.first, coherence, variances
