"""The default method on one symbol of 1 to 64 antennas, which see the same delays and fade apart."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...estimation.ambiguity import AmbiguousDelayWarning
from ...estimation.ofdm import estimate_ofdm
from ..baselines.pursuit import simultaneous_omp
from ..scenarios import FFT_LEN, TAPS, array_sounding, draw_profile, steering
from .estimators import bound
from .study import EXCESS, NMSE, Case, Options, Score, Study, energy, nmse

CHANNEL = "EVA"
SNR_DB = 20
ARRAYS = (1, 2, 4, 8, 16, 64)
COUNTS = (8, 12, 16, 24, 32, 48, 96)
OMP_DELAYS = np.arange(0, TAPS, 1 / 8)
"""The columns of simultaneous OMP."""


def _trial(rng: np.random.Generator, options: Options, antennas: int, count: int) -> Iterator[Score]:
    cases = array_sounding(rng, draw_profile(rng, CHANNEL), SNR_DB, 0, count, 1, antennas)
    first, truth = cases[0], np.array([case.response()[0] for case in cases])
    received = np.stack([case.received for case in cases], -1)

    def auto(heard: NDArray[Any]) -> NDArray[Any]:
        with warnings.catch_warnings():  # A few random pilots may well confuse delays, which the error shows.
            warnings.simplefilter("ignore", AmbiguousDelayWarning)
            found = estimate_ofdm(heard, first.pilots, first.carriers, fft_len=FFT_LEN, delay_range=(0, TAPS))
        return found.response(first.used)[0].T

    def somp() -> NDArray[Any]:
        matrix = first.pilots[0, :, None] * steering(first.carriers[0], OMP_DELAYS)
        gains = simultaneous_omp(received[0].T, matrix, first.noise_var)
        found = gains.any(0)
        return gains[:, found] @ steering(first.used, OMP_DELAYS[found]).T

    methods = {
        "auto": lambda: auto(received),
        "auto-alone": lambda: np.array([auto(case.received) for case in cases]),
        "somp": somp,
        "bound": lambda: np.array([bound(case)[0] for case in cases]),
    }
    responses = dict(options.estimates(methods))
    for name, response in responses.items():
        yield nmse(name, count, response, truth)
        if name != "bound" and "bound" in responses:
            yield Score(EXCESS, name, count, energy(response - truth), energy(responses["bound"] - truth))


ANTENNAS = Study(
    f"Antennas that share their paths: one OFDM symbol, {CHANNEL}, SNR {SNR_DB} dB",
    lambda options: (
        Case(f"{antennas} antenna{'s' * (antennas > 1)}", {"antennas": antennas, "count": count})
        for antennas in options.pick(ARRAYS)
        for count in options.pick(COUNTS)
    ),
    _trial,
    trials=20,
    axis="pilots",
    logarithmic=True,
    drawn=[NMSE],
)
