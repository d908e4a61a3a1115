"""Finds the frames in a stream of samples, whatever their format."""

from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from ...estimation.results import OfdmEstimate
from ...estimation.streaming.buffer import SampleBuffer
from ...estimation.streaming.stream import snr_db
from .. import Array
from ..sync.dc import DcMeter
from ..sync.impulses import blanked
from ..sync.preamble import Preamble

_MAX_SCAN_LEN = 1 << 15
"""Scans begin short, since frames often follow one another, and grow to this through a silence."""
_DC_RENEWAL = 128
"""The DC is a long mean, so is renewed only after this many FFT lengths, or an eighth of the stream."""
_MOST_ALONE = 3
"""Antennas that are tried alone. Each adds to the time that a lost frame takes."""
_Read = Callable[[int, int], Array]


class Burst(NamedTuple):
    """The first symbols of a frame, synchronised."""

    start: int
    """The index in the stream of the first sample of the first FFT window."""
    cfo_bins: float
    """The CFO that was taken out."""
    grid: Array
    """Shifted FFT vectors (T, fft_len), from the preamble on; (A, T, fft_len) with several antennas."""

    @property
    def symbols(self) -> int:
        return int(self.grid.shape[-2])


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
    """In the middle of the frame, on the format's `carriers`: (C,), or (A, C) with several antennas."""
    snrs_db: list[float]
    """Of a carrier in use, on each antenna."""

    @classmethod
    def of(cls, received: Array, response: Array, noise_vars: Any) -> "Csi":
        """From the frame and its channel, both (T, C) or (A, T, C), and each antenna's noise."""
        return cls(response[..., response.shape[-2] // 2, :], snrs_db(received, noise_vars))


def snrs_db(received: Array, noise_vars: Any) -> list[float]:
    """Of each antenna of a frame. The last symbol may be part empty, so is left out."""
    powers = np.mean(abs(received[..., :-1, :]) ** 2, (-2, -1))
    return list(map(snr_db, np.atleast_1d(powers), np.atleast_1d(noise_vars)))


class Frame(NamedTuple):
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

    def reset(self) -> None:
        """Forget the channel of the frames so far."""

    def read_header(self, burst: Burst) -> Header | None: ...

    def read_payload(self, burst: Burst, header: Any) -> Frame: ...


class Receiver:
    """Samples in, frames out, each as soon as its last sample is in and however the stream is cut up.

    A header's length is believed only once the packet's CRC holds. After a failure the search goes on
    right behind the preamble, so that a gap in the samples costs only the frames that it touches.
    A frame that fails is read again with its impulses blanked, if it has any. That is not done at once, since
    unscrambled data makes peaks of its own.

    With several `antennas`, samples are (N, A), and the format must read bursts of as many. A frame that
    fails is also read from one at a time, since another may hold interference that passes for signal.
    """

    def __init__(self, frame_format: Format, antennas: int = 1) -> None:
        self._format = frame_format
        self._preamble = preamble = frame_format.preamble
        self._shape = shape = sample_shape(antennas)
        self._dc_meters = [DcMeter(preamble.fft_len) for _ in range(antennas)]
        self._dc_level: Any = None
        self._dc_due = 0
        self._last_start: int | None = None
        frame_format.reset()
        # Zeros before the stream let a window start early.
        self._buffer = SampleBuffer(-preamble.margin, shape=shape)
        self._buffer.append(np.zeros((preamble.margin, *shape)))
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
            frames += self.push(np.zeros((self._needed - self._buffer.end, *self._shape), np.complex64))
        return frames

    def _run(self) -> Generator[int, None, None]:
        """Detect, acquire, read the header, read the payload, and again.

        It yields the number of samples that the stream must have had before it can go on.
        """
        preamble = self._preamble
        position, reported_until = 0, -preamble.margin
        while True:
            peak = yield from self._detect(position)
            position = peak + preamble.fft_len // 4
            words_end = self._end(peak, len(preamble.words))
            yield words_end + preamble.margin
            if words_end >= self._dc_due:
                self._discard(peak, words_end)
                levels = [meter.level() for meter in self._dc_meters]
                self._dc_level = levels if self._shape else levels[0]
                self._dc_due = words_end + min(words_end // 8, _DC_RENEWAL * preamble.fft_len)

            frame = yield from self._read(peak, self._buffer.read)
            if frame is None or frame.packet is None:
                end = self._end(frame.burst.start, frame.burst.symbols) if frame else words_end
                samples = self._buffer.read(peak - preamble.margin, end)
                if blanked(samples, self._dc_level, preamble.fft_len) is not samples:
                    again = yield from self._read(peak, self._read_blanked)
                    frame = max(frame, again, key=_progress)
            if frame is None:
                continue

            start = frame.burst.start
            if frame.header:
                self._last_start = start
                passed = 1 if frame.packet is None else frame.header.symbols
                position = max(position, self._end(start, passed))
            elif start < reported_until:  # A long plateau of the metric brings one preamble twice.
                continue
            reported_until = start + preamble.symbol_len
            self._frames.append(frame)

    def _detect(self, position: int) -> Generator[int, None, int]:
        """The first sample from `position` where the Schmidl-Cox metric is high, and no higher soon after."""
        preamble = self._preamble
        position, extra_len = position // preamble.hop * preamble.hop, preamble.symbol_len
        while True:
            if position > self._dc_meters[0].position + _DC_RENEWAL * preamble.fft_len:
                self._discard(position, position)
            yield position + preamble.scan_len
            found, moved = preamble.detect(
                self._buffer.read(position, position + preamble.scan_len + extra_len)
            )
            position, extra_len = position + moved, min(4 * extra_len, _MAX_SCAN_LEN)
            if found:
                return position

    def _read(self, peak: int, read: _Read) -> Generator[int, None, Frame | None]:
        """The frame whose preamble is near `peak`, if any, in the samples that `read` gives."""
        best = yield from self._read_at(peak, read, None)
        if self._shape and (best is None or best.packet is None):
            for antenna, own_peak in self._clearest(peak, read):
                frame = yield from self._read_at(own_peak, read, antenna)
                if frame and frame.packet is not None:
                    return frame
                best = max(best, frame, key=_progress)
        return best

    def _clearest(self, peak: int, read: _Read) -> list[tuple[int, int]]:
        """The few antennas whose own metrics are highest near `peak`, each with where."""
        preamble = self._preamble
        unread = 0 if self._last_start is None else min(peak, self._last_start + preamble.fft_len)
        first = max(peak - preamble.margin, unread, 0)
        samples = read(first, peak + preamble.margin + preamble.fft_len)
        metrics = np.array([preamble.schmidl_cox_metric(heard) for heard in samples.T])
        heights, peaks = metrics.max(1), (first + preamble.hop * metrics.argmax(1)).tolist()
        order = np.argsort(-heights)[:_MOST_ALONE].tolist()
        return [(antenna, peaks[antenna]) for antenna in order if heights[antenna] > preamble.threshold()]

    def _read_at(self, peak: int, read: _Read, alone: int | None) -> Generator[int, None, Frame | None]:
        """With all antennas, or with the one numbered `alone`."""
        preamble, frame_format, dc = self._preamble, self._format, self._dc_level
        origin = peak - preamble.margin
        usual = None if self._last_start is None else self._last_start - origin
        yield (end := self._end(peak, len(preamble.words)) + preamble.margin)
        samples = read(origin, end)
        if alone is not None:
            samples, dc = samples[:, alone], dc[alone]
        if (found := preamble.acquire(samples, dc, usual)) is None:
            return None
        start, cfo_bins = origin + found[0], found[1]
        yield self._end(start, frame_format.opening)
        opening = self._burst(read, start, cfo_bins, alone, frame_format.opening)
        if (header := frame_format.read_header(opening)) is None:
            return Frame(opening)
        yield self._end(start, header.symbols)
        return frame_format.read_payload(self._burst(read, start, cfo_bins, alone, header.symbols), header)

    def _burst(self, read: _Read, start: int, cfo_bins: float, alone: int | None, count: int) -> Burst:
        grid = self._preamble.demodulate(
            read(start, self._end(start, count)), self._dc_level, cfo_bins, count
        )
        if alone is not None:
            grid[:alone] = grid[alone + 1 :] = 0
        return Burst(start, cfo_bins, grid)

    def _read_blanked(self, start: int, end: int) -> Array:
        return blanked(self._buffer.read(start, end), self._dc_level, self._preamble.fft_len)

    def _end(self, start: int, count: int) -> int:
        """Of `count` symbols whose first FFT window is at `start`."""
        return start + count * self._preamble.symbol_len - self._preamble.cp_len

    def _discard(self, position: int, measured: int) -> None:
        """Measure DC up to `measured`, and drop the samples that no window near `position` can need."""
        samples = self._buffer.read(self._dc_meters[0].position, measured)
        for meter, heard in zip(self._dc_meters, np.atleast_2d(samples.T), strict=True):
            meter.measure(heard)
        self._buffer.discard(min(position - 2 * self._preamble.margin, meter.position))


def sample_shape(antennas: int) -> tuple[int, ...]:
    """One antenna's samples and grids have no axis for it."""
    return (antennas,) if antennas > 1 else ()


def _progress(frame: Frame | None) -> int:
    return 0 if frame is None else 1 + (frame.header is not None) + (frame.packet is not None)
