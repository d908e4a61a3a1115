"""Cuts a long batch into overlapping windows, so that cost grows in step with its length."""

import math
from collections.abc import Sequence
from itertools import pairwise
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


def cut(symbols: int, observations: int, breaks: Sequence[int] = ()) -> list[Window]:
    """No window reaches across a break, which lies before the symbol of that number."""
    length = max(SHORTEST, OBSERVATIONS * symbols // observations)
    return [window for first, end in pairwise([0, *breaks, symbols]) for window in _cover(first, end, length)]


def _cover(first: int, end: int, length: int) -> list[Window]:
    if end - first <= length * 4 // 3:
        return [Window(slice(first, end), slice(first, end))]
    count = 1 + math.ceil((end - first - length) / (0.75 * length))
    starts = np.linspace(first, end - length, count).round().astype(int)
    boundaries = [first, *((starts[1:] + starts[:-1] + length) // 2), end]
    return [
        Window(slice(s, s + length), slice(boundaries[i], boundaries[i + 1])) for i, s in enumerate(starts)
    ]
