"""Single-carrier training that is shorter than the channel: 6 slowly fading paths among 100 taps."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...estimation.sc_tracker import ScTracker
from ...estimation.single_carrier import estimate_sc
from ..baselines import adaptive, kalman
from ..scenarios import single_carrier
from .study import Case, Options, Score, Study, nmse

LENGTHS = (20, 30, 40, 60, 80, 100, 150, 200)
# Each is the best of four values, tried on other draws.
RLS_FORGETTING = 0.995
FORGETTING = 0.02


def _trial(rng: np.random.Generator, options: Options, snr_db: float, length: int) -> Iterator[Score]:
    """The taps are scored at the end of the training, where filters and smoothers have seen the same."""
    problem, truth, training = single_carrier(rng, snr_db, max(LENGTHS))
    y, rows = problem.y[:length, 0], problem.matrices[:length, 0]
    taps, alpha, noise_var = rows.shape[1], problem.correlation, problem.noise_var
    training = training[: length + taps - 1]
    told: dict[str, Any] = {
        "method": "em",
        "sparsity": problem.sparsity,
        "correlation": alpha,
        "noise_var": noise_var,
    }
    methods = {
        "auto": lambda: estimate_sc(y, training, taps=taps).signal,
        "skts": lambda: estimate_sc(y, training, taps=taps, **told).signal,
        "rt-skts": lambda: ScTracker(taps=taps, forgetting=FORGETTING, **told).update(y, training).signal,
        "rls": lambda: adaptive.rls(y, rows, RLS_FORGETTING, noise_var * taps),
        "kalman": lambda: adaptive.kalman_filter(y, rows, alpha, 1 / taps, noise_var),
        "oracle": lambda: kalman.smoother(y[:, None], rows[:, None], alpha, noise_var, truth.variances),
    }
    for name, signal in options.estimates(methods):
        yield nmse(name, length, signal[-1], truth.signal[length - 1])


SINGLE_CARRIER = Study(
    "Single carrier, 6 paths among 100 taps",
    lambda options: (
        Case(f"SNR {snr} dB", {"snr_db": snr, "length": length})
        for snr in options.pick((10, 20))
        for length in options.pick(LENGTHS)
    ),
    _trial,
    trials=100,
    axis="received training symbols",
)
