"""Method "em": the correlation and the noise by maximum likelihood, where the paper takes them as known."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from .model import NOISE_FLOOR, Batch, Model
from .settings import Settings

FIRST_NOISE = 0.05
"""The noise variance to begin with, relative to the observations' power."""


def has_unknowns(settings: Settings) -> bool:
    return settings.noise_var is None or _lacks_correlation(settings)


def first_guess(batch: Batch, settings: Settings) -> Model:
    """What was given, and for the rest something good enough to find most of the support with."""
    zeros = np.zeros(settings.taps)
    model = Model(
        list(range(settings.taps)) if settings.support is None else settings.support,
        zeros if settings.correlation is None else settings.correlation,
        zeros if settings.variances is None else settings.variances,
        FIRST_NOISE * batch.power if settings.noise_var is None else settings.noise_var,
        settings.coupling,
    )
    model.check_memory(batch, "means")
    if not _lacks_correlation(settings) or not batch.power:
        return model
    if not batch.steps.any():  # One instant says nothing about the next.
        return replace(model, correlation=zeros + 0.9)

    def guess(change: float) -> Model:
        correlation = _correlation(batch, change)
        if settings.variances is not None:
            return replace(model, correlation=correlation)
        # Rough variances add up to far more than the power received, which a high correlation would hide.
        rough = batch.rough_variances(correlation)
        expected = rough[model.support] @ batch.measurements.column_energies()[model.support] / batch.y.size
        return replace(model, correlation=correlation, variances=rough * batch.power / (expected or 1.0))

    # All taps together can explain anything, so the likelihood is flat towards 1: stop short of that.
    guesses = map(guess, np.geomspace(0.8, 0.3 / len(batch.steps), 4))
    return max(guesses, key=lambda trial: _likelihood(batch, trial))


def improve(batch: Batch, settings: Settings, model: Model) -> Model:
    """`model` with the most likely values of the unknown statistics, given its support and variances."""
    learn_correlation = _lacks_correlation(settings) and batch.steps.any() and bool(model.support)
    power = batch.power

    def set_noise(base: Model, fraction: float) -> Model:
        return replace(base, noise_var=fraction * power)

    def set_change(base: Model, change: float) -> Model:
        return replace(base, correlation=_correlation(batch, change))

    for _ in range(2 if learn_correlation and settings.noise_var is None else 1):
        if learn_correlation:
            model = _maximise(batch, model, set_change, 1e-5 / len(batch.steps))
        if settings.noise_var is None:
            model = _maximise(batch, model, set_noise, NOISE_FLOOR)
    return model


def _maximise(batch: Batch, model: Model, vary: Callable[[Model, float], Model], least: float) -> Model:
    """The most likely `vary(model, x)` for x from `least` to 1."""
    from scipy.optimize import minimize_scalar

    best = minimize_scalar(
        lambda exponent: -_likelihood(batch, vary(model, math.exp(exponent))),
        bounds=(math.log(least), 0),
        method="bounded",
        options={"xatol": 0.05},
    )
    return vary(model, math.exp(best.x))


def _likelihood(batch: Batch, model: Model) -> float:
    return model.smooth(batch, "likelihood").log_likelihood


def _correlation(batch: Batch, change: float) -> NDArray[np.float64]:
    """The correlation over one unit of time that loses `change` over the usual step."""
    step = np.median(batch.steps[batch.steps > 0])
    return np.full(batch.measurements.taps, (1 - change) ** (1 / step))


def _lacks_correlation(settings: Settings) -> bool:
    return settings.correlation is None and settings.coupling is None
