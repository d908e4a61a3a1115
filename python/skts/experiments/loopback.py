"""The paper's OFDM link as a flowgraph without a display, and how well its receiver does."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from gnuradio import blocks, digital, fft, gr
from numpy.typing import NDArray

from ..blocks.fading_channel import fading_channel
from ..blocks.ofdm_estimator import ofdm_estimator
from ..blocks.pilot_inserter import pilot_inserter
from ..channels.profiles import DelayProfile
from ..phy import equalise, qam
from ..phy.pilots import PilotPattern
from . import flowgraph
from .baselines.interpolation import ls_linear

SAMP_RATE, FFT_LEN, CP_LEN, CARRIERS, EVERY = 15.36e6, 1024, 256, 600, 3
SYMBOL_RATE = SAMP_RATE / (FFT_LEN + CP_LEN)
DELAY_RANGE = (0, 200)
EARLY = 16
"""The timing offset: the receiver's FFT window is this many samples early, which delays every path."""
MODULATION = "16qam"


@dataclass(frozen=True)
class Outcome:
    """One receiver's view of the channel, (symbols, FFT_LEN), and what came of it."""

    response: NDArray[Any]
    nmse_db: float | None
    bit_error_rate: float


def run(
    pattern: PilotPattern,
    profile: DelayProfile,
    doppler_hz: float,
    snr_db: float,
    symbols: int,
    seed: int = 0,
    **estimator: Any,
) -> dict[str, Outcome]:
    """Send random bits over the fading channel; score the true channel, the estimator and least squares."""
    bins = [pattern.data_carriers(n) + FFT_LEN // 2 for n in range(symbols)]
    bits = np.random.default_rng(seed).integers(0, 2, qam.BITS[MODULATION] * sum(map(len, bins)))
    noise_var = 10 ** (-snr_db / 10)
    channel = fading_channel(
        profile, doppler_hz / SAMP_RATE, noise_var, delay=EARLY, seed=seed, fft_len=FFT_LEN, cp_len=CP_LEN
    )
    block = ofdm_estimator(pattern, DELAY_RANGE, **estimator)
    received, truth, estimate = _flowgraph(qam.modulate(bits, MODULATION), pattern, channel, block)

    phases = np.arange(symbols) % pattern.period
    carriers, pilots = ([rows[phase] for phase in phases] for rows in (pattern.carriers, pattern.values))
    heard = [row[where + FFT_LEN // 2] for row, where in zip(received, carriers, strict=True)]
    mean_delay = (EARLY + profile.powers @ profile.delays) / FFT_LEN
    plain = ls_linear(heard, pilots, carriers, np.arange(FFT_LEN) - FFT_LEN // 2, delay=mean_delay)

    def score(response: NDArray[Any]) -> Outcome:
        used = pattern.occupied + FFT_LEN // 2
        error = np.sum(abs(response - truth)[:, used] ** 2) / np.sum(abs(truth[:, used]) ** 2)
        equalised = equalise.unbiased(received, response, noise_var)[0]
        data = np.concatenate([row[where] for row, where in zip(equalised, bins, strict=True)])
        wrong = (qam.demap(data, np.ones(len(data)), MODULATION) < 0) != bits
        return Outcome(response, float(10 * np.log10(error)) if error else None, float(wrong.mean()))

    return {"True channel": score(truth), "sKTS": score(estimate), "Least squares": score(plain)}


def _flowgraph(data: NDArray[Any], pattern: PilotPattern, channel: Any, estimator: Any) -> list[NDArray[Any]]:
    """The received vectors, the true response and the estimated one."""
    top, unitary = gr.top_block(), [FFT_LEN**-0.5] * FFT_LEN
    demodulator = fft.fft_vcc(FFT_LEN, True, unitary, True)
    top.connect(
        blocks.vector_source_c(data.tolist()),
        pilot_inserter(pattern),
        fft.fft_vcc(FFT_LEN, False, unitary, True),
        digital.ofdm_cyclic_prefixer(FFT_LEN, FFT_LEN + CP_LEN),
        channel,
        blocks.keep_m_in_n(gr.sizeof_gr_complex, FFT_LEN, FFT_LEN + CP_LEN, CP_LEN),
        blocks.stream_to_vector(gr.sizeof_gr_complex, FFT_LEN),
        demodulator,
        estimator,
    )
    sinks = [blocks.vector_sink_c(FFT_LEN) for _ in range(3)]
    for source, sink in zip([demodulator, (channel, 1), estimator], sinks, strict=True):
        top.connect(source, sink)
    flowgraph.run(top)
    return [np.array(sink.data(), np.complex64).reshape(-1, FFT_LEN) for sink in sinks]
