"""Where in the central band a PSS may be: candidates for the timing, the CFO, the SFO and `n_id_2`."""

from collections.abc import Sequence
from functools import cache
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
_FFT_LEN, _NEAR_FFT_LEN = 10240, 512
"""The transforms that correlate half a frame, and a symbol and more on either side of a known time."""
_MAX_SLIP_LEN = 12
"""The samples that an SFO may move a peak either way."""
_CFO_STEP_HZ = 5e3
"""The most between the CFOs tried, which loses 0.4 dB."""
_CHUNK = 1 << 18
"""About how many correlations are held at once."""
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


class PssCorrelator:
    """Matches the PSS in `central`, samples at `RATE`, and adds up the powers of the half frames h.

    height[n] = Σ_h |match[h, n + slip(SFO, h)]|² / power[h, n + slip(SFO, h)]

    With `near_s`, only the times about that one are tried in each half frame.
    """

    def __init__(self, central: Array, near_s: float | None = None) -> None:
        self._fft_len = _FFT_LEN if near_s is None else _NEAR_FFT_LEN
        self._places = min(HALF_FRAME_LEN, self._fft_len - _SYMBOL_LEN - 2 * _MAX_SLIP_LEN)
        self._first = 0 if near_s is None else round(near_s * RATE) - self._places // 2
        halves = -(-len(central) // HALF_FRAME_LEN)
        padded = np.pad(central, (_NEAR_FFT_LEN, halves * HALF_FRAME_LEN + _FFT_LEN - len(central)))
        starts = _NEAR_FFT_LEN + self._first - _MAX_SLIP_LEN + np.arange(halves) * HALF_FRAME_LEN
        index = starts[:, None] + np.arange(self._fft_len)
        self._spectra = fft.fft(padded[index])  # (halves, fft_len)
        # Dividing by the power under the template keeps a nearby handset's bursts from making peaks.
        power = (sliding_energy(padded, _SYMBOL_LEN)[index] / _SYMBOL_LEN).astype(np.float32)
        self._weights = 1 / np.maximum(power, max(_QUIETEST * np.median(abs(central[::7]) ** 2), 1e-20))

    def peaks(
        self, n_id_2s: Sequence[int], cfo_hz: float, max_cfo_hz: float, sfos: Sequence[float], each: int
    ) -> list[Peak]:
        """The `each` best places for each PSS and each CFO within `max_cfo_hz` of `cfo_hz`.

        They come highest first, without near repeats. Of `sfos` that fit alike, the first is taken.
        """
        bin_hz = RATE / self._fft_len
        stride = int(_CFO_STEP_HZ / bin_hz)
        steps = round(max_cfo_hz / (stride * bin_hz))
        offsets = stride * np.arange(-steps, steps + 1)
        middle = (len(self._spectra) - 1) / 2
        slips = np.rint(np.outer(sfos, np.arange(len(self._spectra)) - middle) * HALF_FRAME_LEN).astype(int)
        slips = np.clip(slips, -_MAX_SLIP_LEN, _MAX_SLIP_LEN)  # (SFOs, halves)
        trials = np.sort(np.unique(slips, axis=0, return_index=True)[1])
        candidates = []
        for n_id_2 in n_id_2s:
            for part in np.array_split(
                offsets, min(len(offsets), 1 + len(offsets) * self._spectra.size // _CHUNK)
            ):
                heights = self._heights(n_id_2, round(cfo_hz / bin_hz) + part, _MAX_SLIP_LEN + slips[trials])
                for offset, rows in zip(part, heights, strict=True):
                    for _ in range(each):
                        row, place = divmod(int(rows.argmax()), self._places)
                        candidates.append((float(rows[row, place]), n_id_2, offset, sfos[trials[row]], place))
                        rows[:, max(0, place - _PEAK_HALF_WIDTH) : place + _PEAK_HALF_WIDTH + 1] = 0
        kept: list[Peak] = []
        for height, n_id_2, offset, sfo, place in sorted(candidates, reverse=True)[:_MOST_PEAKS]:
            origin = self._first + place - sfo * middle * HALF_FRAME_LEN
            timing = Timing(origin, RATE * (1 + sfo), cfo_hz + offset * bin_hz, advance_s=ADVANCE_S)
            peak = Peak(height, n_id_2, timing)
            if not any(_alike(peak, other) for other in kept):
                kept.append(peak)
        return kept

    def _heights(self, n_id_2: int, cfo_bins: Array, lags: Array) -> Array:
        """(CFOs, SFOs, places), for the `lags` (SFOs, halves) at which each half frame is read."""
        matched = _matched_filter(n_id_2, self._fft_len)
        power = matched.magnitudes(self._spectra, cfo_bins[:, None]) ** 2 * self._weights
        heights = np.zeros((len(cfo_bins), len(lags), self._places), np.float32)
        for (trial, half), lag in np.ndenumerate(lags):
            heights[:, trial] += power[:, half, lag : lag + self._places]
        return heights


@cache
def _matched_filter(n_id_2: int, fft_len: int) -> MatchedFilter:
    symbol = np.zeros(_SYMBOL_LEN, np.complex64)
    symbol[sequences.SYNC_CARRIERS] = sequences.pss(n_id_2)
    return MatchedFilter(fft.ifft(symbol), fft_len)


def _alike(one: Peak, other: Peak) -> bool:
    return (
        one.n_id_2 == other.n_id_2
        and abs(one.timing.origin - other.timing.origin) < _SAME_TIMING_LEN
        and abs(one.timing.cfo_hz - other.timing.cfo_hz) < SPACING_HZ / 2
    )
