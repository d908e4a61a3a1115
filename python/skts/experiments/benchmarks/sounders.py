"""What the sounder blocks sustain on a whole 20 MHz LTE cell, once they have found it."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, gr
from numpy.typing import NDArray
from scipy import fft

from ...blocks.channel_sounder import channel_sounder
from ...blocks.lte_sounder import lte_sounder
from ...channels.fading import complex_normal
from ...channels.profiles import DelayProfile
from ...standards.lte import sequences
from ...standards.lte.cell import FRAME_S, SPACING_HZ, Cell
from ..flowgraph import running
from ..scenarios import qpsk
from .measure import Figure

CELL, RESOURCE_BLOCKS, FFT_LEN = Cell(123, tdd=False, extended_cp=False), 100, 2048
RATE = FFT_LEN * SPACING_HZ
SNR_DB = 20
_FRAMES = 10
"""The signal repeats after so many, so its Doppler shifts are multiples of 10 Hz."""
_DOPPLER_HZ = 70
_SETTLING_BATCHES = 4


def figures(quick: bool) -> Iterator[Figure]:
    """By the clock on the wall. The SNR that each reports shows that it held the cell."""
    samples = downlink(np.random.default_rng(0))
    batch_s, batches = CELL.crs_grid(RESOURCE_BLOCKS).batch_s, 4 if quick else 100
    for block, length in (lte_sounder(RATE), 320), (channel_sounder(RATE, "lte"), 1024):
        top, what = gr.top_block(), f"{type(block).__name__}, 20 MHz"
        source, head = blocks.vector_source_c(samples, True), blocks.head(samples.itemsize, 1 << 62)
        source.set_min_output_buffer(0, 1 << 17)
        profiles, messages = blocks.null_sink(gr.sizeof_float * length), blocks.message_debug()
        top.connect(source, head, block, profiles)
        top.msg_connect(block, "channel", messages, "store")
        with running(top):
            began = _time_of(messages, _SETTLING_BATCHES)
            ended = _time_of(messages, _SETTLING_BATCHES + batches)
            head.set_length(0)
        last = pmt.to_python(messages.get_message(_SETTLING_BATCHES + batches - 1))
        yield Figure(what, batches * batch_s / (ended[0] - began[0]), "times real time")
        yield Figure(
            f"{what}: a batch of {1e3 * batch_s:g} ms",
            1e3 * (ended[1] - began[1]) / batches,
            "ms of processor",
        )
        yield Figure(f"{what}: SNR", last["snr_db"], "dB")


def _time_of(messages: Any, count: int, patience_s: float = 300) -> tuple[float, float]:
    """The time on the wall and on the processor when `count` messages have come."""
    deadline = time.perf_counter() + patience_s
    while messages.num_messages() < count:
        if time.perf_counter() > deadline:
            raise TimeoutError(f"the sounder gave no {count} batches in {patience_s:g} s")
        time.sleep(0.005)
    return time.perf_counter(), time.process_time()


def downlink(rng: np.random.Generator) -> NDArray[np.complex64]:
    """A fully loaded cell with one port and no broadcast channel, through EVA's paths, and noise."""
    edge, grid = 6 * RESOURCE_BLOCKS, CELL.crs_grid(RESOURCE_BLOCKS)
    slots, symbols = np.divmod(np.arange(20 * CELL.symbols), CELL.symbols)
    starts_s = CELL.start_s(slots, symbols)
    frame = np.zeros((len(starts_s), FFT_LEN), complex)

    def rows(times_s: Any) -> Any:
        return abs(np.subtract.outer(times_s, starts_s)).argmin(axis=-1)

    frame[rows(grid.starts_s)[:, None], grid.carriers] = grid.values
    for half in range(2):
        signals = sequences.pss(CELL.cell_id % 3), sequences.sss(CELL.cell_id % 3)[CELL.cell_id // 3, half]
        for start_s, signal in zip((CELL.pss_start_s, CELL.sss_start_s), signals, strict=True):
            frame[rows(start_s + half * FRAME_S / 2), sequences.SYNC_CARRIERS] = signal
    carriers = fft.fftfreq(FFT_LEN, 1 / FFT_LEN)
    free = (frame == 0) & (abs(carriers) <= edge) & (carriers != 0)

    profile = DelayProfile.standard("EVA", RATE)
    paths = profile.powers[:, None] ** 0.5 * np.exp(
        -2j * np.pi / FFT_LEN * np.outer(profile.delays, carriers)
    )
    repeat_hz = 1 / (_FRAMES * FRAME_S)
    shifts_hz = repeat_hz * np.rint(_DOPPLER_HZ / repeat_hz * np.cos(rng.uniform(0, np.pi, len(paths))))
    prefix_lens = np.rint(np.diff(starts_s, prepend=-1 / SPACING_HZ) * RATE).astype(int) - FFT_LEN
    pieces = []
    for number in range(_FRAMES):
        response = np.exp(2j * np.pi * np.outer(number * FRAME_S + starts_s, shifts_hz)) @ paths
        useful = fft.ifft(np.where(free, qpsk(rng, frame.shape), frame) * response, norm="ortho")
        pieces += [np.append(row[-count:], row) for row, count in zip(useful, prefix_lens, strict=True)]
    samples = np.concatenate(pieces)
    return (samples + 10 ** (-SNR_DB / 20) * complex_normal(rng, samples.shape)).astype(np.complex64)
