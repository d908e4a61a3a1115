"""The block `pilot_inserter`."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..phy.pilots import PilotPattern, check_pattern
from . import _frames
from ._block import Block
from ._worker import Tag, Worker, vector


class _Worker(Worker):
    def __init__(self, pattern: PilotPattern, frame_tag: str) -> None:
        self.pattern, self.frame_tag, self.data_bins = pattern, frame_tag, _frames.data_bins(pattern)
        outputs = [vector(np.complex64, pattern.fft_len)] * pattern.ports
        super().__init__("pilot_inserter", [np.complex64] * pattern.ports, outputs)

    def reset(self) -> None:
        self._symbol = self._filled = 0
        self._open: list[NDArray[Any]] = []  # Each port's vector that is being filled.

    def process(self, inputs: list[NDArray[Any]], tags: list[list[Tag]]) -> None:
        streams, first = [self.screen(items) for items in inputs], 0
        for piece, _, begins in _frames.split(streams[0], self.position, tags[0], self.frame_tag):
            if begins:
                self.flush()
                self._symbol = 0
                self._move_tags(tags, self.position + first + 1)
            self._fill(streams, first, first := first + len(piece), tags)

    def flush(self) -> None:
        if self._open:
            for port, symbol in enumerate(self._open):
                self.emit(port, symbol[None])
            self._symbol, self._filled, self._open = self._symbol + 1, 0, []

    def _move_tags(self, tags: list[list[Tag]], end: int) -> None:
        """Move each input's tags before item `end` to the open vector."""
        for port, marks in enumerate(tags):
            while marks and marks[0].offset < end:
                self.emit_tags(port, [marks.pop(0)._replace(offset=self.emitted[port])])

    def _begin(self) -> None:
        pattern, phase = self.pattern, self._symbol % self.pattern.period
        self._open = [np.zeros(pattern.fft_len, np.complex64) for _ in range(pattern.ports)]
        if len(carriers := pattern.carriers[phase]):
            bins, values = carriers + pattern.fft_len // 2, pattern.values[phase].reshape(-1, pattern.ports)
            for port, symbol in enumerate(self._open):
                symbol[bins] = values[:, port]

    def _fill(self, streams: list[NDArray[Any]], first: int, last: int, tags: list[list[Tag]]) -> None:
        while first < last:
            if not self._open:
                self._begin()
            free = self.data_bins(self._symbol)[self._filled :]
            step = min(len(free), last - first)
            for port, symbol in enumerate(self._open):
                symbol[free[:step]] = streams[port][first : first + step]
            first, self._filled = first + step, self._filled + step
            if any(tags):
                self._move_tags(tags, self.position + first)
            if step == len(free):
                self.flush()


class pilot_inserter(Block[_Worker]):
    """Turns a stream of data symbols into shifted OFDM vectors that hold the pilots of `pattern`.

    Data fills the other occupied carriers from the lowest up. A tag with the key `frame_tag` begins a new
    vector and restarts the pattern; the vector before it, like the stream's last, is filled up with zeros.
    Tags move to the vector that holds their item, and those at a frame's start to its first vector.

    Each port of the pattern has an input and an output. No port sends data where any sends a pilot. The frame
    tags of the first input count for all.
    """

    def __init__(self, pattern: PilotPattern, frame_tag: str = "") -> None:
        pattern = check_pattern(pattern, several_ports=True)
        super().__init__(_Worker(pattern, _frames.check_key("frame_tag", frame_tag)))
