"""Method "em": the correlation and the noise by maximum likelihood, where the paper takes them as known."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from .model import NOISE_FLOOR, Block, Model
from .settings import Settings

FIRST_NOISE = 0.05
"""The noise variance to begin with, relative to the observations' power."""


def has_unknowns(settings: Settings) -> bool:
    return settings.noise_var is None or _lacks_correlation(settings)


def first_guess(block: Block, settings: Settings) -> Model:
    """What was given, and for the rest something good enough to find most of the support with."""
    zeros = np.zeros(settings.taps)
    model = Model(
        list(range(settings.taps)) if settings.support is None else settings.support,
        zeros if settings.correlation is None else settings.correlation,
        zeros if settings.variances is None else settings.variances,
        FIRST_NOISE * block.power if settings.noise_var is None else settings.noise_var,
        settings.coupling,
    )
    model.check_memory(block, "means")
    if not _lacks_correlation(settings) or not block.power:
        return model
    if not block.steps.any():  # One instant says nothing about the next.
        return replace(model, correlation=zeros + 0.9)

    def guess(change: float) -> Model:
        correlation = _correlation(block, change)
        if settings.variances is not None:
            return replace(model, correlation=correlation)
        # Rough variances add up to far more than the power received, which a high correlation would hide.
        rough = block.rough_variances(correlation)
        expected = rough[model.support] @ block.measurements.column_energies()[model.support] / block.y.size
        return replace(model, correlation=correlation, variances=rough * block.power / (expected or 1.0))

    # All taps together can explain anything, so the likelihood is flat towards 1: stop short of that.
    guesses = map(guess, np.geomspace(0.8, 0.3 / len(block.steps), 4))
    return max(guesses, key=lambda trial: _likelihood(block, trial))


def improve(block: Block, settings: Settings, model: Model) -> Model:
    """`model` with the most likely values of the unknown statistics, given its support and variances."""
    learn_correlation = _lacks_correlation(settings) and block.steps.any() and bool(model.support)
    power = block.power

    def set_noise(base: Model, fraction: float) -> Model:
        return replace(base, noise_var=fraction * power)

    def set_change(base: Model, change: float) -> Model:
        return replace(base, correlation=_correlation(block, change))

    for _ in range(2 if learn_correlation and settings.noise_var is None else 1):
        if learn_correlation:
            model = _maximise(block, model, set_change, 1e-5 / len(block.steps))
        if settings.noise_var is None:
            model = _maximise(block, model, set_noise, NOISE_FLOOR)
    return model


def _maximise(block: Block, model: Model, vary: Callable[[Model, float], Model], least: float) -> Model:
    """The most likely `vary(model, x)` for x from `least` to 1."""
    from scipy.optimize import minimize_scalar

    best = minimize_scalar(
        lambda exponent: -_likelihood(block, vary(model, math.exp(exponent))),
        bounds=(math.log(least), 0),
        method="bounded",
        options={"xatol": 0.05},
    )
    return vary(model, math.exp(best.x))


def _likelihood(block: Block, model: Model) -> float:
    return model.smooth(block, "likelihood").log_likelihood


def _correlation(block: Block, change: float) -> NDArray[np.float64]:
    """The correlation over one unit of time that loses `change` over the usual step."""
    step = np.median(block.steps[block.steps > 0])
    return np.full(block.measurements.taps, (1 - change) ** (1 / step))


def _lacks_correlation(settings: Settings) -> bool:
    return settings.correlation is None and settings.coupling is None
