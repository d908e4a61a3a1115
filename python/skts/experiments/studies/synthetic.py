"""The paper's three studies on synthetic data: 15 of 200 taps, batches of 30, Gaussian matrices."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..baselines.ksbl import ksbl_iterations
from ..scenarios import BATCH_LEN, synthetic
from . import estimators
from .study import SECONDS, Case, Estimators, Options, Score, Study, nmse

SNRS_DB = (0, 5, 10, 15, 20, 25, 30)


def _against_snr(
    rng: np.random.Generator, options: Options, snr_db: float, correlation: float, rows: int, fixed: bool
) -> Iterator[Score]:
    problem, truth = synthetic(rng, snr_db, correlation, rows, 10 if options.quick else BATCH_LEN, fixed)
    methods: Estimators = {
        "auto": partial(estimators.auto_taps, problem),
        **estimators.of_the_paper(problem, truth.variances, (4, 2, 1) if fixed else (2, 1)),
    }
    for name, signal in options.estimates(methods):
        yield nmse(name, snr_db, signal, truth.signal)


def _against_iteration(rng: np.random.Generator, options: Options) -> Iterator[Score]:
    """An iteration is one update of the support or of the variances, with the smoothing that follows it."""
    problem, truth = synthetic(rng, 20, 0.8, 45, 10 if options.quick else BATCH_LEN)
    counts = range(1, 3 if options.quick else 11)
    sparsity = problem.sparsity

    def skts() -> Iterator[tuple[NDArray[Any], float]]:
        for count in counts:
            yield _timed(partial(estimators.skts, problem, [2 * sparsity] + [sparsity] * (count - 1)))

    def ksbl(plain_em: bool) -> Iterator[tuple[NDArray[Any], float]]:
        told = problem.correlation, problem.noise_var
        start = time.process_time()
        steps = ksbl_iterations(problem.y, problem.matrices, *told, plain_em=plain_em)
        return ((signal, time.process_time() - start) for signal in islice(steps, 1, counts.stop))

    def once(estimate: Callable[[], NDArray[Any]]) -> list[tuple[NDArray[Any], float]]:
        return [_timed(estimate)] * len(counts)

    methods: dict[str, Callable[[], Any]] = {
        "auto": partial(once, partial(estimators.auto_taps, problem)),
        "skts": skts,
        "ksbl": partial(ksbl, False),
        "ksbl-em": partial(ksbl, True),
        "oracle": partial(once, estimators.of_the_paper(problem, truth.variances)["oracle"]),
    }
    for name, steps in options.estimates(methods):
        for count, (signal, seconds) in zip(counts, steps, strict=True):
            yield nmse(name, count, signal, truth.signal)
            yield Score(SECONDS, name, count, seconds)


def _timed(estimate: Callable[[], NDArray[Any]]) -> tuple[NDArray[Any], float]:
    start = time.process_time()
    return estimate(), time.process_time() - start


SYNTHETIC = Study(
    "Synthetic data, 40 observations a snapshot",
    lambda options: (
        Case(f"correlation {alpha:g}", {"snr_db": snr, "correlation": alpha, "rows": 40, "fixed": False})
        for alpha in (0.8, 0.0)
        for snr in options.pick(SNRS_DB)
    ),
    _against_snr,
    trials=10,
    axis="SNR (dB)",
)
FIXED_MATRIX = Study(
    "Synthetic data through one fixed matrix, correlation 0.8",
    lambda options: (
        Case(f"{rows} observations", {"snr_db": snr, "correlation": 0.8, "rows": rows, "fixed": True})
        for rows in (45, 65)
        for snr in options.pick(SNRS_DB)
    ),
    _against_snr,
    trials=10,
    axis="SNR (dB)",
)
ITERATIONS = Study(
    "Convergence on synthetic data",
    lambda options: [Case("45 observations, correlation 0.8, 20 dB")],
    _against_iteration,
    trials=10,
    axis="iterations",
)
