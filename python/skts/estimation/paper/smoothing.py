"""Method "em" on one batch: runs the paper's sKTS, and learns the statistics that it was not given."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...bindings import core
from .. import checks
from ..results import Iteration, Recovery
from . import learning
from .model import Batch, Model
from .settings import Settings

MAX_ROUNDS = 4


def recover(batch: Batch, settings: Settings) -> Recovery:
    """The signal in a batch."""
    model, history = fit(batch, settings)
    posterior = model.smooth(batch, "means")
    support = np.array(model.support, np.int64)
    gains = posterior.means[np.searchsorted(posterior.taps, support)].T
    signal = np.zeros((len(gains), settings.taps), complex)
    signal[:, support] = gains
    return Recovery(signal, support, model.noise_var, np.mean(abs(gains) ** 2, axis=0), history=history)


def fit(batch: Batch, settings: Settings) -> tuple[Model, tuple[Iteration, ...]]:
    """The model for the final smoothing, and the iterations that led to it."""
    coupling = settings.coupling
    for name, matrices in (
        [("transition", coupling.transitions), ("process_cov", coupling.process_covs)] if coupling else []
    ):
        if len(matrices) not in (1, len(batch.steps)):
            raise ValueError(f"{name} holds {len(matrices)} matrices, but there are {len(batch.steps)} steps")
    model = learning.first_guess(batch, settings)
    if not batch.power:
        return replace(model, support=settings.support or []), ()
    for _ in range(MAX_ROUNDS):
        previous = model.support
        model, history = _search(batch, settings, model)
        if not learning.has_unknowns(settings):
            break
        model = learning.improve(batch, settings, model)
        if model.support == previous and settings.support is None:
            break
    return model, history


def _search(batch: Batch, settings: Settings, model: Model) -> tuple[Model, tuple[Iteration, ...]]:
    """The paper's algorithm up to its final smoothing, under the correlation and noise of `model`."""
    refine = settings.variances is None and settings.coupling is None
    if refine:
        model = replace(model, variances=batch.rough_variances(model.correlation))
    history: tuple[Iteration, ...] = ()
    if settings.support is None:
        model = replace(model, support=list(range(settings.taps)))
        model.check_memory(batch, "objective")
        measurements, dynamics, _, noise_var = model.arguments(batch)
        drop = settings.threshold or 0.0
        schedule = _schedule(batch, settings, model)
        # Each iteration's phi is held twice, and covers the support of the one before.
        sizes = [settings.taps if model.coupling else size for size in [settings.taps, *schedule][:-1]]
        checks.memory("the history", 16 * sum(size**2 for size in sizes), "shorten schedule")
        found = core().find_support(measurements, dynamics, noise_var, schedule, drop, settings.beam)
        history = tuple(map(_record, found))
        model = replace(model, support=found[-1].support) if found else model
    if refine:
        model = replace(model, variances=core().refined_variances(*model.arguments(batch)))
    return model, history


def _schedule(batch: Batch, settings: Settings, model: Model) -> list[int]:
    """The sparsity of each iteration, or nothing if the search is to stop by itself."""
    sparsity = settings.sparsity
    if sparsity is None and settings.sparsity_rule == "correlation":
        sparsity = _count_correlated(batch.rough_variances(model.correlation), settings.threshold)
    if settings.schedule or sparsity is None:
        return settings.schedule
    return [min(settings.taps, factor * sparsity) for factor in ((4, 2, 1) if batch.fixed else (2, 1))]


def _count_correlated(powers: NDArray[np.float64], threshold: float | None) -> int:
    """How many columns correlate with y above `threshold` times the best one, or well above the usual one."""
    correlations = np.sqrt(powers)
    if threshold is not None:
        return int(np.sum(correlations >= threshold * correlations.max()))
    usual = np.median(correlations)
    deviation = 1.4826 * np.median(abs(correlations - usual))
    return max(1, int(np.sum(correlations > usual + 2 * deviation)))


def _record(found: Any) -> Iteration:
    candidates, support = (np.array(taps, np.int64) for taps in (found.candidates, found.support))
    return Iteration(candidates, found.objective.d.copy(), found.objective.phi.copy(), support, found.score)
