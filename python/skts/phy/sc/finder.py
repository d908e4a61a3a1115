"""Finds single-carrier bursts in raw samples, and takes out their frequency offset and the radio's DC."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ...estimation import checks
from ..sync.dc import DcMeter
from .frame import SPS, BurstFormat

_FALSE_ALARM_NATS = 22
"""Where there is no training, a normalised correlation exceeds x with probability exp(-x)."""
_ECHO_NATS = 12
_MARGIN = 8
"""Samples around the paths, for those that lie between samples."""


class Sighting(NamedTuple):
    start: int
    """The sample at which a path at tap 0 would bring the training."""
    frequency: float
    """In cycles a sample."""


class Finder:
    """Correlates with the training at every frequency offset up to `max_offset` cycles a sample.

    The stream is worked in segments of one length, so the result does not depend on how it arrives.
    """

    def __init__(self, burst: BurstFormat, max_offset: float) -> None:
        self._waveform, self._symbols = burst.waveform, len(burst.training)
        self._span, length = burst.span * SPS, len(burst.waveform)
        self.taps = 3 * self._span // 2 + 2 * _MARGIN
        """How many taps, from a sighting's start, hold the channel."""
        self._size = 1 << math.ceil(math.log2(4 * length))
        self._history = self._span + _MARGIN
        self._segment = (self._size - length - self._span - self._history) // 64 * 64
        self._spacing = int(self._size / (1.5 * length))
        reach = math.ceil(checks.number("max_offset", max_offset, 0, 0.15) * self._size / self._spacing)
        self._bins = self._spacing * np.arange(-reach, reach + 1)
        self._spectrum = fft.fft(self._waveform, self._size).conj().astype(np.complex64)
        self.reset()

    def reset(self) -> None:
        # `_held` begins at sample `_first`, which is the next to go out, `_history` before the next segment.
        self._held, self._first = np.zeros(self._history, np.complex64), -self._history
        self._dc = DcMeter(64)
        self._quiet_until, self._frequency = 0, 0.0
        self._coming: list[Sighting] = []

    def push(self, samples: NDArray[Any]) -> tuple[NDArray[np.complex64], list[Sighting]]:
        """The corrected samples that `samples` complete, and the bursts that start among them.

        The output begins with some zeros, so that a burst at the very start has room before it.
        """
        self._held = np.concatenate([self._held, samples], dtype=np.complex64)
        parts, sightings = [np.zeros(0, np.complex64)], []
        while len(self._held) >= self._size:
            self._dc.measure(self._held[self._dc.position - self._first : self._size])
            window = self._held[: self._size]
            window = np.where(window != 0, window - np.complex64(self._dc.level()), 0)
            self._search(window)
            due = [seen for seen in self._coming if seen.start < self._first + self._segment]
            del self._coming[: len(due)]
            parts.append(self._derotate(window[: self._segment], due))
            sightings += [seen._replace(start=seen.start + self._history) for seen in due]
            self._held, self._first = self._held[self._segment :], self._first + self._segment
        return np.concatenate(parts), sightings

    def flush(self) -> tuple[NDArray[np.complex64], list[Sighting]]:
        """The rest, as if zeros followed."""
        return self.push(np.zeros(self._size, np.complex64))

    def _search(self, window: NDArray[Any]) -> None:
        length, peak = len(self._waveform), abs(window).max()
        if peak < 1e-30:
            return
        window = window / peak
        running = np.concatenate([[0], np.cumsum(abs(window) ** 2, dtype=float)])
        energy = np.maximum(running[length:] - running[:-length], 1e-9 * running[-1])
        scale = self._symbols / (energy * np.sum(abs(self._waveform) ** 2))
        spectrum = np.tile(fft.fft(window), 2)
        shifted = np.lib.stride_tricks.sliding_window_view(spectrum, self._size)[self._bins % self._size]
        scores = abs(fft.ifft(shifted * self._spectrum, overwrite_x=True)[:, : len(scale)])
        best = scores.max(axis=0) ** 2 * scale
        for first in self._history + np.flatnonzero(
            best[self._history :][: self._segment] > _FALSE_ALARM_NATS
        ):
            if self._first + first < self._quiet_until:
                continue
            strongest = first + int(best[first : first + self._span + 1].argmax())
            frequency = self._refine(window[strongest : strongest + length], scores[:, strongest].argmax())
            around = window[first - self._span : first + self._span + length]
            around = around * np.exp(-2j * np.pi * frequency * np.arange(len(around)))
            profile = abs(np.correlate(around, self._waveform)) ** 2 * scale[strongest]
            paths = first - self._span + np.flatnonzero(profile >= min(_ECHO_NATS, profile.max()))
            paths = paths[abs(paths - strongest) <= self._span]
            # The first path may be too weak to show, but it is no more than a span before the last.
            start = (
                min(paths[0], max(paths[-1] - self._span, paths[0] - self._span // 2))
                if len(paths)
                else first
            )
            self._coming.append(Sighting(self._first + int(start) - _MARGIN, frequency))
            self._quiet_until = self._first + int(first) + length

    def _refine(self, heard: NDArray[Any], row: Any) -> float:
        """The frequency of one path's training, near that of a row of the search."""
        size = 16 * self._size
        near = 16 * self._bins[row] + np.arange(-16 * self._spacing, 16 * self._spacing + 1)
        spectrum = abs(fft.fft((heard * self._waveform.conj()).astype(np.complex64), size)[near % size])
        return float(near[spectrum.argmax()]) / size

    def _derotate(self, samples: NDArray[Any], due: list[Sighting]) -> NDArray[np.complex64]:
        """Each burst's frequency holds from its start to the next burst's."""
        turns = self._frequency * (self._first + np.arange(len(samples)))
        for seen in due:
            self._frequency, first = seen.frequency, max(0, seen.start - self._first)
            turns[first:] = seen.frequency * (self._first + np.arange(first, len(samples)))
        return (samples * np.exp(-2j * np.pi * (turns % 1))).astype(np.complex64)
