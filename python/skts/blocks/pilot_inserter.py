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
        self._open: NDArray[Any] | None = None

    def process(self, inputs: list[NDArray[Any]], tags: list[list[Tag]]) -> None:
        position, streams = self.position, self.screen(np.stack(inputs)).T
        for data, _, begins in _frames.split(streams, position, tags[0], self.frame_tag):
            if begins:
                self.flush()
                self._symbol = 0
                self._move_tags(tags, position + 1)
            self._fill(data.T, position, tags)
            position += len(data)

    def flush(self) -> None:
        if self._open is not None:
            for port, symbol in enumerate(self._open):
                self.emit(port, symbol[None])
            self._symbol, self._filled, self._open = self._symbol + 1, 0, None

    def _move_tags(self, tags: list[list[Tag]], end: int) -> None:
        """Move each input's tags before item `end` to the open vector."""
        for port, marks in enumerate(tags):
            while marks and marks[0].offset < end:
                self.emit_tags(port, [marks.pop(0)._replace(offset=self.emitted[port])])

    def _fill(self, data: NDArray[Any], position: int, tags: list[list[Tag]]) -> None:
        pattern, used, count = self.pattern, 0, data.shape[1]
        while used < count:
            if self._open is None:
                phase = self._symbol % pattern.period
                self._open = np.zeros((pattern.ports, pattern.fft_len), np.complex64)
                self._open[:, pattern.carriers[phase] + pattern.fft_len // 2] = pattern.values[phase].T
            free = self.data_bins(self._symbol)[self._filled :]
            step = min(len(free), count - used)
            for port in range(pattern.ports):  # Far faster than one index with two axes.
                self._open[port][free[:step]] = data[port, used : used + step]
            used, self._filled = used + step, self._filled + step
            self._move_tags(tags, position + used)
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
