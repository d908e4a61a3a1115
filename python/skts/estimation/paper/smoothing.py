"""Method "em" on one block: runs the paper's sKTS, and learns the statistics that it was not given."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..results import Recovery
from . import learning as em_learning
from .model import Block, Model, core
from .settings import Settings

MAX_ROUNDS = 4


@dataclass(frozen=True)
class Iteration:
    """One E-step and M-step."""

    candidates: NDArray[np.int64]
    """The taps that the E-step ran on, which index `d` and `phi`, (C,)."""
    d: NDArray[np.float64]
    """(C,)."""
    phi: NDArray[np.float64]
    """The real part of the paper's Phi, (C, C)."""
    support: NDArray[np.int64]
    """The taps that the M-step chose."""
    score: float
    """d.c - c.phi.c, where c marks `support`."""


def recover(block: Block, settings: Settings) -> Recovery:
    """The signal in a block."""
    model, history = fit(block, settings)
    posterior = model.smooth(block, "means")
    support = np.array(model.support, np.int64)
    gains = posterior.means[np.searchsorted(posterior.taps, support)].T
    signal = np.zeros((len(gains), settings.taps), complex)
    signal[:, support] = gains
    return Recovery(signal, support, model.noise_var, np.mean(abs(gains) ** 2, axis=0), history=history)


def fit(block: Block, settings: Settings) -> tuple[Model, tuple[Iteration, ...]]:
    """The model for the final smoothing, and the iterations that led to it."""
    coupling = settings.coupling
    for name, matrices in (
        [("transition", coupling.transitions), ("process_cov", coupling.drives)] if coupling else []
    ):
        if len(matrices) not in (1, len(block.steps)):
            raise ValueError(f"{name} holds {len(matrices)} matrices, but there are {len(block.steps)} steps")
    model = em_learning.first_guess(block, settings)
    if not block.power:
        return replace(model, support=settings.support or []), ()
    for _ in range(MAX_ROUNDS):
        previous = model.support
        model, history = _search(block, settings, model)
        if not em_learning.has_unknowns(settings):
            break
        model = em_learning.improve(block, settings, model)
        if model.support == previous and settings.support is None:
            break
    return model, history


def _search(block: Block, settings: Settings, model: Model) -> tuple[Model, tuple[Iteration, ...]]:
    """The paper's algorithm up to its final smoothing, under the correlation and noise of `model`."""
    refine = settings.variances is None and settings.coupling is None
    if refine:
        model = replace(model, variances=block.rough_variances(model.correlation))
    history: tuple[Iteration, ...] = ()
    if settings.support is None:
        model = replace(model, support=list(range(settings.taps)))
        model.check_memory(block, "objective")
        measurements, dynamics, _, noise_var = model.arguments(block)
        drop = settings.threshold or 0.0
        schedule = _schedule(block, settings, model)
        found = core().find_support(measurements, dynamics, noise_var, schedule, drop, settings.beam)
        history = tuple(map(_record, found))
        model = replace(model, support=found[-1].support) if found else model
    if refine:
        model = replace(model, variances=core().refined_variances(*model.arguments(block)))
    return model, history


def _schedule(block: Block, settings: Settings, model: Model) -> list[int]:
    """The sparsity of each iteration, or nothing if the search is to stop by itself."""
    sparsity = settings.sparsity
    if sparsity is None and settings.rule == "correlation":
        sparsity = _count_correlated(block.rough_variances(model.correlation), settings.threshold)
    if settings.schedule or sparsity is None:
        return settings.schedule
    return [min(settings.taps, factor * sparsity) for factor in ((4, 2, 1) if block.fixed else (2, 1))]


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
