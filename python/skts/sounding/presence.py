"""Which pilot symbols of a batch hold the signal. One that does not would pass for fast fading.

Symbols go missing with lost samples, under bursts of interference, and where a transmitter leaves them out.
"""

import numpy as np

from ..phy import Array
from ..phy.sync.differential import DifferentialCorrelator
from ..phy.sync.grid import PilotGrid, Pilots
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


def present(pilots: Pilots, lock: Lock) -> Array:
    """Which symbols (T,) to keep, by their coherence with their neighbours.

    A run goes if it has under half the typical coherence beyond chance. One that the batch's edge cuts short
    is not given the benefit of chance, and goes with its neighbour. A single symbol goes if it clearly
    matches neither neighbour.
    """
    grid, run_s = lock.grid, lock.run_s
    first, coherence, variances = _coherence(pilots, grid)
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
    return ~absent[runs] & matched & (pilots.received * pilots.values).any(axis=1)


def _coherence(pilots: Pilots, grid: PilotGrid) -> tuple[Array, Array, Array]:
    """Each pair's earlier row, coherence and variance. Strong echoes count, so that a fade is no absence."""
    correlator = DifferentialCorrelator(pilots, grid.detection_range_s)
    coherence, variances = correlator.coherence(), correlator.variances
    pdp, delays_s, (low_s, high_s) = correlator.pdp(), correlator.delays_s, grid.detection_range_s
    least = _STRONG_ECHO * pdp.max()
    pdp, delay_s = pdp * ((grid.delay_range_s[0] <= delays_s) & (delays_s <= grid.delay_range_s[1])), 0.0
    for _ in range(_MOST_ECHOES):
        pdp[(delay_s + low_s <= delays_s) & (delays_s <= delay_s + high_s)] = 0
        if not pdp.max() > max(least, 0):
            break
        delay_s, reach_s = delays_s[pdp.argmax()], correlator.resolution_s
        echo = DifferentialCorrelator(pilots.advanced(delay_s), (-reach_s, reach_s))
        coherence, variances = coherence + echo.coherence(), variances + echo.variances
    return correlator.first, coherence, variances
