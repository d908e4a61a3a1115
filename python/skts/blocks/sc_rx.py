"""The block `sc_rx`."""

import numpy as np

from ..phy import notch
from ..phy.sc.frame import VERSION, BurstFormat
from ..phy.sc.receiver import BurstReader, BurstReceiver, Reception
from ..phy.sc.waterfall import Waterfall
from ._link_rx import LinkReceiver, Outcome, Ports, ReceiverBlock
from ._packets import check_length_key


class _Worker(LinkReceiver[Reception]):
    settings = "packet_len, span and modulation"

    def __init__(self, burst: BurstFormat, max_offset: float, length_key: str, ports: Ports) -> None:
        self._reader, self._max_offset = BurstReader(burst), max_offset
        self.frame_gap_len = len(burst.waveform) // 2
        self.new_receiver()  # Checks `max_offset`.
        super().__init__("sc_rx", length_key, ports)

    def new_notch(self) -> notch.Notch:
        return notch.for_single_carrier()

    def new_receiver(self) -> BurstReceiver:
        return BurstReceiver(self._reader, self._max_offset)

    def reset(self) -> None:
        super().reset()
        self._reader.estimator.reset()
        self._waterfall = Waterfall(self._reader.taps)

    def outcome(self, frame: Reception) -> Outcome:
        found, channel, payload, packet = frame
        if (version := self._reader.format.foreign_version) is not None:
            self.warn_once(f"skipped bursts of format version {version}; this receiver reads {VERSION}")
            self._reader.format.foreign_version = None
        fields = {
            "frequency_offset": found.cfo_cycles + channel.frequency,
            "snr": payload.snr_db,
            "doppler": payload.doppler,
        }
        return Outcome(found.start, packet, fields, lambda: (channel.taps, {"snr": float(payload.snr_db)}))

    def show(self, frame: Reception) -> None:
        self.emit(1, self.screen(frame.payload.symbols).astype(np.complex64))
        self.emit(2, self._waterfall.row(frame.channel.taps))
        self.emit(3, np.array([frame.payload.snr_db], np.float32))
        self.emit(4, np.array([frame.payload.doppler], np.float32))


class sc_rx(ReceiverBlock[_Worker]):
    """Receives what `sc_tx` sends with the same first three arguments: samples in, packets out.

    It finds bursts up to `max_offset` cycles a sample off frequency. The first byte of each packet whose CRC
    holds is tagged with `length_tag`, "frame_start" (an index into the input), "frequency_offset" (cycles a
    sample), "snr" (dB, after equalising) and "doppler" (cycles a symbol).
    `monitor` adds four outputs that describe each burst: its equalised symbols, 3 `span` + 16 values of its
    delay profile in dB below the strongest, its SNR and its Doppler.

    `pdus` adds the message port "pdus", with each packet and its tags. `csi` adds the port "csi", with a PDU
    for each burst: its 3 `span` + 16 taps, one a sample from "frame_start" on, the tags and "crc_ok".
    """

    def __init__(
        self,
        packet_len: int,
        span: int,
        modulation: str = "qpsk",
        *,
        max_offset: float = 0.02,
        length_tag: str = "packet_len",
        monitor: bool = False,
        pdus: bool = False,
        csi: bool = False,
    ) -> None:
        burst, key = BurstFormat(packet_len, span, modulation), check_length_key("length_tag", length_tag)
        super().__init__(_Worker(burst, max_offset, key, Ports(monitor, pdus, csi)))
