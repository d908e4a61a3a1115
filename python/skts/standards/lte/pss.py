"""Where in the central band a PSS may be: candidates for the timing, the CFO, the SFO and `n_id_2`."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft

from ...phy import Array
from ...phy.sync.matched_filter import MatchedFilter, sliding_energy
from ...phy.sync.timing import Timing
from . import sequences
from .cell import SPACING_HZ

RATE = 1.92e6
"""At which the central band is searched."""
HALF_FRAME_LEN = 9600
"""The period of the PSS."""
ADVANCE_S = 2e-6
"""The FFT window opens about half a normal prefix early, until the PDP is known."""
_SYMBOL_LEN = 128
_FFT_LEN, _MAX_SLIP_LEN = 10240, 8
"""The transform that correlates half a frame, and the samples that an SFO may move a peak either way."""
_CFO_STEP_BINS = 26
"""Bins of that transform between the CFOs tried: 4.9 kHz, which loses at most 0.4 dB."""
_QUIETEST = 0.3
"""The least power that a stretch is taken to have, against the median, so that silence makes no peaks."""
_PEAK_HALF_WIDTH, _SAME_TIMING_LEN = 6, 3
"""In samples. The PSS fills half the band, so its main lobe reaches two samples either way."""
_MOST_PEAKS = 96
"""Only so many of the highest are compared, since the cost of dropping repeats grows with their square."""


class Peak(NamedTuple):
    """Time 0 of `timing` is the start of a PSS."""

    height: float
    n_id_2: int
    timing: Timing


def cfo_trials_hz(max_cfo_hz: float) -> Array:
    """The CFOs to try, to cover ±`max_cfo_hz`."""
    steps = round(max_cfo_hz / (_CFO_STEP_BINS * RATE / _FFT_LEN))
    return np.arange(-steps, steps + 1) * _CFO_STEP_BINS * RATE / _FFT_LEN


class PssCorrelator:
    """Matches the PSS in `central`, samples at `RATE`, and adds up the powers of the half frames h.

    height[n] = Σ_h |match[h, n + slip(SFO, h)]|² / power[h, n + slip(SFO, h)]
    """

    def __init__(self, central: Array) -> None:
        halves = -(-len(central) // HALF_FRAME_LEN)
        padded = np.pad(central, (0, halves * HALF_FRAME_LEN + _FFT_LEN - len(central)))
        index = np.arange(halves)[:, None] * HALF_FRAME_LEN + np.arange(_FFT_LEN)
        self._spectra = fft.fft(padded[index])  # (halves, _FFT_LEN)
        # Dividing by the power under the template keeps a nearby handset's bursts from making peaks.
        power = (sliding_energy(padded, _SYMBOL_LEN) / _SYMBOL_LEN).astype(np.float32)[index]
        self._weights = 1 / np.maximum(power, max(_QUIETEST * np.median(abs(central) ** 2), 1e-20))

    def peaks(self, n_id_2s: Sequence[int], cfos_hz: Array, sfos: Sequence[float], each: int) -> list[Peak]:
        """The `each` best places for each PSS and CFO, highest first, without near repeats."""
        middle = (len(self._spectra) - 1) / 2
        slips = np.rint(np.outer(sfos, np.arange(len(self._spectra)) - middle) * HALF_FRAME_LEN).astype(int)
        lags = _MAX_SLIP_LEN + np.clip(slips, -_MAX_SLIP_LEN, _MAX_SLIP_LEN)  # (SFOs, halves)
        peaks = []
        for n_id_2 in n_id_2s:
            matched = _matched_filter(n_id_2)
            for cfo_hz in cfos_hz:
                power = (
                    matched.magnitudes(self._spectra, round(cfo_hz / RATE * _FFT_LEN)) ** 2 * self._weights
                )
                heights = np.zeros((len(sfos), HALF_FRAME_LEN), np.float32)
                for total, row_lags in zip(heights, lags, strict=True):
                    for row, lag in zip(power, row_lags, strict=True):
                        total += row[lag : lag + HALF_FRAME_LEN]
                for _ in range(each):
                    trial, place = divmod(int(heights.argmax()), HALF_FRAME_LEN)
                    origin = place + _MAX_SLIP_LEN - sfos[trial] * middle * HALF_FRAME_LEN
                    timing = Timing(origin, RATE * (1 + sfos[trial]), cfo_hz, advance_s=ADVANCE_S)
                    peaks.append(Peak(float(heights[trial, place]), n_id_2, timing))
                    heights[:, max(0, place - _PEAK_HALF_WIDTH) : place + _PEAK_HALF_WIDTH + 1] = 0
        kept: list[Peak] = []
        for peak in sorted(peaks, key=lambda peak: -peak.height)[:_MOST_PEAKS]:
            if not any(_alike(peak, other) for other in kept):
                kept.append(peak)
        return kept


def _matched_filter(n_id_2: int) -> MatchedFilter:
    symbol = np.zeros(_SYMBOL_LEN, np.complex64)
    symbol[sequences.SYNC_CARRIERS] = sequences.pss(n_id_2)
    return MatchedFilter(fft.ifft(symbol), _FFT_LEN)


def _alike(one: Peak, other: Peak) -> bool:
    return (
        one.n_id_2 == other.n_id_2
        and abs(one.timing.origin - other.timing.origin) < _SAME_TIMING_LEN
        and abs(one.timing.cfo_hz - other.timing.cfo_hz) < SPACING_HZ / 2
    )
