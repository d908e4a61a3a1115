"""The block `ofdm_rx`."""

from typing import Any

import numpy as np
from gnuradio import gr
from gnuradio.digital import ofdm_txrx as stock

from ..estimation import checks
from ..phy.ofdm.carriers import Allocation
from ..phy.ofdm.receiver import Frame
from ..phy.ofdm.stock_frame import StockFormat
from ..phy.sync.preamble import Preamble
from . import _frames
from ._link_rx import Outcome, Ports, ReceiverBlock
from ._ofdm_rx import OfdmReceiver
from ._packets import check_length_key


class _Worker(OfdmReceiver):
    settings = "cp_len, the carriers, the modulations and scramble_bits"


class _LoggingWorker(_Worker):
    def deliver(self, frame: Frame, outcome: Outcome) -> None:
        super().deliver(frame, outcome)
        if frame.header is None:
            return
        gr.logger(self.label).info(
            f"packet {frame.header.number}, {frame.header.length} bytes, at sample {frame.burst.start}, "
            f"{frame.burst.cfo_bins:+.3f} carriers off: CRC {'good' if frame.packet else 'bad'}"
        )


class ofdm_rx(ReceiverBlock[_Worker]):
    """Receives what `digital.ofdm_tx` sends: samples in, the bytes of each sound packet out.

    The arguments are those of `digital.ofdm_rx`. `frame_length_tag_key` has no effect, since that tag is
    internal to the stock receiver, and `debug_log` logs a line for each frame instead of writing files.

    A packet's first byte is tagged with its length and number, "frame_start" (an index into the input) and
    "carrier_offset" (in carriers). `monitor` adds four outputs that describe each frame: its equalised
    points, `cp_len` values of its delay profile in dB, its SNR in dB and its Doppler in cycles a symbol.

    `pdus` adds the message port "pdus", with each packet and its tags. `csi` adds the port "csi", with a PDU
    for each frame whose header was read: its response as a shifted FFT vector, the tags, "snr" and "crc_ok".
    """

    def __init__(
        self,
        fft_len: int = stock._def_fft_len,
        cp_len: int = stock._def_cp_len,
        frame_length_tag_key: str = stock._def_frame_length_tag_key,
        packet_length_tag_key: str = stock._def_packet_length_tag_key,
        packet_num_tag_key: str = stock._def_packet_num_tag_key,
        occupied_carriers: Any = stock._def_occupied_carriers,
        pilot_carriers: Any = stock._def_pilot_carriers,
        pilot_symbols: Any = stock._def_pilot_symbols,
        bps_header: int = 1,
        bps_payload: int = 1,
        sync_word1: Any = None,
        sync_word2: Any = None,
        debug_log: bool = False,
        scramble_bits: bool = False,
        *,
        monitor: bool = False,
        pdus: bool = False,
        csi: bool = False,
    ) -> None:
        allocation = Allocation(fft_len, occupied_carriers, pilot_carriers, pilot_symbols)
        carriers = allocation.fft_len, occupied_carriers, pilot_carriers
        words = [
            _sync_word("sync_word1", sync_word1, stock._make_sync_word1, *carriers),
            _sync_word("sync_word2", sync_word2, stock._make_sync_word2, *carriers),
        ]
        frame_format = StockFormat(
            allocation,
            Preamble(np.array(words if len(words[1]) else words[:1]), cp_len),
            np.array(stock._get_constellation(checks.integer("bps_header", bps_header, 1, 3)).points()),
            np.array(stock._get_constellation(checks.integer("bps_payload", bps_payload, 1, 3)).points()),
            bool(scramble_bits),
            bool(monitor),
        )
        keys = (
            check_length_key("packet_length_tag_key", packet_length_tag_key),
            _frames.check_key("packet_num_tag_key", packet_num_tag_key),
        )
        kind = _LoggingWorker if debug_log else _Worker
        super().__init__(kind("ofdm_rx", frame_format, *keys, Ports(monitor, pdus, csi)))


def _sync_word(name: str, given: Any, make: Any, fft_len: int, *carriers: Any) -> Any:
    if given is None:
        state = np.random.get_state()  # GNU Radio reseeds NumPy's global generator.
        given = make(fft_len, *carriers)
        np.random.set_state(state)
    word = checks.array(name, given, complex, (1,))
    if len(word) != fft_len and (len(word) or name == "sync_word1"):
        raise ValueError(f"{name} must have fft_len = {fft_len} values, not {len(word)}")
    return word
