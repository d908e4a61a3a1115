"""Blocks over a long stream: does their accuracy or their memory drift?"""

import gc
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from gnuradio import blocks, digital, gr

from ...blocks.channel_source import channel_source
from ...blocks.fading_channel import fading_channel
from ...blocks.mmse_equalizer import mmse_equalizer
from ...blocks.nmse_probe import nmse_probe
from ...blocks.ofdm_estimator import ofdm_estimator
from ...blocks.ofdm_rx import ofdm_rx
from ...blocks.sc_rx import sc_rx
from ...blocks.sc_tx import sc_tx
from ...blocks.sparse_ofdm_rx import sparse_ofdm_rx
from ...blocks.sparse_ofdm_tx import sparse_ofdm_tx
from ...channels.fading import complex_normal
from ...channels.multipath import Multipath, frequency_response
from ...channels.profiles import DelayProfile
from ...estimation.streaming import stream
from ...phy.pilots import PilotPattern
from ..flowgraph import LENGTH_TAG, running
from ..loopback import DELAY_RANGE, FFT_LEN, SYMBOL_RATE
from ..processes import in_fresh_process
from . import memory
from .flowgraphs import DOPPLER_HZ, EVA, MODES, NOISE_VAR, PATTERN, pilot_grid
from .measure import Figure

PARTS = 10
_NOISE_SYMBOLS = 499  # Prime, and longer than any window.
_PACKET = 500
_SMALL = PilotPattern.random(64, 6, occupied=52)
LINKS: dict[str, Callable[[], list[Any]]] = {
    "ofdm_rx": lambda: [
        digital.ofdm_tx(bps_payload=2),
        blocks.multiply_const_cc(52**-0.5),
        ofdm_rx(bps_payload=2),
    ],
    "sparse_ofdm_rx": lambda: [
        sparse_ofdm_tx(_SMALL, 16, length_tag=LENGTH_TAG),
        sparse_ofdm_rx(_SMALL, 16),
    ],
    "sc_rx": lambda: [sc_tx(_PACKET, 8, length_tag=LENGTH_TAG), sc_rx(_PACKET, 8)],
}
"""The blocks of a transmitter of unit power, and then its receiver."""


def figures(quick: bool) -> Iterator[Figure]:
    """A million OFDM symbols through the estimator and each OFDM link; the far slower bursts get a fifth."""
    symbols = 100_000 if quick else 1_000_000
    jobs: list[Any] = [(soak, mode, symbols) for soak in (estimator_soak, stream_soak) for mode in MODES]
    jobs += [(link_soak, name, (16 if name == "sc_rx" else 80) * symbols) for name in LINKS]
    for job in jobs:
        # A fresh process, so that what another soak freed does not blur this one's memory.
        yield from in_fresh_process(partial(_listed, *job))


def _listed(soak: Callable[[str, int], Iterator[Figure]], name: str, length: int) -> list[Figure]:
    return list(soak(name, length))


def estimator_soak(mode: str, symbols: int) -> Iterator[Figure]:
    """The paper's link, with the equaliser behind the estimator."""
    top, size = gr.top_block(), gr.sizeof_gr_complex * FFT_LEN
    noise = NOISE_VAR**0.5 * complex_normal(np.random.default_rng(1), (_NOISE_SYMBOLS, FFT_LEN))
    truth, fade, disturb = blocks.head(size, symbols), blocks.multiply_cc(FFT_LEN), blocks.add_cc(FFT_LEN)
    estimator = ofdm_estimator(PATTERN, DELAY_RANGE, mode, error_var=True)
    probe, sink = nmse_probe(FFT_LEN, symbols // PARTS, PATTERN.occupied), blocks.vector_sink_f()
    equaliser = mmse_equalizer(FFT_LEN)
    channel = channel_source(EVA, FFT_LEN, DOPPLER_HZ / SYMBOL_RATE, output="frequency")
    top.connect(channel, truth, (probe, 1))
    top.connect(truth, fade, disturb, estimator, probe, sink)
    top.connect(disturb, equaliser, blocks.null_sink(size))
    for port in range(2):
        top.connect((estimator, port), (equaliser, port + 1))
    for block, vectors in (fade, pilot_grid()), (disturb, noise):
        source = blocks.vector_source_c(vectors.ravel().tolist(), True, FFT_LEN)
        top.connect(source, (block, 1))
        for each in source, block, truth:
            each.set_min_output_buffer(0, 128)
    what = f"ofdm_estimator ({mode}), {symbols:,} symbols"
    yield from _run(what, top, truth, symbols, lambda: None)
    nmse_db = np.array(sink.data()[:PARTS])
    yield Figure(f"{what}: NMSE", float(nmse_db.mean()), "dB")
    yield Figure(f"{what}: NMSE spread", float(np.ptp(nmse_db[1:])), "dB")


def stream_soak(mode: str, symbols: int) -> Iterator[Figure]:
    """The estimator without a flowgraph, whose queues hold a few MB more or less from moment to moment.

    A tracker gets the same signal in each tenth. Its time bases are long, and as their cache of 4 MB met new
    Doppler spreads, its growth would hide a small leak.
    """
    sent = pilot_grid()
    estimator = stream.MODES[mode](
        FFT_LEN, PATTERN.carriers, PATTERN.values, DELAY_RANGE, stream.BATCH_LEN, {}
    )
    rows, bins = np.nonzero(sent)
    received, allocated = np.zeros(sent.shape, np.complex64), np.full(PARTS, np.inf)
    for part in range(PARTS):
        if part == 0 or mode == "track":
            rng, channel = np.random.default_rng(1), Multipath(EVA, DOPPLER_HZ / SYMBOL_RATE)
        gc.collect()
        for _ in range(symbols // PARTS // len(sent)):
            response = frequency_response(
                *channel.take(len(sent)), np.arange(FFT_LEN) - FFT_LEN // 2, FFT_LEN
            )
            received[rows, bins] = (sent * response)[rows, bins] + NOISE_VAR**0.5 * complex_normal(
                rng, rows.shape
            )
            for segment in estimator.push(received):
                if segment.estimate:
                    segment.estimate.response(PATTERN.occupied, segment.times, single=True)
                    segment.estimate.error_var(PATTERN.occupied, segment.times, single=True)
            # The least, since a search under way holds more.
            allocated[part] = np.minimum(allocated[part], memory.allocated_mb())
    what = f"The estimator alone ({mode}), {symbols:,} symbols"
    yield Figure(f"{what}: growth allocated", allocated[-3:].min() - allocated[1:4].min(), "MB")


def link_soak(name: str, samples: int) -> Iterator[Figure]:
    """Packets back to back over three paths, of which the first has a line of sight, at 25 dB SNR."""
    top, head = gr.top_block(), blocks.head(gr.sizeof_gr_complex, samples)
    data = blocks.vector_source_b(list(np.random.default_rng(0).bytes(7 * _PACKET)), True)
    channel = fading_channel(DelayProfile([0, 3, 7], [6, 3, 1]), 2e-5, 10**-2.5, k_factor=3)
    (*transmitter, receiver), sink = LINKS[name](), blocks.null_sink(1)
    packets = blocks.stream_to_tagged_stream(1, 1, _PACKET, LENGTH_TAG)
    top.connect(data, packets, *transmitter, channel, head, receiver, sink)
    what, counts = f"{name}, {samples:,} samples", []
    yield from _run(
        what, top, head, samples, lambda: counts.append((head.nitems_read(0), sink.nitems_read(0)))
    )
    sent, received = np.diff(np.array(counts, float)[[1, PARTS // 2, PARTS - 2]], axis=0).T
    early, late = received / np.maximum(sent, 1)
    yield Figure(f"{what}: goodput", 8 * sink.nitems_read(0) / samples, "bits a sample")
    yield Figure(f"{what}: late over early", late / early if early else np.nan)


def _run(what: str, top: Any, head: Any, items: int, each_part: Callable[[], None]) -> Iterator[Figure]:
    """Runs `top` until `head` has passed its `items`. Growth is from the second tenth to the ninth."""
    resident, used = np.zeros((2, PARTS))
    with running(top):
        for part in range(PARTS - 1):
            samples = [memory.in_use_mb()]
            while head.nitems_read(0) < (part + 1) * items // PARTS and not head.detail().done():
                time.sleep(0.02)
                samples.append(memory.in_use_mb())
            resident[part], used[part] = memory.resident_mb(), np.median(samples)
            each_part()
    yield Figure(f"{what}: growth in use", used[-2] - used[1], "MB")
    yield Figure(f"{what}: growth resident", resident[-2] - resident[1], "MB")
