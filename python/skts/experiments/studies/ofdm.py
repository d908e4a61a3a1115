"""The paper's three OFDM studies: all 1024 carriers in use, and random pilots on every third symbol."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import make_interp_spline

from ..scenarios import (
    BATCH_LEN,
    FFT_LEN,
    PILOT_EVERY,
    TAPS,
    Sounding,
    draw_profile,
    sounding,
    steering,
    symbol_times,
)
from . import estimators
from .coded import Payload
from .study import BER, Case, Estimators, Options, Score, Study, nmse

FORGETTING = 0.4
WARM_UP = 10
# The channel, the Doppler in cycles per pilot symbol, the pilots a symbol, and the sparsity that is assumed.
SPARSE = ("8 taps", 0.05, 32, 8)
STANDARD = [("EVA", 0.1, 60, 60), ("EVA", 0.05, 60, 60), ("EPA", 0.02, 48, 24), ("EPA", 0.005, 48, 24)]
Setting = tuple[str, float, int, int]


def _draw(rng: np.random.Generator, setting: Setting, snr_db: float, length: int) -> Sounding:
    name, doppler, pilots, _ = setting
    return sounding(rng, draw_profile(rng, name), snr_db, doppler, pilots, length, used=FFT_LEN)


def _smoothers(case: Sounding, sparsity: int) -> Estimators:
    """Each gives the response on every symbol. Taps are joined by straight lines between pilot symbols."""
    times = symbol_times(len(case.received))
    spectrum = steering(case.used, np.arange(TAPS)).T

    def as_response(taps: Callable[[], NDArray[Any]]) -> Callable[[], NDArray[Any]]:
        return lambda: make_interp_spline(case.times, taps(), k=1)(times) @ spectrum

    on_taps = estimators.of_the_paper(case.problem(sparsity), case.tap_powers())
    return {
        "auto": lambda: estimators.auto(case, times),
        **{name: as_response(taps) for name, taps in on_taps.items()},
        "bound": lambda: estimators.bound(case),
    }


def _link(rng: np.random.Generator, options: Options, setting: Setting, snr_db: float) -> Iterator[Score]:
    case = _draw(rng, setting, snr_db, 6 if options.quick else BATCH_LEN)
    payload, truth = Payload(rng, case), case.response()
    for name, response in options.estimates({**_smoothers(case, setting[3]), "perfect": case.response}):
        if name != "perfect":
            yield nmse(name, snr_db, response[::PILOT_EVERY], truth[::PILOT_EVERY])
        yield Score(BER, name, snr_db, payload.errors(response), payload.bits.size)


def _changing(rng: np.random.Generator, options: Options, snr_db: float) -> Iterator[Score]:
    """The trackers settle on one channel; then all its paths move. The first symbols after are not scored."""
    length = WARM_UP + 2 if options.quick else BATCH_LEN
    before, case = (_draw(rng, SPARSE, snr_db, length) for _ in range(2))
    sparsity, scored = SPARSE[3], np.arange(WARM_UP, length)

    def cascade(*schedule: int) -> NDArray[Any]:
        told = {"doppler": case.doppler, "noise_var": case.noise_var, "forgetting": FORGETTING}
        return estimators.track([before, case], method="em", schedule=schedule, **told)[scored]

    trackers = {
        "auto-track": lambda: estimators.track([before, case])[scored],
        "rt-skts": lambda: cascade(sparsity),
        "rt-skts-3": lambda: cascade(2 * sparsity, sparsity),
        "causal-bound": lambda: estimators.bound(case, scored),
    }
    smoothers = _smoothers(case, sparsity)
    truth = case.response()[case.times[scored]]
    for name, response in options.estimates(trackers):
        yield nmse(name, snr_db, response, truth)
    for name, response in options.estimates(
        {n: smoothers[n] for n in ("skts", "rw1l-df", "omp", "kalman", "oracle")}
    ):
        yield nmse(name, snr_db, response[case.times[scored]], truth)


def _cases(settings: list[Setting], snrs_db: tuple[int, ...]) -> Callable[[Options], Iterator[Case]]:
    return lambda options: (
        Case("{}, Doppler {}, {} pilots".format(*setting), {"setting": setting, "snr_db": snr})
        for setting in settings[:: 3 if options.quick else 1]
        for snr in options.pick(snrs_db)
    )


OFDM = Study(
    "OFDM through an exactly sparse channel",
    _cases([SPARSE], (0, 2, 4, 6, 8, 10, 15, 20, 30)),
    _link,
    trials=16,
    axis="SNR (dB)",
)
LTE = Study(
    "OFDM through 3GPP channels",
    _cases(STANDARD, (2, 5, 8, 11, 14)),
    _link,
    trials=10,
    axis="SNR (dB)",
    drawn=[BER],
)
REAL_TIME = Study(
    f"Tracking 8 taps that move every {BATCH_LEN} pilot symbols",
    lambda options: (
        Case(f"from {WARM_UP} symbols after a move", {"snr_db": snr}) for snr in options.pick(range(0, 31, 5))
    ),
    _changing,
    trials=16,
    axis="SNR (dB)",
)
