"""The block `sc_rx`."""

from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, gr
from numpy.typing import NDArray

from ..phy.sc.detector import BurstDetector, Detection
from ..phy.sc.frame import SPS, VERSION, BurstFormat
from ..phy.sc.waterfall import Waterfall
from ._block import Block, signature
from ._packets import RADIO_SLACK, TaggedStreamWorker, check_length_key, warn_of_overflow
from ._worker import Tag, Worker, vector
from .sc_equalizer import sc_equalizer
from .sc_estimator import sc_estimator

_MARK = "frequency_offset"


class _Finder(Worker):
    """Raw samples in; corrected samples out, with a tag where each burst's channel begins."""

    def __init__(self, finder: BurstDetector) -> None:
        self._finder = finder
        super().__init__("sc_rx", [np.complex64], [np.complex64])

    def reset(self) -> None:
        self._finder.reset()

    def process(self, inputs: list[NDArray[Any]], tags: list[list[Tag]]) -> None:
        warn_of_overflow(self, tags[0])
        self._pass_on(*self._finder.push(self.listen(inputs[0], 1e12)))

    def flush(self) -> None:
        self._pass_on(*self._finder.flush())

    def _pass_on(self, samples: NDArray[Any], sightings: list[Detection]) -> None:
        self.emit_tags(
            0, [Tag(seen.start, pmt.intern(_MARK), pmt.from_double(seen.cfo_cycles)) for seen in sightings]
        )
        self.emit(0, samples)


class _Decoder(TaggedStreamWorker):
    """Equalised payloads in; packets out, and with `monitor` each burst's SNR and Doppler."""

    def __init__(self, burst: BurstFormat, length_key: str, monitor: bool) -> None:
        self._format, self.length_key, self.longest = burst, length_key, burst.payload
        super().__init__("sc_rx", [np.complex64], [np.uint8] + [np.float32] * 2 * monitor)

    def packet(self, items: NDArray[Any], tags: list[Tag]) -> None:
        for port, key in enumerate(("snr", "doppler")[: len(self.output_types) - 1], 1):
            self.emit(
                port, np.array([pmt.to_double(tag.value) for tag in tags if tag.is_named(key)], np.float32)
            )
        if packet := self._format.read(items):
            length = Tag(0, pmt.intern(self.length_key), pmt.from_long(len(packet)))
            self.emit_tags(0, [tag._replace(offset=self.emitted[0]) for tag in (length, *tags)])
            self.emit(0, np.frombuffer(packet, np.uint8))
        if (version := self._format.foreign_version) is not None:
            self.warn_once(f"skipped bursts of format version {version}; this receiver reads {VERSION}")
            self._format.foreign_version = None


class _Profile(Worker):
    """Taps in; rows of the waterfall out, end to end."""

    def __init__(self, taps: int) -> None:
        self._taps = taps
        super().__init__("sc_rx", [vector(np.complex64, taps)], [np.float32])

    def reset(self) -> None:
        self._waterfall = Waterfall(self._taps)

    def process(self, inputs: list[NDArray[Any]], tags: list[list[Tag]]) -> None:
        for taps in inputs[0]:
            self.emit(0, self._waterfall.row(taps))


class sc_rx(gr.hier_block2):
    """Receives what `sc_tx` sends with the same first three arguments: samples in, packets out.

    It finds bursts up to `max_offset` cycles a sample off frequency, and passes them through `sc_estimator`,
    `sc_equalizer` and the decoder. The first byte of each packet whose CRC holds is tagged with `length_tag`,
    "frequency_offset" (cycles a sample), "snr" (dB, after equalising) and "doppler" (cycles a symbol).
    `monitor` adds four outputs that describe each burst: its equalised symbols, 3 `span` + 16 values of its
    delay profile in dB below the strongest, its SNR and its Doppler.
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
    ) -> None:
        burst, key = BurstFormat(packet_len, span, modulation), check_length_key("length_tag", length_tag)
        finder, monitor = BurstDetector(burst, max_offset), bool(monitor)
        taps = finder.taps
        super().__init__("sc_rx", signature([8]), signature([1] + [8, 4, 4, 4] * monitor))
        estimator = sc_estimator(burst.waveform, taps, _MARK, precursor=0, silence=taps, samples=True)
        equalizer = sc_equalizer(
            burst.training, burst.payload, burst.points, burst.pulse, SPS, length_tag=key
        )
        decoder = Block(_Decoder(burst, key, monitor))
        self.connect(self, Block(_Finder(finder), latency=RADIO_SLACK), estimator)
        self.connect((estimator, 1), equalizer, decoder, self)
        if not monitor:
            return
        self.connect(equalizer, (self, 1))
        profile = Block(_Profile(taps))
        self.connect(estimator, profile, (self, 2))
        self.connect(profile, blocks.null_sink(4))
        self.connect((decoder, 1), (self, 3))
        self.connect((decoder, 2), (self, 4))
