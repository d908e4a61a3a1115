"""What the pilots show without a model: where the estimator need look, and what it has left unexplained."""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy import fft

from ..phy import Array
from ..phy.sync.differential import DifferentialCorrelator, unit_spectra
from ..phy.sync.grid import PilotGrid, Pilots, squared

_FEW_BINS = 64
"""A range of no more delay bins is searched whole."""
_TAPER_BETA, _SIDE_LOBES = 6.5, 1e-4
"""The Kaiser window over the carriers, and a share of the PDP's peak that its side lobes do not reach."""
_SIGMAS = 4.5
"""By which the PDP must stand out of its own noise."""
_MARGIN_BINS = 8
_MISFIT_SYMBOLS = 40
"""About so many are enough to show the shape of the residual."""
_OUTLIER_RATIO = 12
"""Noise exceeds this many times its mean power once in 160,000."""
_MEDIAN_DEVIATION = 0.6745
"""Of a Gaussian variable, in standard deviations."""


kaiser = lru_cache(16)(np.kaiser)


def occupied_range_s(pilots: Pilots, grid: PilotGrid) -> tuple[float, float]:
    """The part of the grid's delay range that holds power, with a margin.

    The estimator's cost grows with the cube of the range once it fits scatter, and other transmitters'
    signals, which repeat with the frames, look like scatter at every delay.
    """
    (low_s, high_s), lowest, width = grid.delay_range_s, pilots.carriers.min(), np.ptp(pilots.carriers) + 1
    bin_s = 1 / (width * grid.spacing_hz)
    if high_s - low_s <= _FEW_BINS * bin_s:
        return low_s, high_s
    taper = kaiser(int(width), _TAPER_BETA)[pilots.carriers - lowest]
    correlator = DifferentialCorrelator(replace(pilots, values=pilots.values * taper), grid.detection_range_s)
    pdp, delays_s = correlator.pdp(), correlator.delays_from(low_s)
    least = max(_SIGMAS * np.median(abs(pdp)) / _MEDIAN_DEVIATION, _SIDE_LOBES * pdp.max())
    held_s = delays_s[(pdp > least) & (delays_s <= high_s)]
    if not len(held_s):
        return low_s, high_s
    return max(low_s, held_s.min() - _MARGIN_BINS * bin_s), min(high_s, held_s.max() + _MARGIN_BINS * bin_s)


def noise_power(residual: Array) -> float:
    """The mean power of `residual` (N,), without the outliers, which the estimator leaves out too."""
    powers = squared(residual)
    for _ in range(2):
        powers = powers[powers <= _OUTLIER_RATIO * powers.mean()]
    return max(float(powers.mean()), 1e-300)


def misfit_power(pilots: Pilots, residual: Array) -> float:
    """How much of the residual's power on a pilot is channel: noise is even over delay, and echoes are not.

    It is the mean of the residual's PDP less its median.
    """
    fft_len = fft.next_fast_len(2 * int(abs(pilots.carriers).max()) + 1, real=True)
    some = slice(None, None, len(residual) // _MISFIT_SYMBOLS | 1)  # An odd step meets every comb.
    spectra, _ = unit_spectra(residual[some], pilots.values[some], pilots.carriers[some], fft_len)
    pdp = np.mean(squared(fft.ifft(spectra, overwrite_x=True)), axis=0)
    share = 1 - np.median(pdp) / pdp.mean() if pdp.any() else 0.0
    return float(share * np.sum(squared(residual)) / np.count_nonzero(pilots.values))
