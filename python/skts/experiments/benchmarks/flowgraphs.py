"""What flowgraphs sustain, by the clock on the wall, beside stock blocks in the same run."""

import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import blocks, channels, digital, fft, gr
from numpy.typing import NDArray

from ...blocks.fading_channel import fading_channel
from ...blocks.mmse_equalizer import mmse_equalizer
from ...blocks.nmse_probe import nmse_probe
from ...blocks.ofdm_estimator import ofdm_estimator
from ...channels.fading import complex_normal
from ...channels.multipath import Multipath, frequency_response
from ...channels.profiles import DelayProfile
from ...phy.pilots import PilotPattern
from .. import flowgraph
from ..loopback import CARRIERS, CP_LEN, DELAY_RANGE, EVERY, FFT_LEN, SAMP_RATE, SYMBOL_RATE
from ..scenarios import draw_profile
from .measure import CHANNELS, Figure

PATTERN = PilotPattern.random(FFT_LEN, 60, every=EVERY, occupied=CARRIERS)
EVA = DelayProfile.standard("EVA", SAMP_RATE)
DOPPLER_HZ, NOISE_VAR = 200, 0.01
MODES = ("smooth", "track")
_VECTOR = gr.sizeof_gr_complex * FFT_LEN
_FRAME = 30


def figures(quick: bool) -> Iterator[Figure]:
    """The receive chain on each channel, two estimators side by side, and the fading channel."""
    symbols, rounds = (20 * PATTERN.period, 1) if quick else (160 * PATTERN.period, 5)
    with tempfile.TemporaryDirectory() as folder:
        signal, truth = Path(folder) / "symbols.cf32", Path(folder) / "responses.cf32"
        for channel in CHANNELS:
            _record(signal, truth, draw_profile(np.random.default_rng(0), channel), symbols)
            yield from _chains(channel, signal, truth, symbols, rounds)
            if channel == CHANNELS[0]:
                yield from _side_by_side(signal, rounds)
    yield from _fading(quick, rounds)


def _chains(channel: str, signal: Path, truth: Path, symbols: int, rounds: int) -> Iterator[Figure]:
    """Each time includes the start from cold. The NMSE is of the second half, in a run of its own."""
    chains: dict[str, Any] = {"stock": _stock_receiver} | {mode: partial(_receiver, mode) for mode in MODES}
    seconds = _fastest({key: partial(_receiving, signal, [chain]) for key, chain in chains.items()}, rounds)
    air_time_s = symbols / SYMBOL_RATE
    yield Figure(f"{channel}, stock chain: speed", air_time_s / seconds["stock"], "times real time")
    for mode in MODES:
        what, sink = f"{channel}, our chain ({mode})", blocks.vector_sink_f()
        yield Figure(f"{what}: speed", air_time_s / seconds[mode], "times real time")
        yield Figure(what, seconds["stock"] / seconds[mode], "times the stock chain")
        flowgraph.run(_receiving(signal, [partial(_probed, mode, truth, symbols // 2, sink)]))
        yield Figure(f"{what}: NMSE", sink.data()[1], "dB")


def _side_by_side(signal: Path, rounds: int) -> Iterator[Figure]:
    for mode in MODES:
        builders: dict[int, Any] = {
            n: partial(_receiving, signal, n * [partial(_estimator, mode)]) for n in (1, 2)
        }
        seconds = _fastest(builders, rounds)
        yield Figure(
            f"Two ofdm_estimator ({mode}) in one flowgraph", 2 * seconds[1] / seconds[2], "times one"
        )


def pilot_grid() -> NDArray[np.complex128]:
    """One period of shifted vectors that hold the pilots and nothing else."""
    grid = np.zeros((PATTERN.period, FFT_LEN), complex)
    for row, carriers, values in zip(grid, PATTERN.carriers, PATTERN.values, strict=True):
        row[carriers + FFT_LEN // 2] = values
    return grid


def _fastest(builders: dict[Any, Callable[[], gr.top_block]], rounds: int) -> dict[Any, float]:
    """The shortest run of each flowgraph. They take turns, so that a slow spell of the machine hits all."""
    seconds = dict.fromkeys(builders, np.inf)
    for _ in range(rounds):
        for key, build in builders.items():
            top, start = build(), time.perf_counter()
            flowgraph.run(top)
            seconds[key] = min(seconds[key], time.perf_counter() - start)
    return seconds


def _record(signal: Path, truth: Path, profile: DelayProfile, symbols: int) -> None:
    """Write received OFDM symbols, as they are before the FFT, and the response that each met."""
    rng, carriers = np.random.default_rng(0), np.arange(FFT_LEN) - FFT_LEN // 2
    channel, pilots = Multipath(profile, DOPPLER_HZ / SYMBOL_RATE), pilot_grid()
    with signal.open("wb") as file, truth.open("wb") as responses:
        for _ in range(symbols // PATTERN.period):
            data = np.exp(0.5j * np.pi * (rng.integers(0, 4, pilots.shape) + 0.5))
            sent = np.where(pilots, pilots, data) * np.isin(carriers, PATTERN.occupied)
            response = frequency_response(*channel.take(len(sent)), carriers, FFT_LEN)
            response.astype(np.complex64).tofile(responses)
            received = sent * response + NOISE_VAR**0.5 * complex_normal(rng, sent.shape)
            np.fft.ifft(np.fft.ifftshift(received, 1)).astype(np.complex64).tofile(file)


def _receiving(path: Path, receivers: Any) -> gr.top_block:
    top, demodulator = gr.top_block(), fft.fft_vcc(FFT_LEN, True, [], True)
    source = blocks.file_source(_VECTOR, str(path), False)
    for block in source, demodulator:
        block.set_min_output_buffer(0, 128)
    top.connect(source, demodulator)
    for connect in receivers:
        connect(top, demodulator)
    return top


def _estimator(mode: str, top: Any, vectors: Any) -> None:
    top.connect(vectors, ofdm_estimator(PATTERN, DELAY_RANGE, mode), blocks.null_sink(_VECTOR))


def _probed(mode: str, truth: Path, count: int, sink: Any, top: Any, vectors: Any) -> None:
    probe = nmse_probe(FFT_LEN, count, PATTERN.occupied)
    top.connect(vectors, ofdm_estimator(PATTERN, DELAY_RANGE, mode), probe, sink)
    top.connect(blocks.file_source(_VECTOR, str(truth), False), (probe, 1))


def _receiver(mode: str, top: Any, vectors: Any) -> None:
    estimator = ofdm_estimator(PATTERN, DELAY_RANGE, mode, error_var=True)
    equaliser = mmse_equalizer(FFT_LEN)
    top.connect(vectors, equaliser, blocks.null_sink(_VECTOR))
    top.connect(vectors, estimator, (equaliser, 1))
    top.connect((estimator, 1), (equaliser, 2))


def _stock_receiver(top: Any, vectors: Any) -> None:
    """The payload path of digital.ofdm_rx, on frames of two sync words and 30 symbols."""
    carriers = np.arange(FFT_LEN) - FFT_LEN // 2
    word = np.isin(carriers, PATTERN.occupied).astype(complex)
    estimator = digital.ofdm_chanest_vcvc((word * (carriers % 2)).tolist(), word.tolist(), _FRAME, 0, 2)
    layout = (
        [row.tolist() for row in rows] for rows in ([PATTERN.occupied], PATTERN.carriers, PATTERN.values)
    )
    rule = digital.ofdm_equalizer_simpledfe(FFT_LEN, digital.constellation_qpsk().base(), *layout)
    equaliser = digital.ofdm_frame_equalizer_vcvc(rule.base(), CP_LEN, "", False, _FRAME)
    top.connect(vectors, estimator, equaliser, blocks.null_sink(_VECTOR))


def _fading(quick: bool, rounds: int) -> Iterator[Figure]:
    size, doppler = gr.sizeof_gr_complex, DOPPLER_HZ / SAMP_RATE

    def through(make: Callable[[], Any], samples: int) -> gr.top_block:
        top, source, head = gr.top_block(), blocks.null_source(size), blocks.head(size, samples)
        for block in source, head:
            block.set_min_output_buffer(0, 1 << 17)
        top.connect(source, head, make(), blocks.null_sink(size))
        return top

    paths = EVA.delays.tolist(), (EVA.powers**0.5).tolist()
    samples = 100_000 if quick else 400_000
    models = {
        samples: lambda: channels.selective_fading_model(8, doppler, False, 0, 0, *paths, 48),
        100 * samples: lambda: fading_channel(EVA, doppler),
    }
    seconds = _fastest({count: partial(through, make, count) for count, make in models.items()}, rounds)
    stock, ours = (count / seconds[count] for count in models)
    yield Figure("fading_channel, EVA", ours / 1e6, "MS/s")
    yield Figure("fading_channel, EVA", ours / stock, "times the stock model")
