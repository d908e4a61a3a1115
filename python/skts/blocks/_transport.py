"""DVB-T's outer code, by GNU Radio's Reed-Solomon decoder: codewords in, sound transport packets out."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from gnuradio import dtv, gr
from numpy.typing import NDArray

from ..standards.dvbt import outer
from ._block import Block, signature
from ._scheduler import whole_pages
from ._worker import Tag, Worker, vector

CODEWORD = vector(np.uint8, outer.CODEWORD_BYTES)
REED_SOLOMON = 2, 8, 0x11D, 255, 239, 8, 51
"""The arguments of the stock blocks, but for the packets in an item."""
_BUFFER_BYTES = 1 << 19


def paged(block: Any, least_bytes: int = 1 << 16) -> Any:
    """`block`, with an output buffer of whole pages: GNU Radio warns of each that it has to round up.

    The default is GNU Radio's own size. Some stock DVB-T blocks fail in larger buffers.
    """
    size = block.output_signature().sizeof_stream_item(0)
    items = whole_pages(size)
    block.set_min_output_buffer(0, items * -(-least_bytes // (items * size)))
    return block


@dataclass
class Counts:
    """Since the stream began."""

    packets: int = 0
    packets_lost: int = 0
    """Those that the code could not correct. What passed while there was no lock is not known."""
    bits_corrected: int = 0
    """In the packets that were delivered."""


class _Syncs(Worker):
    def __init__(self) -> None:
        super().__init__("dvbt_rx", [CODEWORD], [CODEWORD])

    def process(self, inputs: list[NDArray[Any]], tags: list[list[Tag]]) -> None:
        self.emit(0, outer.with_syncs(inputs[0]))


class _Gate(Worker):
    """Takes each codeword as it came, and its packet as decoded."""

    def __init__(self, counts: Counts) -> None:
        super().__init__("dvbt_rx", [CODEWORD, vector(np.uint8, outer.PACKET_BYTES)], [np.uint8])
        self._counts = counts

    def reset(self) -> None:
        Counts.__init__(self._counts)

    def process(self, inputs: list[NDArray[Any]], tags: list[list[Tag]]) -> None:
        received, decoded = inputs
        errors = outer.with_syncs(received) ^ outer.encoded(decoded)
        # The stock decoder passes on what it cannot correct, without a word. No codeword is near that.
        sound = (np.count_nonzero(errors, axis=1) <= outer.CORRECTABLE_BYTES) & (errors[:, 0] == 0)
        self.emit(0, outer.descrambled(decoded[sound], received[sound, 0]).ravel())
        errors = errors[sound]
        self._counts.packets += len(errors)
        self._counts.packets_lost += len(sound) - len(errors)
        self._counts.bits_corrected += int(np.unpackbits(errors[errors != 0]).sum())


class TransportDecoder(gr.hier_block2):
    """Takes what a `Receiver` gives, and keeps `counts`.

    The stock deinterleaver and descrambler are not used: neither can start anew after a gap.
    """

    def __init__(self, counts: Counts) -> None:
        super().__init__("dvbt_transport", signature([CODEWORD.itemsize]), signature([1]))
        gate = Block(_Gate(counts))
        decoder = paged(dtv.dvbt_reed_solomon_dec(*REED_SOLOMON, 1), _BUFFER_BYTES)
        self.connect(self, gate, self)
        self.connect(self, Block(_Syncs()), decoder, (gate, 1))
