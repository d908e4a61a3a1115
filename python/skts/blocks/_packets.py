"""What the packet blocks share: length tags, and the inside of a receiver."""

import math
from typing import Any

import numpy as np
import pmt
from numpy.typing import NDArray
from scipy import fft

from ..estimation.streaming import stream
from ..phy.ofdm.receiver import Format, Frame, Receiver
from . import _frames
from ._worker import BUFFER_ITEMS, Tag, Worker

RADIO_SLACK = BUFFER_ITEMS
"""Further samples of buffer before a receiver, so that a radio does not overflow while a frame is decoded."""
_PROFILE_FLOOR = 1e-6


def check_length_key(name: str, key: Any) -> str:
    """The key of a tag that cannot be done without."""
    if not _frames.check_key(name, key):
        raise ValueError(f"{name} must not be empty: the tag says where each packet begins")
    return str(key)


def whole_number(tag: Tag) -> int | None:
    """The value of `tag`, if it is an integer."""
    return int(pmt.to_python(tag.value)) if pmt.is_integer(tag.value) or pmt.is_uint64(tag.value) else None


def warn_of_overflow(worker: Worker, tags: list[Tag]) -> None:
    """Log, once, the tags with which a driver marks a break in its samples."""
    # gr-soapy sends only rx_rate if the radio has no clock.
    if any(tag.offset and (tag.is_named("rx_time") or tag.is_named("rx_rate")) for tag in tags):
        worker.warn_once("the radio reports an overflow or a retune; a packet that spans one may be lost")


class TaggedStreamWorker(Worker):
    """Collects the packets of a tagged stream for `packet`. Items outside any are dropped, and logged."""

    length_key = ""
    fixed_length = 0
    """If above 0, packets have this length and need no tags."""
    longest = 0

    def packet(self, items: NDArray[Any], tags: list[Tag]) -> None:
        """Take one packet, with its tags other than the length. Their offsets count from its first item."""
        raise NotImplementedError

    def reset(self) -> None:
        self._parts: list[NDArray[Any]] = []
        self._marks: list[Tag] = []
        self._first = self._missing = 0

    def process(self, inputs: list[NDArray[Any]], tags: list[list[Tag]]) -> None:
        position, key = self.position, "" if self.fixed_length else self.length_key
        for items, marks, begins in _frames.split(self.screen(inputs[0]), position, tags[0], key):
            if begins:
                self._begin(position, next(tag for tag in marks if tag.is_named(key)))
            end = position + len(items)
            while position < end:
                if self.fixed_length and not self._missing:
                    self._first, self._missing = position, self.fixed_length
                if not self._missing:
                    self.warn_once(f"dropped items that no {self.length_key} tag counts")
                    break
                part, items = items[: self._missing], items[self._missing :]
                self._parts.append(part.copy())
                self._marks += [tag for tag in marks if position <= tag.offset < position + len(part)]
                position += len(part)
                self._missing -= len(part)
                if not self._missing:
                    self._deliver()
            position = end

    def flush(self) -> None:
        if self._parts:
            self.warn_once("a packet was shorter than announced; it goes on as it is")
            self._deliver()

    def _begin(self, position: int, tag: Tag) -> None:
        length = whole_number(tag) or 0
        if 1 <= length <= self.longest:
            self.flush()
            self._first, self._missing = position, length
        else:
            self.warn_once(f"skipped a {self.length_key} tag that is not a length from 1 to {self.longest}")

    def _deliver(self) -> None:
        items, marks = np.concatenate(self._parts), self._marks
        self._parts, self._marks, self._missing = [], [], 0
        others = (tag for tag in marks if not tag.is_named(self.length_key))
        self.packet(items, [tag._replace(offset=tag.offset - self._first) for tag in others])


class ReceiverWorker(Worker):
    """Samples in, packets out. `monitor` adds points, delay profile, SNR and Doppler."""

    def __init__(
        self, name: str, frame_format: Format, length_key: str, number_key: str, monitor: bool
    ) -> None:
        self.format, self.monitor = frame_format, monitor
        self._keys = length_key, number_key, "frame_start", "carrier_offset"
        outputs = [np.uint8] + [np.complex64, np.float32, np.float32, np.float32] * monitor
        super().__init__(name, [np.complex64], outputs)

    def reset(self) -> None:
        self._receiver = Receiver(self.format)

    def process(self, inputs: list[NDArray[Any]], tags: list[list[Tag]]) -> None:
        warn_of_overflow(self, tags[0])
        for frame in self._receiver.push(self.listen(inputs[0])):
            self.deliver(frame)

    def flush(self) -> None:
        for frame in self._receiver.flush():
            self.deliver(frame)

    def deliver(self, frame: Frame) -> None:
        if frame.header and frame.packet:
            start = frame.burst.start - self.format.preamble.cp_len
            values = len(frame.packet), frame.header.number, start, frame.burst.cfo_bins
            pairs = (pair for pair in zip(self._keys, values, strict=True) if pair[0])
            self.emit_tags(0, [Tag(self.emitted[0], pmt.intern(key), pmt.to_pmt(v)) for key, v in pairs])
            self.emit(0, np.frombuffer(frame.packet, np.uint8))
        if self.monitor and frame.estimate and frame.points is not None:
            carriers, size = self.format.carriers, self.format.preamble.fft_len
            band = np.arange(carriers[0], carriers[-1] + 1)
            response = frame.estimate.response(band, len(frame.burst.grid) // 2)[0]
            # A taper keeps one path's sidelobes from hiding another.
            profile = abs(fft.ifft(response * np.hanning(len(band) + 2)[1:-1], size)) ** 2
            profile = profile[: self.format.preamble.cp_len] / (profile.max() or math.inf)
            power = np.mean(abs(frame.burst.grid[:-1, carriers + size // 2]) ** 2)
            self.emit(1, self.screen(frame.points).astype(np.complex64))
            self.emit(2, 10 * np.log10(np.maximum(profile, _PROFILE_FLOOR), dtype=np.float32))
            self.emit(3, np.array([stream.snr_db(power, frame.estimate.noise_var)], np.float32))
            self.emit(4, np.array([frame.estimate.doppler], np.float32))
