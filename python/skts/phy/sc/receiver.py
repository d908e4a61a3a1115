"""From a stream of samples to the packets of its single-carrier bursts."""

import math
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...estimation.streaming.buffer import SampleBuffer
from ...estimation.streaming.sc_bursts import BurstChannel
from .. import Array
from .detector import BurstDetector, Detection, channel_taps
from .equaliser import BurstEqualiser, Equalised
from .estimator import ChannelEstimator
from .frame import SPS, BurstFormat
from .levels import blanked, levelled

_SURE_PAYLOAD = 2 / 3
"""A burst whose CRC holds had this share of its payload, so no other is sought there. The code can make up
for the rest, which a gap in the samples may have replaced with the next burst."""


class Reception(NamedTuple):
    """What was made of one burst."""

    detection: Detection
    channel: BurstChannel
    payload: Equalised
    packet: bytes | None
    """None if the CRC failed, or if the burst has another version."""


class BurstReader:
    """Estimates, equalises and decodes one burst after another."""

    def __init__(self, burst: BurstFormat) -> None:
        self.format, self.taps = burst, channel_taps(burst)
        self.estimator = ChannelEstimator(burst.waveform, self.taps)
        self._equaliser = BurstEqualiser(burst.training, burst.payload, burst.points, burst.pulse, SPS)
        self.before = self.estimator.before
        self.after = self._equaliser.length(BurstChannel(np.zeros(self.taps, complex), 0, 0.0))
        """The samples that `read` needs `before` a detection's start, and from there on."""

    def read(self, samples: Array, found: Detection) -> Reception:
        """Try ever harder, until the CRC holds. Failing that, return the attempt with the highest SNR."""
        samples = blanked(np.where(samples != 0, samples - np.complex64(found.dc), 0))
        # A product of two short tables is much quicker than an exponential for each sample.
        ramp = -2j * np.pi * found.cfo_cycles * np.arange(side := math.isqrt(len(samples)) + 1)
        turns = np.outer(np.exp(side * ramp), np.exp(ramp)).ravel()[: len(samples)]
        failures = []
        for window, channel in self._attempts((samples * turns).astype(np.complex64)):
            payload = self._equaliser.equalise(window[self.before :], channel)
            packet = self.format.read(payload.symbols, 1 / payload.error_vars)
            if packet is not None:
                return Reception(found, channel, payload, packet)
            failures.append(Reception(found, channel, payload, None))
        self.estimator.forget()
        return max(failures, key=lambda failure: failure.payload.snr_db)

    def _attempts(self, window: Array) -> Iterator[tuple[Array, BurstChannel]]:
        estimator = self.estimator
        if channel := estimator.follow(window):
            yield window, channel
        yield window, (channel := estimator.search(self._opening(window)))
        # Fading can pass for a gain step, so steps are undone only when all else has failed.
        if channel.taps.any() and (steady := levelled(window, self._powers(channel))) is not None:
            yield steady, estimator.search(self._opening(steady))

    def _opening(self, window: Array) -> Array:
        opening = window[: self.estimator.length]
        return np.pad(opening, (0, self.estimator.length - len(opening)))

    def _powers(self, channel: BurstChannel) -> Array:
        """The mean power of each sample of a window. It rises as the paths arrive and falls as they end."""
        response = np.convolve(channel.taps, self.format.pulse)
        arrivals = np.zeros(self.before + self.after)
        arrivals[self.before :][: len(response)] = abs(response) ** 2 / SPS
        sent_len = SPS * (len(self.format.training) + self.format.payload)
        arrivals[sent_len:] -= arrivals[:-sent_len].copy()
        return np.cumsum(arrivals) + channel.noise_var


class BurstReceiver:
    """Samples in, bursts out, each as soon as its last echo is in and however the stream is cut up."""

    def __init__(self, reader: BurstReader, max_offset: float) -> None:
        self._reader = reader
        self._detector = BurstDetector(reader.format, max_offset)
        self._sure_len = len(reader.format.waveform) + int(_SURE_PAYLOAD * SPS * reader.format.payload)
        self._samples = SampleBuffer()
        self._waiting: deque[Detection] = deque()

    def push(self, samples: Array) -> list[Reception]:
        """Take the next finite samples, and return the bursts that they complete."""
        reader, detector, held, waiting = self._reader, self._detector, self._samples, self._waiting
        held.append(samples)
        receptions = []
        while True:
            if not waiting:
                waiting.extend(detector.advance(held))
            if not waiting or waiting[0].start + reader.after > held.end:
                break
            found = waiting.popleft()
            window = held.window(found.start - reader.before, found.start + reader.after)
            receptions.append(reception := reader.read(window, found))
            if reception.packet:
                detector.position = max(detector.position, found.start + self._sure_len)
        held.discard((waiting[0].start if waiting else detector.position) - reader.before)
        return receptions

    def flush(self) -> list[Reception]:
        """End the stream, and return the bursts that were waiting for more of it."""
        return self.push(np.zeros(self._reader.before + self._reader.after, np.complex64))
