"""Finds single-carrier bursts in raw samples, and takes out their CFO and the radio's DC."""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from ...estimation import checks
from ...estimation.streaming.buffer import SampleBuffer
from .. import Array
from ..sync.dc import DcMeter
from ..sync.matched_filter import MatchedFilter, sliding_energy
from .frame import SPS, BurstFormat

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
_CFO_OVERSAMPLING = 16


class Detection(NamedTuple):
    start: int
    """The sample at which a path at tap 0 would bring the training."""
    cfo_cycles: float


class BurstDetector:
    """Correlates with the training at every CFO up to `max_offset` cycles a sample.

    The stream is worked in segments of one length, so the result does not depend on how it arrives.
    """

    def __init__(self, burst: BurstFormat, max_offset: float) -> None:
        self._waveform, self._symbols = burst.waveform, len(burst.training)
        self._span_len, length = burst.span * SPS, len(burst.waveform)
        self.taps = 3 * self._span_len // 2 + 2 * _MARGIN_LEN
        """How many taps, from a detection's start, hold the channel."""
        self._fft_len = fft_len = 1 << math.ceil(math.log2(4 * length))
        self._history_len = self._span_len + _MARGIN_LEN
        room = fft_len - length - self._span_len - self._history_len
        self._segment_len = room // _DC_SEGMENT_LEN * _DC_SEGMENT_LEN
        self._step_bins = int(fft_len / (_CFO_TRIALS_PER_LOBE * length))
        max_cfo_bins = checks.number("max_offset", max_offset, 0, _MAX_CFO_CYCLES) * fft_len
        steps = math.ceil(max_cfo_bins / self._step_bins)
        self._cfos_bins = self._step_bins * np.arange(-steps, steps + 1)
        self._matched = MatchedFilter(self._waveform, fft_len)
        self.reset()

    def reset(self) -> None:
        # The buffer's first sample is the next to go out, `_history_len` before the next segment.
        self._buffer = SampleBuffer(-self._history_len)
        self._buffer.append(np.zeros(self._history_len))
        self._dc = DcMeter(_DC_SEGMENT_LEN)
        self._quiet_until, self._cfo_cycles = 0, 0.0
        self._coming: list[Detection] = []

    def push(self, samples: Array) -> tuple[Array, list[Detection]]:
        """The corrected samples that `samples` complete, and the bursts that start among them.

        The output begins with some zeros, so that a burst at the very start has room before it.
        """
        buffer = self._buffer
        buffer.append(samples)
        parts, detections = [np.zeros(0, np.complex64)], []
        while len(buffer) >= self._fft_len:
            first = buffer.first
            self._dc.measure(buffer.read(self._dc.position, first + self._fft_len))
            window = buffer.read(first, first + self._fft_len)
            window = np.where(window != 0, window - np.complex64(self._dc.level()), 0)
            self._search(window, first)
            due = [found for found in self._coming if found.start < first + self._segment_len]
            del self._coming[: len(due)]
            parts.append(self._derotate(window[: self._segment_len], first, due))
            detections += [found._replace(start=found.start + self._history_len) for found in due]
            buffer.discard(first + self._segment_len)
        return np.concatenate(parts), detections

    def flush(self) -> tuple[Array, list[Detection]]:
        """The rest, as if zeros followed."""
        return self.push(np.zeros(self._fft_len, np.complex64))

    def _search(self, window: Array, first: int) -> None:
        """Note the bursts in the segment of `window`, which begins at sample `first`.

        score[n] = max over CFO of |Σ x conj(w)|² symbols / (Σ |x|² Σ |w|²), with w the training, x from n on
        """
        length, peak = len(self._waveform), abs(window).max()
        if peak < 1e-30:
            return
        window = window / peak
        energy = sliding_energy(window, length)
        energy = np.maximum(energy, 1e-9 * np.sum(abs(window) ** 2, dtype=float))  # Above the FFT's rounding.
        scale = self._symbols / (energy * np.sum(abs(self._waveform) ** 2))
        matches = self._matched.magnitudes(fft.fft(window), self._cfos_bins)[:, : len(scale)]  # (CFOs, n)
        scores = matches.max(axis=0) ** 2 * scale
        above = scores[self._history_len :][: self._segment_len] > _FALSE_ALARM_NATS
        for hit in self._history_len + np.flatnonzero(above):
            if first + hit < self._quiet_until:
                continue
            strongest = hit + int(scores[hit : hit + self._span_len + 1].argmax())
            coarse_bins = self._cfos_bins[matches[:, strongest].argmax()]
            cfo_cycles = self._fine_cfo_cycles(window[strongest : strongest + length], coarse_bins)
            start = self._channel_start(window, hit, strongest, cfo_cycles, scale[strongest])
            self._coming.append(Detection(first + start - _MARGIN_LEN, cfo_cycles))
            self._quiet_until = first + int(hit) + length

    def _fine_cfo_cycles(self, heard: Array, coarse_bins: int) -> float:
        """The CFO of one path's training: the periodogram's peak within a step of `coarse_bins`."""
        fft_len, reach = _CFO_OVERSAMPLING * self._fft_len, _CFO_OVERSAMPLING * self._step_bins
        near = _CFO_OVERSAMPLING * coarse_bins + np.arange(-reach, reach + 1)
        spectrum = abs(fft.fft((heard * self._waveform.conj()).astype(np.complex64), fft_len)[near % fft_len])
        return float(near[spectrum.argmax()]) / fft_len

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

    def _derotate(self, samples: Array, first: int, due: list[Detection]) -> Array:
        """Each burst's CFO holds from its start to the next burst's."""
        numbers = first + np.arange(len(samples))
        cycles = self._cfo_cycles * numbers
        for found in due:
            self._cfo_cycles, onset = found.cfo_cycles, max(0, found.start - first)
            cycles[onset:] = found.cfo_cycles * numbers[onset:]
        return (samples * np.exp(-2j * np.pi * (cycles % 1))).astype(np.complex64)
