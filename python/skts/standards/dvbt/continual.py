"""What the continual pilots show without an estimate: the signal, its CFO, and where it changes abruptly."""

import numpy as np

from ...phy import Array

_PRESENT_SCORE = 12
"""In variances. Noise reaches it in one batch of 160,000."""
_LAG = 3
"""Symbols so far apart are compared, which tells a lasting change from an impulse in one or two."""
_RECENT, _BREAK_RATIO = 8, 4
"""A break exceeds the largest of so many differences before it by this factor. Fading sets in more slowly."""
_LEAST_BREAK = 0.01
"""Of the pilots' power. The estimator follows a smaller change as quickly as it does fading."""


def turn(pilots: Array) -> float | None:
    """The CFO in cycles a symbol, by the `pilots` (T, K); None if they are not there."""
    phases = pilots / np.maximum(abs(pilots), 1e-20)
    total = complex((phases[1:] * phases[:-1].conj()).sum())
    return (
        float(np.angle(total)) / (2 * np.pi) if abs(total) ** 2 > _PRESENT_SCORE * phases[1:].size else None
    )


def unbroken(pilots: Array) -> int:
    """How many symbols of `pilots` (T, K) come before a break: lost samples, a retune, or a new echo.

    No model of fading fits across one, and the estimator would search for seconds. A change in the last
    symbols counts too, since nothing shows yet whether it lasts.
    """
    if len(pilots) <= 2 * _LAG:
        return len(pilots)
    powers = (pilots.real**2 + pilots.imag**2).sum(axis=1)
    products, both = (pilots[_LAG:] * pilots[:-_LAG].conj()).sum(axis=1), powers[_LAG:] + powers[:-_LAG]
    # Each difference is taken without the turn that most pairs have.
    differences = both - 2 * (products * np.exp(-1j * np.angle(np.sum(products / (both + 1e-30))))).real
    steps = np.arange(len(differences))[:, None]
    usual = np.sort(differences)[len(differences) // 2]
    before = np.concatenate([np.full(_RECENT + 1, usual), differences])[steps + np.arange(_RECENT)].max(
        axis=1
    )
    after = differences.take(steps + np.arange(_LAG), mode="clip").min(axis=1)
    breaks = after > np.maximum(_BREAK_RATIO * before, _LEAST_BREAK * both / 2)
    return int(breaks.argmax()) + _LAG if breaks.any() else len(pilots)
