"""Cuts a long batch into overlapping windows, so that cost grows in step with its length."""

import math
from typing import NamedTuple

import numpy as np

SHORTEST = 96
OBSERVATIONS = 1024
"""A window is longer than SHORTEST symbols if it takes that to hold this many observations."""


class Window(NamedTuple):
    fitted: slice
    """The symbols that it sees."""
    kept: slice
    """Those whose estimate comes from it."""


def cut(symbols: int, observations: int) -> list[Window]:
    length = max(SHORTEST, OBSERVATIONS * symbols // observations)
    if symbols <= length * 4 // 3:
        return [Window(slice(0, symbols), slice(0, symbols))]
    count = 1 + math.ceil((symbols - length) / (0.75 * length))
    starts = np.linspace(0, symbols - length, count).round().astype(int)
    boundaries = [0, *((starts[1:] + starts[:-1] + length) // 2), symbols]
    return [
        Window(slice(s, s + length), slice(boundaries[i], boundaries[i + 1])) for i, s in enumerate(starts)
    ]
