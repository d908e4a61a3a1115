"""The samples that each OFDM receiver takes in a second of processor time, all threads counted.

Frames arrive back to back over three steady paths at 30 dB SNR. Idle air costs less than frames do.
"""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np
from gnuradio import blocks, digital, gr

from ....blocks.ofdm_rx import ofdm_rx
from ....blocks.sparse_ofdm_rx import sparse_ofdm_rx
from ....blocks.sparse_ofdm_tx import sparse_ofdm_tx
from ....channels.fading import complex_normal
from ....phy.pilots import PilotPattern
from ...flowgraph import LENGTH_TAG, run_chain, transmit
from ..study import Case, Options, Score, Study
from .sparse_ofdm import CP_LEN, SPARSE

_CIR = [0.9, 0, 0, 0.4j, 0, 0, 0, -0.2]


def _speed(
    rng: np.random.Generator, row: str, transmitter: Any, receiver: Any, length: int, repeats: int
) -> Score:
    """Over `repeats` times five packets of `length` bytes."""
    samples = np.convolve(transmit(transmitter, [rng.bytes(length) for _ in range(5)]), _CIR)
    samples += 10**-1.5 * complex_normal(rng, samples.shape)
    source, count = blocks.vector_source_c(samples.tolist(), True), repeats * len(samples)
    began = time.process_time()
    run_chain(source, blocks.head(gr.sizeof_gr_complex, count), receiver, blocks.null_sink(1))
    return Score("Receiver and format", "MS/s", row, count / 1e6, time.process_time() - began)


def _trial(rng: np.random.Generator, options: Options) -> Iterator[Score]:
    for name, make in ("digital.ofdm_rx", digital.ofdm_rx), ("skts.ofdm_rx", ofdm_rx):
        row, link = f"{name}, 48 carriers, 200 bytes of QPSK", (digital.ofdm_tx, make)
        transmitter, receiver = (block(bps_payload=2) for block in link)
        yield _speed(rng, row, transmitter, receiver, 200, 1 if options.quick else 200)
    for pattern, cp_len, length in (
        (PilotPattern.random(512, 12, occupied=400), 64, 1500),
        (SPARSE, CP_LEN, 4000),
    ):
        row = f"sparse_ofdm_rx, {len(pattern.occupied)} carriers, {length} bytes of 16-QAM"
        transmitter = sparse_ofdm_tx(pattern, cp_len, "16qam", length_tag=LENGTH_TAG)
        yield _speed(
            rng, row, transmitter, sparse_ofdm_rx(pattern, cp_len), length, 1 if options.quick else 40
        )


OFDM_SPEED = Study(__doc__, lambda options: [Case("")], _trial, trials=4)
