"""Runs a study's trials, and reduces them to points with confidence intervals."""

import zlib
from collections import defaultdict
from collections.abc import Iterable
from contextlib import AbstractContextManager, closing, nullcontext
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit
from tqdm import tqdm

from ..processes import CallAll
from .study import EXCESS, LOSS, NMSE, OVERCONFIDENCE, Case, Options, Pictures, Score, Study

CONFIDENCE = 0.95
Outcome = tuple[str, Score | Pictures]
"""What a trial reported, and for which panel."""


class Point(NamedTuple):
    """A measured value and its confidence interval. A limit that the trials cannot give is NaN."""

    panel: str
    metric: str
    method: str
    x: float | str
    value: float
    low: float
    high: float
    trials: int


def run(
    study: Study,
    cases: Iterable[Case],
    options: Options,
    trials: int,
    seed: int,
    call_all: CallAll,
    label: str = "",
) -> list[Outcome]:
    """All outcomes, in an order and with values that do not depend on the workers.

    Shows progress, if the standard error is a terminal.
    """
    tasks = [partial(_trial, study, options, case, seed, index) for case in cases for index in range(trials)]
    with closing(call_all(tasks)) as results:
        progress = tqdm(results, label, len(tasks), leave=False, unit="trial", disable=None)
        return [outcome for result in progress for outcome in result]


def _trial(study: Study, options: Options, case: Case, seed: int, index: int) -> list[Outcome]:
    # The cases of one panel share their draws, so that a curve's shape is not buried in their scatter.
    rng = np.random.default_rng([seed, index, zlib.crc32(case.panel.encode())])
    with _one_blas_thread():
        reports = list(study.trial(rng, options, **case.arguments))
    return [(case.panel, report) for report in reports if index == 0 or isinstance(report, Score)]


def _one_blas_thread() -> AbstractContextManager[object]:
    """`skts compare` runs without the optional packages."""
    try:
        from threadpoolctl import threadpool_limits
    except ImportError:
        return nullcontext()
    return threadpool_limits(1)


def summarise(outcomes: Iterable[Outcome]) -> list[Point]:
    """One point for each panel, metric, method and x."""
    groups = defaultdict(list)
    for panel, score in outcomes:
        if isinstance(score, Score):
            groups[panel, score.metric, score.method, score.x].append((score.amount, score.total))
    points = []
    for (panel, metric, method, x), shares in groups.items():
        figures = np.array(ratio_interval(shares))
        if metric in (NMSE, EXCESS, OVERCONFIDENCE):
            figures = 10 * np.log10(figures)
        elif metric == LOSS:
            figures = figures.clip(max=100)
        value, low, high = map(float, figures)
        points.append(Point(panel, metric, method, x, value, low, high, len(shares)))
    return points


def ratio_interval(shares: list[tuple[float, float]]) -> tuple[float, float, float]:
    """The ratio of the sums of (amount, total) over trials, and its lower and upper confidence limits.

    The interval is Student's, on the ratio's logarithm. Whole trials are the samples, because errors come
    in bursts and are not independent within one.
    """
    amounts, totals = np.transpose(shares)
    ratio, count = amounts.sum() / totals.sum() if totals.any() else np.nan, len(shares)
    if count < 2 or not 0 < ratio < np.inf:
        return ratio, np.nan, np.nan
    spread = np.std(amounts / amounts.mean() - totals / totals.mean(), ddof=1) / count**0.5
    factor = np.exp(stdtrit(count - 1, (1 + CONFIDENCE) / 2) * spread)
    return ratio, ratio / factor, ratio * factor
