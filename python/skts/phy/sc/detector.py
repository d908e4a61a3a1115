"""Finds single-carrier bursts in raw samples, with their CFO and the radio's DC."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import fft

from ...bindings import core
from ...estimation import checks
from ...estimation.streaming.buffer import SampleBuffer
from .. import Array
from ..sync.dc import DcMeter
from ..sync.matched_filter import sliding_energy
from .frame import SPS, BurstFormat
from .levels import blanked

_FALSE_ALARM_NATS = 22
"""Where there is no training, a score exceeds x with probability exp(-x)."""
_ECHO_NATS = 12
"""Beside a burst that was found there are few places to try, so a lower score shows a path."""
_MARGIN_LEN = 8
"""Samples around the paths, for those that lie between samples."""
_DC_SEGMENT_LEN = 64
_MAX_CFO_CYCLES = 0.15
"""Any further, and the pulse's band would reach the edge of the sampled one."""
_CFO_TRIALS_PER_LOBE = 1.5
"""Trials in 1 / len(training) of CFO. Halfway between two, the score loses at most 1.7 dB."""
_CFO_OVERSAMPLING = 8


class Detection(NamedTuple):
    start: int
    """The sample at which a path at tap 0 would bring the training."""
    cfo_cycles: float
    dc: complex


def channel_taps(burst: BurstFormat) -> int:
    """How many taps, from a detection's start, hold the channel."""
    return 3 * burst.span * SPS // 2 + 2 * _MARGIN_LEN


class BurstDetector:
    """Correlates with the training at every CFO up to `max_offset` cycles a sample.

    The stream is worked in segments of one length, so the result does not depend on how it arrives. They are
    short enough for each burst to be found by the end of its silence.
    """

    def __init__(self, burst: BurstFormat, max_offset: float) -> None:
        self._waveform, self._symbols = burst.waveform.astype(np.complex64), len(burst.training)
        self._span_len, length = burst.span * SPS, len(burst.waveform)
        self._history_len = self._span_len + _MARGIN_LEN
        self._window_len = min(1 << math.ceil(math.log2(4 * length)), self._history_len + burst.length)
        self._segment_len = self._window_len - self._history_len - self._span_len - length
        self._fft_len = fft_len = 1 << math.ceil(math.log2(self._window_len))
        step_bins = max(1, int(fft_len / (_CFO_TRIALS_PER_LOBE * length)))
        max_cfo_bins = checks.number("max_offset", max_offset, 0, _MAX_CFO_CYCLES) * fft_len
        steps = math.ceil(max_cfo_bins / step_bins)
        self._reach_cycles = (steps + 1) * step_bins / fft_len
        self._matched = core().CfoSearch(
            self._waveform, fft_len, range(-steps * step_bins, steps * step_bins + 1, step_bins)
        )
        self._dc = DcMeter(_DC_SEGMENT_LEN)
        self._quiet_until = 0
        self.position = -self._history_len
        """Where the next window begins; no burst yet to be found starts earlier. It may be moved on."""

    def advance(self, stream: SampleBuffer) -> list[Detection]:
        """Search up to the next segment that holds bursts, and return them; none if the `stream` runs out."""
        while (end := self.position + self._window_len) <= stream.end:
            self._dc.position = max(self._dc.position, self.position)
            self._dc.measure(stream.read(self._dc.position, end))
            first, self.position = self.position, self.position + self._segment_len
            if detections := list(self._search(stream.window(first, end), first, self._dc.level())):
                return detections
        return []

    def _search(self, window: Array, first: int, dc: complex) -> Iterator[Detection]:
        """The bursts in the segment of `window`, which begins at sample `first`.

        score[n] = max over CFO of |Σ x conj(w)|² symbols / (Σ |x|² Σ |w|²), with w the training, x from n on
        """
        window = np.where(window != 0, window - np.complex64(dc), 0)
        length, peak = len(self._waveform), abs(window.view(np.float32)).max()
        if peak < 1e-30:
            return
        window = blanked(window * (1 / peak))
        energy = sliding_energy(window, length)
        energy = np.maximum(
            energy, 1e-9 * len(window) / length * energy.max() + 1e-30
        )  # Above the FFT's rounding.
        scale = self._symbols / (energy * np.sum(abs(self._waveform) ** 2))
        padded = np.zeros(self._fft_len, np.complex64)
        padded[: len(window)] = window
        scores = self._matched.run(padded)[: len(scale)] * scale
        above = scores[self._history_len :][: self._segment_len] > _FALSE_ALARM_NATS
        for hit in self._history_len + np.flatnonzero(above):
            if first + hit < self._quiet_until:
                continue
            strongest = hit + int(scores[hit : hit + self._span_len + 1].argmax())
            cfo_cycles = self._cfo_cycles(window[strongest : strongest + length])
            start = self._channel_start(window, hit, strongest, cfo_cycles, scale[strongest])
            self._quiet_until = first + int(hit) + length
            yield Detection(first + start - _MARGIN_LEN, cfo_cycles, dc)

    def _cfo_cycles(self, heard: Array) -> float:
        """The CFO of one path's training: the top of a parabola through the periodogram's peak."""
        fft_len = fft.next_fast_len(_CFO_OVERSAMPLING * len(heard))
        reach = math.ceil(self._reach_cycles * fft_len)
        spectrum = abs(fft.fft(heard * self._waveform.conj(), fft_len)[np.arange(-reach - 1, reach + 2)])
        best = int(spectrum[1:-1].argmax())
        left, middle, right = spectrum[best : best + 3].tolist()
        bend = 2 * middle - left - right
        return (
            best - reach + (min(max((right - left) / (2 * bend), -0.5), 0.5) if bend > 0 else 0)
        ) / fft_len

    def _channel_start(self, window: Array, hit: int, strongest: int, cfo_cycles: float, scale: float) -> int:
        """Where in `window` the CIR may begin, from the PDP within a span of `hit`."""
        span_len = self._span_len
        around = window[hit - span_len : hit + span_len + len(self._waveform)]
        around = around * np.exp(-2j * np.pi * cfo_cycles * np.arange(len(around)))
        pdp = abs(np.correlate(around, self._waveform)) ** 2 * scale
        paths = hit - span_len + np.flatnonzero(pdp >= min(_ECHO_NATS, pdp.max()))
        paths = paths[abs(paths - strongest) <= span_len]
        if not len(paths):
            return int(hit)
        # The first path may be too weak to show, but it is no more than a span before the last.
        return int(min(paths[0], max(paths[-1] - span_len, paths[0] - span_len // 2)))
