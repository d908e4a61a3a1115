"""The block `sc_tx`."""

from typing import Any

import numpy as np
import pmt
from numpy.typing import NDArray

from ..phy.sc.frame import BurstFormat
from ._block import Block
from ._packets import TaggedStreamWorker, check_length_key
from ._worker import Tag


class _Worker(TaggedStreamWorker):
    max_items = 256  # Each byte may become a whole burst.

    def __init__(self, burst: BurstFormat, length_key: str) -> None:
        self.format, self.length_key, self.longest = burst, length_key, burst.packet_len
        super().__init__("sc_tx", [np.uint8], [np.complex64])

    def packet(self, items: NDArray[Any], tags: list[Tag]) -> None:
        samples = self.format.write(items.tobytes())
        length = Tag(0, pmt.intern(self.length_key), pmt.from_long(len(samples)))
        self.emit_tags(0, [tag._replace(offset=self.emitted[0]) for tag in (length, *tags)])
        self.emit(0, samples)


class sc_tx(Block[_Worker]):
    """Sends each packet of a tagged byte stream as one coded single-carrier burst, at 2 samples a symbol.

    A `length_tag` on a packet's first byte gives its length, up to `packet_len`; all bursts are equally long.
    `span` is the longest delay spread to allow for, in symbols. `modulation` is "qpsk", "16qam" or "64qam".
    The burst's first sample has the same tag with the length in samples, and all other tags of the packet.
    """

    def __init__(
        self, packet_len: int, span: int, modulation: str = "qpsk", *, length_tag: str = "packet_len"
    ) -> None:
        burst = BurstFormat(packet_len, span, modulation)
        super().__init__(_Worker(burst, check_length_key("length_tag", length_tag)))
