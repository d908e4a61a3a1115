"""What the packet blocks share: length tags, and the packets and bursts that they mark."""

from typing import Any

import numpy as np
import pmt
from numpy.typing import NDArray

from . import _frames
from ._worker import BUFFER_ITEMS, Tag, Worker

RADIO_SLACK = BUFFER_ITEMS
"""Further samples of buffer before a receiver, so that a radio does not overflow while a frame is decoded."""
PDU_PORT = "pdus"
_LONGEST_BURST = 1 << 24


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


class LastBurst:
    """Where the latest burst of a tagged stream begins, and where it may end.

    The key of the length tag is not known, so every tag that could be a length is taken for one.
    """

    def __init__(self) -> None:
        self.first = 0
        self.ends: set[int] = set()

    def note(self, tags: list[Tag]) -> None:
        """Take the next tags of the stream."""
        for tag in tags:
            if 0 < (length := whole_number(tag) or 0) <= _LONGEST_BURST:
                if tag.offset > self.first:
                    self.first, self.ends = tag.offset, set()
                self.ends.add(tag.offset + length)
