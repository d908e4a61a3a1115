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
from ...blocks.ofdm_estimator import ofdm_estimator
from ...channels.fading import complex_normal
from ...channels.multipath import Multipath, frequency_response
from ...channels.profiles import DelayProfile
from ...phy.pilots import PilotPattern
from .. import flowgraph
from ..loopback import CARRIERS, CP_LEN, DELAY_RANGE, EVERY, FFT_LEN, SAMP_RATE, SYMBOL_RATE
from .measure import Figure

PATTERN = PilotPattern.random(FFT_LEN, 60, every=EVERY, occupied=CARRIERS)
EVA = DelayProfile.standard("EVA", SAMP_RATE)
DOPPLER_HZ, NOISE_VAR = 200, 0.01
MODES = ("smooth", "track")
_VECTOR = gr.sizeof_gr_complex * FFT_LEN
_FRAME = 30


def figures(quick: bool) -> Iterator[Figure]:
    """The receive chain, two estimators side by side, and the fading channel."""
    symbols, rounds = (40 * PATTERN.period, 1) if quick else (160 * PATTERN.period, 7)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "symbols.cf32"
        _record(path, symbols)

        chains: dict[Any, list[Any]] = {"stock": [_stock_receiver]}
        for mode in MODES:
            alone = partial(_estimator, mode)
            chains |= {mode: [partial(_receiver, mode)], (mode, 1): [alone], (mode, 2): [alone, alone]}
        seconds = _fastest({key: partial(_receiving, path, chain) for key, chain in chains.items()}, rounds)
    air_time_s = symbols / SYMBOL_RATE
    yield Figure(
        "Stock FFT, channel estimator and equaliser", air_time_s / seconds["stock"], "times real time"
    )
    for mode in MODES:
        what = f"FFT, ofdm_estimator ({mode}) and equaliser"
        yield Figure(what, air_time_s / seconds[mode], "times real time")
        yield Figure(what, seconds["stock"] / seconds[mode], "times the stock chain")
        gain = 2 * seconds[mode, 1] / seconds[mode, 2]
        yield Figure(f"Two ofdm_estimator ({mode}) in one flowgraph", gain, "times one")
    yield from _fading(quick, rounds)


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


def _record(path: Path, symbols: int) -> None:
    """Write received OFDM symbols, as they are before the FFT."""
    rng, carriers = np.random.default_rng(0), np.arange(FFT_LEN) - FFT_LEN // 2
    channel, pilots = Multipath(EVA, DOPPLER_HZ / SYMBOL_RATE), pilot_grid()
    with path.open("wb") as file:
        for _ in range(symbols // PATTERN.period):
            data = np.exp(0.5j * np.pi * (rng.integers(0, 4, pilots.shape) + 0.5))
            sent = np.where(pilots, pilots, data) * np.isin(carriers, PATTERN.occupied)
            received = sent * frequency_response(*channel.take(len(sent)), carriers, FFT_LEN)
            received += NOISE_VAR**0.5 * complex_normal(rng, sent.shape)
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
