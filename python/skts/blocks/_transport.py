"""DVB-T's outer code, by GNU Radio's Reed-Solomon decoder: codewords in, sound transport packets out."""

from collections import deque
from dataclasses import dataclass
from typing import Any, NamedTuple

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
_ASKED_EVERY = 32
"""Some packets go to the decoder in any case. That wakes the gate, and lets a slow sink hold them up."""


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


class _Piece(NamedTuple):
    """Packets that wait for the decoder's word on some of them."""

    packets: NDArray[Any]
    asked: NDArray[Any]
    """The rows that went to the decoder."""
    remainders: NDArray[Any]
    """Of those rows: the parity that came, less the packet's own."""


class _Divider(Worker):
    """Keeps the packets in `waiting`, and gives the decoder the remainders of those that have errors.

    The code is linear, so a remainder after zeros decodes to the errors. Most packets have none.
    """

    def __init__(self, waiting: deque[_Piece]) -> None:
        super().__init__("dvbt_rx", [CODEWORD], [CODEWORD])
        self._waiting = waiting

    def reset(self) -> None:
        self._waiting.clear()

    def process(self, inputs: list[NDArray[Any]], tags: list[list[Tag]]) -> None:
        packets, parities = np.hsplit(inputs[0], [outer.PACKET_BYTES])
        places, packets = packets[:, 0], outer.with_syncs(packets)
        remainders = parities ^ outer.parity(packets)
        faulty = remainders.any(axis=1)
        faulty[::_ASKED_EVERY] = True
        asked = np.flatnonzero(faulty)
        self._waiting.append(_Piece(outer.descrambled(packets, places), asked, remainders[asked]))
        self.emit(0, np.hstack([np.zeros((len(asked), outer.PACKET_BYTES), np.uint8), remainders[asked]]))


class _Gate(Worker):
    """Takes the errors that the decoder found, and lets the sound packets of `waiting` through."""

    def __init__(self, waiting: deque[_Piece], counts: Counts) -> None:
        super().__init__("dvbt_rx", [vector(np.uint8, outer.PACKET_BYTES)], [np.uint8])
        self._waiting, self._counts = waiting, counts

    def reset(self) -> None:
        Counts.__init__(self._counts)
        self._found = np.empty((0, outer.PACKET_BYTES), np.uint8)

    def process(self, inputs: list[NDArray[Any]], tags: list[list[Tag]]) -> None:
        self._found = np.concatenate([self._found, inputs[0]])
        while len(self._found) and len(self._found) >= len(self._waiting[0].asked):
            packets, asked, remainders = self._waiting.popleft()
            found, self._found = self._found[: len(asked)], self._found[len(asked) :]
            if remainders.any():
                packets[asked] ^= found
                errors = np.hstack([found, remainders ^ outer.parity(found)])
                # The stock decoder passes on in silence what it cannot correct. No codeword is near that.
                sound = (np.count_nonzero(errors, axis=1) <= outer.CORRECTABLE_BYTES) & (errors[:, 0] == 0)
                packets, errors = np.delete(packets, asked[~sound], axis=0), errors[sound]
                self._counts.packets_lost += len(sound) - len(errors)
                self._counts.bits_corrected += int(np.unpackbits(errors[errors != 0]).sum())
            self._counts.packets += len(packets)
            self.emit(0, packets.ravel())


class TransportDecoder(gr.hier_block2):
    """Takes what a `Receiver` gives, and keeps `counts`.

    The stock deinterleaver and descrambler are not used: neither can start anew after a gap.
    """

    def __init__(self, counts: Counts) -> None:
        super().__init__("dvbt_transport", signature([CODEWORD.itemsize]), signature([1]))
        waiting: deque[_Piece] = deque()
        decoder = paged(dtv.dvbt_reed_solomon_dec(*REED_SOLOMON, 1))
        self.connect(self, Block(_Divider(waiting)), decoder, Block(_Gate(waiting, counts)), self)
