"""What the pilots show without a model: where the estimator need look, and what it has left unexplained."""

from dataclasses import replace

import numpy as np
from scipy import fft

from ..estimation.results import OfdmEstimate
from ..phy.sync.differential import DifferentialCorrelator, unit_spectra
from ..phy.sync.grid import PilotGrid, Pilots, distinct, squared

_FEW_BINS = 64
"""A range of no more delay bins is searched whole."""
_TAPER_BETA, _SIDE_LOBES = 6.5, 1e-4
"""The Kaiser window over the carriers, and a share of the PDP's peak that its side lobes do not reach."""
_SIGMAS = 4.5
"""By which the PDP must stand out of its own noise."""
_MARGIN_BINS = 8
_MEDIAN_DEVIATION = 0.6745
"""Of a Gaussian variable, in standard deviations."""


def occupied_range_s(pilots: Pilots, grid: PilotGrid) -> tuple[float, float]:
    """The part of the grid's delay range that holds power, with a margin.

    The estimator's cost grows with the cube of the range once it fits scatter, and other transmitters'
    signals, which repeat with the frames, look like scatter at every delay.
    """
    (low_s, high_s), lowest, width = grid.delay_range_s, pilots.carriers.min(), np.ptp(pilots.carriers) + 1
    bin_s = 1 / (width * grid.spacing_hz)
    if high_s - low_s <= _FEW_BINS * bin_s:
        return low_s, high_s
    taper = np.kaiser(width, _TAPER_BETA)[pilots.carriers - lowest]
    correlator = DifferentialCorrelator(replace(pilots, values=pilots.values * taper), grid.detection_range_s)
    pdp, delays_s = correlator.pdp(), correlator.delays_from(low_s)
    least = max(_SIGMAS * np.median(abs(pdp)) / _MEDIAN_DEVIATION, _SIDE_LOBES * pdp.max())
    held_s = delays_s[(pdp > least) & (delays_s <= high_s)]
    if not len(held_s):
        return low_s, high_s
    return max(low_s, held_s.min() - _MARGIN_BINS * bin_s), min(high_s, held_s.max() + _MARGIN_BINS * bin_s)


def misfit_power(pilots: Pilots, estimate: OfdmEstimate) -> float:
    """How much of the residual's power on a pilot is channel: noise is even over delay, and echoes are not.

    It is the mean of the residual's PDP less its median.
    """
    carriers, columns = distinct(pilots.carriers)
    response = estimate.response(carriers, single=True)
    fitted = np.take_along_axis(response, columns, axis=1) * pilots.values
    residual = (pilots.received - fitted) * (pilots.values != 0)
    fft_len = fft.next_fast_len(2 * int(abs(carriers).max()) + 1, real=True)
    spectra, _ = unit_spectra(residual, pilots.values, pilots.carriers, fft_len)
    pdp = np.mean(squared(fft.ifft(spectra, overwrite_x=True)), axis=0)
    share = 1 - np.median(pdp) / pdp.mean() if pdp.any() else 0.0
    return float(share * np.sum(squared(residual)) / np.count_nonzero(pilots.values))
