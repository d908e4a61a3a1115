"""The single-carrier link on an underwater-like channel, beside the stock adaptive equalisers.

Six Rayleigh paths at 0, 7.3, 19.6, 41.2, 68.9 and 95.4 symbols, of 0, -1, -3, -4, -7 and -10 dB. Bursts of
300 training and 2062 QPSK symbols carry 250 bytes; a trial scores ten, after two in which the equalisers
settle. SNR is Es/N0 and Doppler is in cycles a symbol. sKTS synchronises itself. The stock equalisers get the
timing, a matched filter, and in each trial the best of 9 NLMS settings, picked on the answers. "Told all"
trains them on every symbol sent, which no receiver can.
"""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, digital, gr
from numpy.typing import NDArray

from ....blocks.sc_rx import sc_rx
from ....channels.filtering import FadingFilter
from ....channels.profiles import DelayProfile
from ....phy.sc.frame import SPS, BurstFormat
from ... import flowgraph
from ..study import LOSS, Case, Options, Score, Study, draw_seed

PACKET_LEN, SPAN = 250, 100
PDP = DelayProfile(
    SPS * np.array([0, 7.3, 19.6, 41.2, 68.9, 95.4]), 10 ** (np.array([0, -1, -3, -4, -7, -10]) / 10)
)
_FORWARD_TAPS = 32, 128, 400
_STEPS = 0.1, 0.3, 0.6


class Trial:
    """`count` bursts through one channel. The first `warm_up` are not scored."""

    def __init__(self, count: int, snr_db: float, doppler: float, seed: int, warm_up: int = 0) -> None:
        self._scored = slice(warm_up, None)
        self.burst, rng = BurstFormat(PACKET_LEN, SPAN, "qpsk"), np.random.default_rng(seed)
        self.packets = [rng.bytes(PACKET_LEN) for _ in range(count)]
        self.payloads = np.array([self.burst.symbols(packet) for packet in self.packets])
        sent = [self.burst.write(packet) for packet in self.packets]
        self.period = -(-len(sent[0]) // SPS)
        """In symbols."""
        stream = np.concatenate([np.pad(samples, (0, self.period * SPS - len(samples))) for samples in sent])
        channel = FadingFilter(PDP, doppler / SPS, SPS * 10 ** (-snr_db / 10), seed=seed)
        self.samples = channel.push(np.pad(stream, (0, 1000)))[0]

    def score(self, payloads: NDArray[Any]) -> tuple[float, float]:
        """The bit error rate and the packet loss of equalised `payloads`."""
        payloads, packets = np.nan_to_num(payloads[self._scored].astype(complex)), self.packets[self._scored]
        wrong = np.mean(payloads.view(float) * self.payloads[self._scored].view(float) <= 0)
        lost = [self.burst.read(row) != packet for row, packet in zip(payloads, packets, strict=True)]
        return float(wrong), float(np.mean(lost))

    def skts(self) -> tuple[float, float]:
        receiver, top = sc_rx(PACKET_LEN, SPAN, monitor=True), gr.top_block()
        points = blocks.vector_sink_c()
        top.connect(blocks.vector_source_c(self.samples.tolist()), receiver)
        for port, sink in enumerate([blocks.null_sink(1), points, *(blocks.null_sink(4) for _ in range(3))]):
            top.connect((receiver, port), sink)
        flowgraph.run(top)
        # Each burst found is scored as the payload it resembles most; one that was missed is coin tosses.
        payloads = np.ones_like(self.payloads) * (1 + 1j)
        for found in np.reshape(points.data(), (-1, self.burst.payload)):
            payloads[np.argmax((self.payloads.conj() @ found).real)] = found
        return self.score(payloads)

    def stock(self, feedback: bool, told_all: bool, settings: list[tuple[int, float]]) -> tuple[float, float]:
        """The best score of a stock equaliser under any of `settings`."""
        return min(self.score(self._adapt(feedback, told_all, *setting)) for setting in settings)

    def _adapt(self, feedback: bool, told_all: bool, forward: int, step: float) -> NDArray[Any]:
        burst, count = self.burst, len(self.packets)
        known, data = len(burst.training), slice(len(burst.training), len(burst.training) + burst.payload)
        # The first path sits in the middle of the forward taps. Silence is trained on too, not decided.
        lag = (len(burst.pulse) - 1 + forward // 2) // SPS
        sent = np.zeros((count, self.period), complex)
        sent[:, :known], sent[:, data] = burst.training, self.payloads
        silence = self.period - data.stop
        training = sent.ravel() if told_all else np.pad(burst.training, (silence, 0))
        starts = [silence] if told_all else range(0, count * self.period, self.period)
        tags = [
            gr.python_to_tag((SPS * (n + lag), pmt.intern("start"), pmt.PMT_T, pmt.PMT_F)) for n in starts
        ]
        points = digital.constellation_calcdist(
            burst.points, [], 4, 1, digital.constellation.NO_NORMALIZATION
        )
        rest = (
            SPS,
            digital.adaptive_algorithm_nlms(points.base(), step).base(),
            True,
            training.tolist(),
            "start",
        )
        if feedback:
            equaliser = digital.decision_feedback_equalizer(forward, SPAN + forward // (2 * SPS), *rest)
        else:
            equaliser = digital.linear_equalizer(forward, *rest)
        # NLMS divides by its input's power, so the first silence is the noise at the end, not zeros.
        matched = np.convolve(np.pad(self.samples, (SPS * silence, 0), "wrap"), burst.pulse / SPS)
        sink = blocks.vector_sink_c()
        flowgraph.run_chain(blocks.vector_source_c(matched.tolist(), False, 1, tags), equaliser, sink)
        return np.array(sink.data())[silence + lag :][: sent.size].reshape(sent.shape)[:, data]


def _cases(options: Options) -> Iterator[Case]:
    for doppler, snr_db in [(2e-5, 20)] if options.quick else product((2e-5, 2e-4), (8, 14, 20)):
        yield Case(f"Doppler {doppler:.0e}", {"doppler": doppler, "snr_db": snr_db})


def _trial(rng: np.random.Generator, options: Options, doppler: float, snr_db: float) -> Iterator[Score]:
    settings = [(128, 0.3)] if options.quick else list(product(_FORWARD_TAPS, _STEPS))
    count, warm_up = (3, 1) if options.quick else (12, 2)
    trial = Trial(count, snr_db, doppler, draw_seed(rng), warm_up)
    scores = {
        "sKTS": trial.skts(),
        "Stock linear": trial.stock(False, False, settings),
        "Stock DFE": trial.stock(True, False, settings),
        "Linear, told all": trial.stock(False, True, settings),
        "DFE, told all": trial.stock(True, True, settings),
    }
    for receiver, (bit_error_rate, loss) in scores.items():
        yield Score("BER before decoding", receiver, f"{snr_db} dB", bit_error_rate)
        yield Score(LOSS, receiver, f"{snr_db} dB", 100 * loss)


SINGLE_CARRIER = Study(__doc__, _cases, _trial, trials=6)
