"""The block `sparse_ofdm_tx`."""

from typing import Any

import numpy as np
import pmt
from numpy.typing import NDArray

from ..estimation import checks
from ..phy import qam
from ..phy.ofdm.sparse_frame import SparseFormat
from ..phy.pilots import PilotPattern
from ._block import Block
from ._packets import TaggedStreamWorker, check_length_key
from ._worker import Tag


class _Worker(TaggedStreamWorker):
    max_items = 1024  # Each byte may become thousands of samples.

    def __init__(self, frame_format: SparseFormat, modulation: str, length_key: str) -> None:
        self.format, self.modulation, self.length_key = frame_format, modulation, length_key
        self.longest = frame_format.longest("qpsk")
        super().__init__("sparse_ofdm_tx", [np.uint8], [np.complex64])

    def reset(self) -> None:
        super().reset()
        self._number = 0

    def packet(self, items: NDArray[Any], tags: list[Tag]) -> None:
        samples = self.format.write(items.tobytes(), self.modulation, self._number)
        self._number += 1
        length = Tag(0, pmt.intern(self.length_key), pmt.from_long(len(samples)))
        self.emit_tags(0, [tag._replace(offset=self.emitted[0]) for tag in (length, *tags)])
        self.emit(0, samples)


class sparse_ofdm_tx(Block[_Worker]):
    """Sends each packet of a tagged byte stream as one coded OFDM frame, of unit mean power.

    `pattern` gives the FFT length, the occupied carriers and the pilots. `modulation` is "qpsk", "16qam" or
    "64qam". A `length_tag` on a packet's first byte gives its length, up to 65535. The frame's first sample
    has the same tag with the length in samples, and all other tags of the packet, such as "tx_time".
    """

    def __init__(
        self, pattern: PilotPattern, cp_len: int, modulation: str = "qpsk", *, length_tag: str = "packet_len"
    ) -> None:
        key = check_length_key("length_tag", length_tag)
        modulation = checks.choice("modulation", modulation, qam.BITS)
        super().__init__(_Worker(SparseFormat(pattern, cp_len), modulation, key))

    def set_modulation(self, modulation: str) -> None:
        """Change the modulation from the next frame on. The receiver follows by itself."""
        with self._worker.mutex:
            self._worker.modulation = checks.choice("modulation", modulation, qam.BITS)
