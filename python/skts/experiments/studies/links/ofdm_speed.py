"""The samples that each receiver takes in a second of processor time, all threads counted.

Frames arrive back to back. Unless a row names a channel, they pass three steady paths at 30 dB SNR. ETU is
at 15.36 MS/s and 25 dB. Idle air costs less than frames do.
"""

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from gnuradio import blocks, digital, gr
from numpy.typing import NDArray

from ....blocks.ofdm_rx import ofdm_rx
from ....blocks.sc_rx import sc_rx
from ....blocks.sc_tx import sc_tx
from ....blocks.sparse_ofdm_rx import sparse_ofdm_rx
from ....blocks.sparse_ofdm_tx import sparse_ofdm_tx
from ....channels.fading import complex_normal
from ....channels.filtering import FadingFilter
from ....channels.profiles import DelayProfile
from ....phy.pilots import PilotPattern
from ...flowgraph import LENGTH_TAG, run, transmit
from ..study import Case, Options, Score, Study, draw_seed
from .sparse_ofdm import CP_LEN, SAMP_RATE, SPARSE
from .stock_ofdm import PDP

_CIR = [0.9, 0, 0, 0.4j, 0, 0, 0, -0.2]


class _Row(NamedTuple):
    transmitter: Callable[[], Any]
    receiver: Callable[[], Any]
    length: int
    """The bytes in a packet."""
    frames: int
    fading: tuple[DelayProfile, float] | None = None
    """The profile and the Doppler."""
    snr_db: float = 30
    antennas: int = 1


def _sparse(pattern: PilotPattern, cp_len: int, modulation: str, antennas: int = 1) -> tuple[Any, Any]:
    return (
        partial(sparse_ofdm_tx, pattern, cp_len, modulation, length_tag=LENGTH_TAG),
        partial(sparse_ofdm_rx, pattern, cp_len, antennas=antennas),
    )


def _rows() -> dict[str, _Row]:
    stock_tx, stock_rx, ours = (
        partial(make, bps_payload=2) for make in (digital.ofdm_tx, digital.ofdm_rx, ofdm_rx)
    )
    small, etu = PilotPattern.random(512, 12, occupied=400), DelayProfile.standard("ETU", SAMP_RATE)
    qpsk, qam = _sparse(SPARSE, CP_LEN, "qpsk"), _sparse(SPARSE, CP_LEN, "16qam")
    single = partial(sc_tx, 500, 100, length_tag=LENGTH_TAG), partial(sc_rx, 500, 100)
    return {
        "digital.ofdm_rx, 48 carriers, 200 bytes of QPSK": _Row(stock_tx, stock_rx, 200, 500),
        "skts.ofdm_rx, 48 carriers, 200 bytes of QPSK": _Row(stock_tx, ours, 200, 500),
        "skts.ofdm_rx, three Rayleigh paths at 20 dB": _Row(stock_tx, ours, 200, 100, (PDP, 2e-5), 20),
        "sparse_ofdm_rx, 400 carriers, 1500 bytes of 16-QAM": _Row(*_sparse(small, 64, "16qam"), 1500, 200),
        "sparse_ofdm_rx, 400 carriers, at 17 dB": _Row(*_sparse(small, 64, "16qam"), 1500, 200, snr_db=17),
        "sparse_ofdm_rx, 400 carriers, two antennas": _Row(
            *_sparse(small, 64, "16qam", 2), 1500, 200, antennas=2
        ),
        "sparse_ofdm_rx, 600 carriers, 4000 bytes of 16-QAM": _Row(*qam, 4000, 100),
        "sparse_ofdm_rx, 600 carriers, ETU at 20 Hz": _Row(*qam, 4000, 50, (etu, 20 / SAMP_RATE), 25),
        "sparse_ofdm_rx, 600 carriers, ETU at 200 Hz": _Row(*qam, 4000, 20, (etu, 200 / SAMP_RATE), 25),
        "sparse_ofdm_rx, 600 carriers, ETU at 200 Hz, 2000 bytes of QPSK": _Row(
            *qpsk, 2000, 50, (etu, 200 / SAMP_RATE), 25
        ),
        "sc_rx, a span of 100, 500 bytes of QPSK": _Row(*single, 500, 50),
    }


def _heard(rng: np.random.Generator, row: _Row, frames: int) -> NDArray[Any]:
    """A row of samples for each antenna."""
    sent = transmit(row.transmitter(), [rng.bytes(row.length) for _ in range(frames)])
    if row.fading:
        faded = FadingFilter(*row.fading, seed=draw_seed(rng)).push(sent)[0]
    else:
        faded = np.convolve(sent, _CIR)
    return faded + 10 ** (-row.snr_db / 20) * complex_normal(rng, (row.antennas, len(faded)))


def _trial(rng: np.random.Generator, options: Options) -> Iterator[Score]:
    for label, row in _rows().items():
        heard, top, receiver = (
            _heard(rng, row, 2 if options.quick else row.frames),
            gr.top_block(),
            row.receiver(),
        )
        for port, samples in enumerate(heard):
            top.connect(blocks.vector_source_c(samples.tolist()), (receiver, port))
        top.connect(receiver, blocks.null_sink(1))
        began = time.process_time()
        run(top)
        yield Score("Receiver and format", "MS/s", label, heard.shape[1] / 1e6, time.process_time() - began)


OFDM_SPEED = Study(__doc__, lambda options: [Case("")], _trial, trials=4)
