"""The inside of a packet transmitter, and its two kinds of input."""

from collections import deque
from typing import Any

import numpy as np
import pmt
from numpy.typing import NDArray

from ._packets import PDU_PORT, TaggedStreamWorker, check_length_key
from ._worker import Tag


class LinkTransmitter(TaggedStreamWorker):
    """Packets of up to `longest` bytes in, as a tagged stream or with `pdus` as messages; bursts out."""

    def __init__(self, name: str, length_tag: str, longest: int, pdus: bool) -> None:
        self.length_key, self.longest = check_length_key("length_tag", length_tag), longest
        self._queue: deque[Any] = deque()
        super().__init__(name, [] if pdus else [np.uint8], [np.complex64], inbox=PDU_PORT if pdus else "")

    def write(self, packet: bytes) -> NDArray[np.complex64]:
        """The samples that carry `packet`."""
        raise NotImplementedError

    def packet(self, items: NDArray[Any], tags: list[Tag]) -> None:
        samples = self.write(items.tobytes())
        length = Tag(0, pmt.intern(self.length_key), pmt.from_long(len(samples)))
        self.emit_tags(0, [tag._replace(offset=self.emitted[0]) for tag in (length, *tags)])
        self.emit(0, samples)

    def receive(self, message: Any) -> None:
        self._queue.append(message)

    def generate(self, count: int) -> None:
        goal = self.emitted[0] + count
        while self._queue and self.emitted[0] < goal:
            message = self._queue.popleft()
            if not (pmt.is_pair(message) and pmt.is_u8vector(pmt.cdr(message))):
                self.warn_once("dropped a message that is not a PDU of bytes")
            elif not 1 <= pmt.length(pmt.cdr(message)) <= self.longest:
                self.warn_once(f"dropped a PDU whose length is not from 1 to {self.longest} bytes")
            else:
                tags = (tag for tag in _as_tags(pmt.car(message)) if not tag.is_named(self.length_key))
                self.packet(np.array(pmt.u8vector_elements(pmt.cdr(message)), np.uint8), list(tags))


def _as_tags(metadata: Any) -> list[Tag]:
    """The entries of a dictionary, which is a list of pairs. Anything else has none."""
    tags = []
    while pmt.is_pair(metadata) and pmt.is_pair(entry := pmt.car(metadata)):
        tags.append(Tag(0, pmt.car(entry), pmt.cdr(entry)))
        metadata = pmt.cdr(metadata)
    return tags
