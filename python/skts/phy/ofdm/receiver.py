"""Finds the frames in a stream of samples, whatever their format."""

from collections.abc import Generator
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d

from ...estimation.results import OfdmEstimate
from ..sync.dc import DcMeter
from ..sync.preamble import Preamble

_LONGEST_SCAN = 1 << 15


class Burst(NamedTuple):
    """The first symbols of a frame, synchronised."""

    start: int
    """The index in the stream of the first sample of the first FFT window."""
    frequency: float
    """The offset that was taken out, in carriers."""
    grid: NDArray[Any]
    """Shifted FFT vectors (T, fft_len), from the preamble on."""


@dataclass(frozen=True)
class Header:
    """What the opening of a frame says."""

    symbols: int
    """The OFDM symbols in the frame, preamble included."""
    length: int
    """The bytes in the packet."""
    number: int


@dataclass(frozen=True)
class Frame:
    """A frame whose header was read."""

    burst: Burst
    header: Header
    packet: bytes | None
    """None if the CRC failed."""
    points: NDArray[Any]
    """The equalised payload symbols."""
    estimate: OfdmEstimate | None
    """The channel, unless the frame was read without the estimator."""


class Format(Protocol):
    """A frame format, as the receiver needs it."""

    preamble: Preamble
    carriers: NDArray[Any]
    """The signed carriers in use."""
    opening: int
    """The OFDM symbols up to the end of the header."""

    def read_header(self, burst: Burst) -> Header | None: ...

    def read_payload(self, burst: Burst, header: Any) -> Frame: ...


class Receiver:
    """Samples in, frames out, each as soon as its last sample is in and however the stream is cut up.

    A header's length is believed only once the packet's CRC holds. After a failure the search goes on
    right behind the preamble, so that a gap in the samples costs only the frames that it touches.
    """

    def __init__(self, frame_format: Format) -> None:
        self._format = frame_format
        self._preamble = preamble = frame_format.preamble
        self._dc = DcMeter(preamble.fft_len)
        # Zeros before the stream let a window start early.
        self._first = -preamble.fft_len
        self._samples = np.zeros(preamble.fft_len, np.complex64)
        self._fresh: list[NDArray[Any]] = []
        self._count = 0
        self._end: int | None = None
        self._frames: list[Frame] = []
        self._steps = self._run()
        self._needed = next(self._steps)

    def push(self, samples: NDArray[Any]) -> list[Frame]:
        """Take the next finite samples, and return the frames that they complete."""
        self._fresh.append(np.array(samples, np.complex64))
        self._count += len(samples)
        if self._count >= self._needed:
            self._samples = np.concatenate([self._samples, *self._fresh])
            self._fresh = []
            while self._count >= self._needed:
                self._needed = next(self._steps)
        frames, self._frames = self._frames, []
        return frames

    def flush(self) -> list[Frame]:
        """End the stream, and return the frames that were waiting for more of it."""
        self._end = self._count
        frames = []
        while self._first < self._end:
            frames += self.push(np.zeros(self._needed - self._count, np.complex64))
        return frames

    def _run(self) -> Generator[int, None, None]:
        """The receiver's life. It yields the number of samples that it needs before it can go on."""
        preamble = self._preamble
        size, position = preamble.fft_len, 0
        last: int | None = None
        while True:
            peak = yield from self._find(position)
            position = peak + size // 4
            known = peak + len(preamble.words) * preamble.step - preamble.cp_len
            yield known + size // 2
            self._forget(peak, known)
            dc = np.complex64(self._dc.level())
            origin = peak - size // 2
            usual = None if last is None else last - origin
            found = preamble.acquire(self._between(origin, known + size // 2) - dc, size // 2, usual)
            if found is None:
                continue
            start, frequency = origin + found[0], found[1]
            header = self._format.read_header(
                (yield from self._burst(start, frequency, dc, self._format.opening))
            )
            if header is None:
                continue
            last = start
            burst = yield from self._burst(start, frequency, dc, header.symbols)
            self._frames.append(frame := self._format.read_payload(burst, header))
            passed = 1 if frame.packet is None else header.symbols
            position = max(position, start - preamble.cp_len + passed * preamble.step)

    def _find(self, position: int) -> Generator[int, None, int]:
        """The first sample from `position` on whose likeness is high, and not exceeded soon after."""
        preamble = self._preamble
        hop, reach = preamble.hop, (preamble.fft_len // 2 + preamble.cp_len) // preamble.hop
        least = preamble.fft_len + reach * hop
        position, scan = position // hop * hop, 2 * preamble.step
        while True:
            self._forget(position, position)
            yield position + least
            likeness = preamble.likeness(self._between(position, position + least + scan))
            ahead = maximum_filter1d(likeness, reach + 1, origin=-((reach + 1) // 2))
            peaks = ((likeness == ahead) & (likeness > preamble.threshold))[:-reach]
            if peaks.any():
                return position + hop * int(peaks.argmax())
            position, scan = position + hop * len(peaks), min(4 * scan, _LONGEST_SCAN)

    def _burst(self, start: int, frequency: float, dc: Any, count: int) -> Generator[int, None, Burst]:
        end = start + count * self._preamble.step - self._preamble.cp_len
        yield end
        return Burst(
            start, frequency, self._preamble.demodulate(self._between(start, end) - dc, 0, frequency, count)
        )

    def _between(self, start: int, end: int) -> NDArray[Any]:
        return self._samples[start - self._first : end - self._first]

    def _forget(self, position: int, measured: int) -> None:
        """Measure DC up to `measured`, and drop the samples that no window near `position` can need."""
        self._dc.measure(self._between(self._dc.position, max(measured, self._dc.position)))
        first = max(self._first, min(position - self._preamble.fft_len, self._dc.position))
        self._samples, self._first = self._samples[first - self._first :], first
