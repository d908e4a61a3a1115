"""The block `sc_tx`."""

import numpy as np
from numpy.typing import NDArray

from ..phy.sc.frame import BurstFormat
from ._block import Block
from ._link_tx import LinkTransmitter


class _Worker(LinkTransmitter):
    max_items = 256  # Each byte may become a whole burst.

    def __init__(self, burst: BurstFormat, length_tag: str, pdus: bool) -> None:
        self.format = burst
        super().__init__("sc_tx", length_tag, burst.packet_len, pdus)

    def write(self, packet: bytes) -> NDArray[np.complex64]:
        return self.format.write(packet)


class sc_tx(Block[_Worker]):
    """Sends each packet of a tagged byte stream as one coded single-carrier burst, at 2 samples a symbol.

    A `length_tag` on a packet's first byte gives its length, up to `packet_len`; all bursts are equally long.
    `span` is the longest delay spread to allow for, in symbols. `modulation` is "qpsk", "16qam" or "64qam".
    The burst's first sample has the same tag with the length in samples, and all other tags of the packet.
    With `pdus`, the message port "pdus" replaces the input, and a PDU's metadata become those tags.
    """

    def __init__(
        self,
        packet_len: int,
        span: int,
        modulation: str = "qpsk",
        *,
        length_tag: str = "packet_len",
        pdus: bool = False,
    ) -> None:
        burst = BurstFormat(packet_len, span, modulation)
        super().__init__(_Worker(burst, length_tag, pdus))
