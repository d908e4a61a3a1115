"""The block `sparse_ofdm_tx`."""

import itertools

import numpy as np
from numpy.typing import NDArray

from ..estimation import checks
from ..phy import qam
from ..phy.ofdm.sparse_frame import SparseFormat
from ..phy.pilots import PilotPattern
from ._block import Block
from ._link_tx import LinkTransmitter


class _Worker(LinkTransmitter):
    max_items = 1024  # Each byte may become thousands of samples.

    def __init__(self, frame_format: SparseFormat, modulation: str, length_tag: str, pdus: bool) -> None:
        self.format, self.modulation = frame_format, modulation
        super().__init__("sparse_ofdm_tx", length_tag, frame_format.longest("qpsk"), pdus)

    def reset(self) -> None:
        super().reset()
        self._numbers = itertools.count()

    def write(self, packet: bytes) -> NDArray[np.complex64]:
        return self.format.write(packet, self.modulation, next(self._numbers))


class sparse_ofdm_tx(Block[_Worker]):
    """Sends each packet of a tagged byte stream as one coded OFDM frame, of unit mean power.

    `pattern` gives the FFT length, the occupied carriers and the pilots. `modulation` is "qpsk", "16qam" or
    "64qam". A `length_tag` on a packet's first byte gives its length, up to 65535. The frame's first sample
    has the same tag with the length in samples, and all other tags of the packet, such as "tx_time".
    With `pdus`, the message port "pdus" replaces the input, and a PDU's metadata become those tags.
    """

    def __init__(
        self,
        pattern: PilotPattern,
        cp_len: int,
        modulation: str = "qpsk",
        *,
        length_tag: str = "packet_len",
        pdus: bool = False,
    ) -> None:
        modulation = checks.choice("modulation", modulation, qam.BITS)
        super().__init__(_Worker(SparseFormat(pattern, cp_len), modulation, length_tag, pdus))

    def set_modulation(self, modulation: str) -> None:
        """Change the modulation from the next frame on. The receiver follows by itself."""
        with self._worker.mutex:
            self._worker.modulation = checks.choice("modulation", modulation, qam.BITS)
