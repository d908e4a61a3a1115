"""Finds where one antenna's level steps against the others', as when it is muted or has an AGC of its own."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

STEP_DB, LASTING = 10, 3
"""Fading does not jump by this much and stay there for this many symbols on both sides,"""
LEAP_DB = 35
"""nor by this much at all."""
SPACING = 8
"""Steps that come more often than every so many symbols are left to pass for fading."""


def level_steps(received: NDArray[Any], edges: NDArray[Any]) -> list[int]:
    """The symbols that follow a step. Symbol t has the rows of `received` from edges[t] to edges[t + 1]."""
    if received.ndim == 1 or received.shape[1] == 1 or len(edges) < 3:
        return []
    squares = np.add.reduceat(np.square(np.ascontiguousarray(received).view(float)), edges[:-1])
    if not _steps(squares[:, ::2] + squares[:, 1::2]):
        return []
    # A spur on a few pilots raises their mean too, but not their median, which is slower to find.
    return _steps(np.array([np.median(abs(rows) ** 2, 0) for rows in np.split(received, edges[1:-1])]))


def _steps(powers: NDArray[Any]) -> list[int]:
    """From each antenna's power in each symbol, (T, A)."""
    levels = 10 * np.log10(powers / (powers.max(1, keepdims=True) + 1e-300) + 1e-30)
    levels -= np.sort(levels)[:, [levels.shape[1] // 2]] if levels.shape[1] > 2 else levels[:, ::-1]
    jumps = abs(np.diff(levels, axis=0)).max(1)
    steps = []
    for t in np.flatnonzero(jumps > STEP_DB) + 1:
        before, after = levels[max(t - LASTING, 0) : t], levels[t : t + LASTING]
        gap = np.maximum(after.min(0) - before.max(0), before.min(0) - after.max(0)).max()
        if jumps[t - 1] > LEAP_DB or (gap > STEP_DB and len(before) == len(after) == LASTING):
            steps.append(int(t))
    return steps if len(steps) <= max(2, len(levels) // SPACING) else []
