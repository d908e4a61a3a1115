"""Which pilot symbols of a batch hold the signal. One that does not would pass for fast fading.

Symbols go missing with lost samples, under bursts of interference, and where a transmitter leaves them out.
"""

import numpy as np

from ..phy import Array
from ..phy.sync.differential import DifferentialCorrelator
from ..phy.sync.grid import PilotGrid, Pilots

_RUN_SYMBOLS = 4
"""Pilot symbols that are judged together, where the signal has no runs of its own."""
_TYPICAL_PERCENTILE = 70
"""The run that is taken to hold the signal, even when more than half of them lack it."""
_RUN_SHARE, _PAIR_SHARE = 0.5, 0.3
"""Of the typical coherence. A single pair scatters more than a run, and so must fall lower."""
_ABSENT_SIGMAS = 3


def present(pilots: Pilots, grid: PilotGrid, run_s: float | None) -> Array:
    """Which symbols (T,) to keep, by their coherence with their neighbours.

    A run goes if it has under half the typical coherence beyond chance. One that the batch's edge cuts short
    is not given the benefit of chance. A single symbol goes if it clearly matches neither neighbour.
    """
    correlator = DifferentialCorrelator(pilots, grid.detection_range_s)
    first, coherence, variances = correlator.first, correlator.coherence(), correlator.variances
    runs = (pilots.times_s // run_s).astype(int) if run_s else pilots.numbers // _RUN_SYMBOLS
    runs = runs - runs[0]
    within = runs[first] == runs[first + 1]
    counts, sums, run_variances = (
        np.bincount(runs[first[within]], weights[within], runs[-1] + 1)
        for weights in (np.ones(len(first)), coherence, variances)
    )
    if not counts.any():
        return (pilots.received * pilots.values).any(axis=1)
    typical = float(np.percentile(sums[counts > 0] / counts[counts > 0], _TYPICAL_PERCENTILE))

    def lacking(found: Array, expected: Array | float, share: float, variance: Array) -> Array:
        return (found < share * expected) & (expected - found > _ABSENT_SIGMAS * np.sqrt(variance / 2))

    cut = np.isin(np.arange(len(counts)), (0, runs[-1])) & (counts < counts.max())
    absent = lacking(sums, typical * counts, _RUN_SHARE, run_variances * ~cut)
    at_cut = cut[runs[first]] | cut[runs[first + 1]]
    vouched = first[~lacking(coherence, typical, _PAIR_SHARE, variances * ~at_cut)]
    paired = np.isin(np.arange(len(runs)), (first, first + 1))
    matched = np.isin(np.arange(len(runs)), (vouched, vouched + 1)) | (~paired & ~cut[runs])
    return ~absent[runs] & matched & (pilots.received * pilots.values).any(axis=1)
