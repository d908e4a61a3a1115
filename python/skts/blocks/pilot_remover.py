"""The block `pilot_remover`."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..phy.pilots import PilotPattern, check_pattern
from . import _frames
from ._block import Block
from ._worker import Tag, Worker, vector


class _Worker(Worker):
    def __init__(self, pattern: PilotPattern, frame_tag: str) -> None:
        self.frame_tag, self.data_bins = frame_tag, _frames.data_bins(pattern)
        inputs = [vector(np.complex64, pattern.fft_len)] * pattern.ports
        super().__init__("pilot_remover", inputs, [np.complex64] * pattern.ports)

    def reset(self) -> None:
        self._symbol = 0

    def process(self, inputs: list[NDArray[Any]], tags: list[list[Tag]]) -> None:
        starts, bins = {tag.offset for tag in tags[0] if tag.is_named(self.frame_tag)}, []
        for offset in range(self.position, self.position + len(inputs[0])):
            number = 0 if offset in starts else self._symbol
            bins.append(self.data_bins(number))
            self._symbol = number + 1
        for port, (symbols, marks) in enumerate(zip(inputs, tags, strict=True)):
            for row, symbol in enumerate(self.screen(symbols)):
                while marks and marks[0].offset == self.position + row:
                    self.emit_tags(port, [marks.pop(0)._replace(offset=self.emitted[port])])
                self.emit(port, symbol[bins[row]])


class pilot_remover(Block[_Worker]):
    """Undoes `pilot_inserter`: from shifted OFDM vectors to the stream of their data symbols.

    A tag with the key `frame_tag` restarts the pattern. Tags move to the first data symbol of their vector.
    Each port of the pattern has an input and an output; the frame tags of the first input count for all.
    """

    def __init__(self, pattern: PilotPattern, frame_tag: str = "") -> None:
        pattern = check_pattern(pattern, several_ports=True)
        super().__init__(_Worker(pattern, _frames.check_key("frame_tag", frame_tag)))
