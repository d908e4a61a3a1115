"""digital.ofdm_rx beside skts.ofdm_rx, on the same samples from digital.ofdm_tx.

In a trial, 100 back-to-back packets of 200 bytes in the default format (64 carriers, prefix 16) cross three
Rayleigh paths with delays 0, 3 and 7 samples and powers 0.6, 0.3 and 0.1, or no channel at all. SNR is that
of a sample. Doppler is in cycles a sample. "Equaliser only" is the stock receiver with ofdm_frame_equalizer
in place of its own two, so what skts.ofdm_rx gains beyond it is due to the synchroniser.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any
from unittest import mock

import numpy as np
from gnuradio import digital, gr
from gnuradio.digital import ofdm_txrx

from ....blocks.ofdm_frame_equalizer import ofdm_frame_equalizer
from ....blocks.ofdm_rx import ofdm_rx
from ....channels.fading import complex_normal
from ....channels.filtering import FadingFilter
from ....channels.profiles import DelayProfile
from ...flowgraph import receive, transmit
from ..study import LOSS, Case, Options, Score, Study, draw_seed

PDP = DelayProfile([0, 3, 7], [0.6, 0.3, 0.1])
MODULATIONS = {"BPSK": 1, "QPSK": 2, "8-PSK": 3}
# Modulation, SNR in dB and Doppler. No Doppler means no fading.
CASES = (
    ("QPSK", 20, 2e-5),
    ("QPSK", 30, 1e-4),
    ("QPSK", 100, None),
    ("QPSK", 14, None),
    ("QPSK", 30, 2e-5),
    ("QPSK", 40, 3e-4),
    ("QPSK", 40, 1e-3),
    ("BPSK", 15, 2e-5),
    ("8-PSK", 35, 1e-4),
)
_TAIL = 20_000
"""Samples of noise after the last packet, without which the stock receiver would not deliver it."""


def with_our_equalisers(bps_payload: int, header: bool = True, payload: bool = True, **options: Any) -> Any:
    """digital.ofdm_rx in its default format, with ours in place of its header and payload equalisers."""
    stock = digital.ofdm_frame_equalizer_vcvc
    carriers = ofdm_txrx._def_occupied_carriers, ofdm_txrx._def_pilot_carriers, ofdm_txrx._def_pilot_symbols

    def make(equaliser: Any, cp_len: int, key: str, propagate: bool = False, fixed_len: int = 0) -> Any:
        if not (header if fixed_len else payload):
            return stock(equaliser, cp_len, key, propagate, fixed_len)
        points = ofdm_txrx._get_constellation(1 if fixed_len else bps_payload)
        return ofdm_frame_equalizer(64, cp_len, points, *carriers, 1 - fixed_len, key, propagate, fixed_len)

    with mock.patch.object(ofdm_txrx.digital, "ofdm_frame_equalizer_vcvc", make):
        return digital.ofdm_rx(bps_payload=bps_payload, **options)


def losses(
    modulation: str,
    snr_db: float,
    doppler: float | None,
    count: int,
    seed: int,
    receivers: Sequence[Callable[..., Any]] = (digital.ofdm_rx, ofdm_rx),
) -> list[int]:
    """How many of `count` packets each of the `receivers` loses."""
    rng = np.random.default_rng(seed)
    packets = [rng.bytes(200) for _ in range(count)]
    options: dict[str, Any] = {"bps_payload": MODULATIONS[modulation]}
    samples = np.pad(transmit(digital.ofdm_tx(**options), packets), (0, _TAIL))
    if doppler is not None:
        samples, _ = FadingFilter(PDP, doppler, seed=seed).push(samples)
    samples = samples + 10 ** (-snr_db / 20) * complex_normal(rng, samples.shape)
    with _warnings_only():
        return [len(set(packets) - set(receive(make(**options), samples))) for make in receivers]


@contextmanager
def _warnings_only() -> Iterator[None]:
    """The stock receiver logs each bad header to the standard output, in among the tables."""
    if not hasattr(gr, "log_levels"):  # An early 3.10 may lack the binding.
        yield
        return
    level = gr.logging().default_level()
    gr.logging().set_default_level(gr.log_levels.warn)
    try:
        yield
    finally:
        gr.logging().set_default_level(level)


def _cases(options: Options) -> Iterator[Case]:
    for modulation, snr_db, doppler in CASES[: 3 if options.quick else None]:
        fading = "no fading" if doppler is None else f"Doppler {doppler:.0e}"
        yield Case(
            f"{modulation}, {fading}", {"modulation": modulation, "snr_db": snr_db, "doppler": doppler}
        )


def _trial(
    rng: np.random.Generator, options: Options, modulation: str, snr_db: float, doppler: float | None
) -> Iterator[Score]:
    count, row = 20 if options.quick else 100, f"{snr_db} dB"
    receivers = digital.ofdm_rx, with_our_equalisers, ofdm_rx
    stock, mixed, ours = losses(modulation, snr_db, doppler, count, draw_seed(rng), receivers)
    yield Score(LOSS, "digital.ofdm_rx", row, 100 * stock, count)
    yield Score(LOSS, "Equaliser only", row, 100 * mixed, count)
    yield Score(LOSS, "skts.ofdm_rx", row, 100 * ours, count)
    yield Score("Ratio of the losses", "skts to stock", row, ours, stock)


STOCK_OFDM = Study(__doc__, _cases, _trial, trials=10)
