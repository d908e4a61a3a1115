"""Finds the frames in a stream of samples, whatever their format."""

from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy.ndimage import maximum_filter1d

from ...estimation.results import OfdmEstimate
from ...estimation.streaming.buffer import SampleBuffer
from ...estimation.streaming.stream import snr_db
from .. import Array
from ..sync.dc import DcMeter
from ..sync.preamble import Preamble

_MAX_SCAN_LEN = 1 << 15
"""Scans begin short, since frames often follow one another, and grow to this through a silence."""


class Burst(NamedTuple):
    """The first symbols of a frame, synchronised."""

    start: int
    """The index in the stream of the first sample of the first FFT window."""
    cfo_bins: float
    """The CFO that was taken out."""
    grid: Array
    """Shifted FFT vectors (T, fft_len), from the preamble on."""


@dataclass(frozen=True)
class Header:
    """What the opening of a frame says."""

    symbols: int
    """The OFDM symbols in the frame, preamble included."""
    length: int
    """The bytes in the packet."""
    number: int


class Csi(NamedTuple):
    """The channel state information of one frame."""

    response: Array
    """In the middle of the frame, on the format's `carriers` (C,)."""
    snr_db: float
    """Of a carrier in use."""

    @classmethod
    def of(cls, received: Array, response: Array, noise_var: float) -> "Csi":
        """From the frame and its channel, both (T, C). The last symbol may be part empty, so is left out."""
        return cls(response[len(response) // 2], snr_db(np.mean(abs(received[:-1]) ** 2), noise_var))


@dataclass(frozen=True)
class Frame:
    """What was made of a preamble and the symbols behind it."""

    burst: Burst
    header: Header | None = None
    """None if it could not be read, and then so is all below."""
    packet: bytes | None = None
    """None if the CRC failed."""
    points: Array | None = None
    """The equalised payload symbols."""
    estimate: OfdmEstimate | None = None
    """The channel, unless the frame was read without the estimator."""
    csi: Callable[[], Csi] | None = None
    """Worked out only when called."""


class Format(Protocol):
    """A frame format, as the receiver needs it."""

    preamble: Preamble
    carriers: Array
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
        self._buffer = SampleBuffer(-preamble.fft_len)
        self._buffer.append(np.zeros(preamble.fft_len))
        self._frames: list[Frame] = []
        self._steps = self._run()
        self._needed = next(self._steps)

    def push(self, samples: Array) -> list[Frame]:
        """Take the next finite samples, and return the frames that they complete."""
        self._buffer.append(samples)
        while self._buffer.end >= self._needed:
            self._needed = next(self._steps)
        frames, self._frames = self._frames, []
        return frames

    def flush(self) -> list[Frame]:
        """End the stream, and return the frames that were waiting for more of it."""
        end, frames = self._buffer.end, []
        while self._buffer.first < end:
            frames += self.push(np.zeros(self._needed - self._buffer.end, np.complex64))
        return frames

    def _run(self) -> Generator[int, None, None]:
        """Detect, acquire, read the header, read the payload, and again.

        It yields the number of samples that the stream must have had before it can go on.
        """
        preamble, frame_format = self._preamble, self._format
        half, position = preamble.fft_len // 2, 0
        last_start: int | None = None
        reported_until = -preamble.fft_len
        while True:
            peak = yield from self._detect(position)
            position = peak + half // 2

            words_end = peak + len(preamble.words) * preamble.symbol_len - preamble.cp_len
            yield words_end + half
            self._discard(peak, words_end)
            dc = np.complex64(self._dc.level())
            origin = peak - half
            usual = None if last_start is None else last_start - origin
            found = preamble.acquire(self._buffer.read(origin, words_end + half) - dc, half, usual)
            if found is None:
                continue
            start, cfo_bins = origin + found[0], found[1]

            burst = yield from self._demodulate(start, cfo_bins, dc, frame_format.opening)
            if (header := frame_format.read_header(burst)) is None:
                if start >= reported_until:  # A long plateau of the metric brings one preamble twice.
                    self._frames.append(Frame(burst))
                    reported_until = start + preamble.symbol_len
                continue
            last_start = start

            burst = yield from self._demodulate(start, cfo_bins, dc, header.symbols)
            self._frames.append(frame := frame_format.read_payload(burst, header))
            passed = 1 if frame.packet is None else header.symbols
            position = max(position, start - preamble.cp_len + passed * preamble.symbol_len)

    def _detect(self, position: int) -> Generator[int, None, int]:
        """The first sample from `position` where the Schmidl-Cox metric is high, and no higher soon after."""
        preamble = self._preamble
        hop, reach = preamble.hop, (preamble.fft_len // 2 + preamble.cp_len) // preamble.hop
        least_len = preamble.fft_len + reach * hop
        position, scan_len = position // hop * hop, 2 * preamble.symbol_len
        while True:
            self._discard(position, position)
            yield position + least_len
            metric = preamble.schmidl_cox_metric(self._buffer.read(position, position + least_len + scan_len))
            ahead = maximum_filter1d(metric, reach + 1, origin=-((reach + 1) // 2))
            peaks = ((metric == ahead) & (metric > preamble.threshold))[:-reach]
            if peaks.any():
                return position + hop * int(peaks.argmax())
            position, scan_len = position + hop * len(peaks), min(4 * scan_len, _MAX_SCAN_LEN)

    def _demodulate(self, start: int, cfo_bins: float, dc: Any, count: int) -> Generator[int, None, Burst]:
        end = start + count * self._preamble.symbol_len - self._preamble.cp_len
        yield end
        grid = self._preamble.demodulate(self._buffer.read(start, end) - dc, 0, cfo_bins, count)
        return Burst(start, cfo_bins, grid)

    def _discard(self, position: int, measured: int) -> None:
        """Measure DC up to `measured`, and drop the samples that no window near `position` can need."""
        self._dc.measure(self._buffer.read(self._dc.position, measured))
        self._buffer.discard(min(position - self._preamble.fft_len, self._dc.position))
