"""The block `sparse_ofdm_rx`."""

from typing import Any

from numpy.typing import NDArray

from ..estimation import checks
from ..phy.ofdm.sparse_frame import VERSION, SparseFormat
from ..phy.pilots import PilotPattern
from ._link_rx import Ports, ReceiverBlock
from ._ofdm_rx import OfdmReceiver
from ._packets import check_length_key
from ._worker import Tag

_MAX_ANTENNAS = 64
"""Each input has a thread and buffers of its own."""


class _Worker(OfdmReceiver):
    format: SparseFormat
    settings = "the pattern, with its seed, and cp_len"

    def process(self, inputs: list[NDArray[Any]], tags: list[list[Tag]]) -> None:
        super().process(inputs, tags)
        if (version := self.format.foreign_version) is not None:
            self.warn_once(f"skipped frames of format version {version}; this receiver reads {VERSION}")
            self.format.foreign_version = None


class sparse_ofdm_rx(ReceiverBlock[_Worker]):
    """Receives what `sparse_ofdm_tx` sends with the same `pattern` and `cp_len`: samples in, packets out.

    Each frame states its own length and modulation. The first byte of each packet whose CRC holds is tagged
    with `length_tag`, "packet_num", "frame_start" (an index into the input) and "carrier_offset" (in
    carriers). `monitor` adds four outputs that describe each frame: its equalised points, `cp_len` values of
    its delay profile in dB, its SNR in dB and its Doppler in cycles a symbol.

    `pdus` adds the message port "pdus", with each packet and its tags. `csi` adds the port "csi", with a PDU
    for each frame whose header was read: its response as a shifted FFT vector, the tags, "snr" and "crc_ok".

    There are inputs for so many `antennas`, which must share their clocks. They are combined by their own
    channels and noise, so a weak or dead one does no harm. "csi" then holds each one's response in turn, and
    "antenna_snrs"; "snr" is that after combining.
    """

    def __init__(
        self,
        pattern: PilotPattern,
        cp_len: int,
        *,
        length_tag: str = "packet_len",
        monitor: bool = False,
        pdus: bool = False,
        csi: bool = False,
        antennas: int = 1,
    ) -> None:
        key = check_length_key("length_tag", length_tag)
        antennas = checks.integer("antennas", antennas, 1, _MAX_ANTENNAS)
        frame_format = SparseFormat(pattern, cp_len, bool(monitor))
        super().__init__(
            _Worker("sparse_ofdm_rx", frame_format, key, "packet_num", Ports(monitor, pdus, csi), antennas)
        )
