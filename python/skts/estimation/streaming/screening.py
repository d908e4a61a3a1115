"""Keeps broken samples out of a running stream."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

LARGEST = 1e15
"""Far above any converter's range, yet its square fits single precision."""
BAD_VALUES = f"the input holds NaN, infinity or values beyond {LARGEST:g}; they are ignored"
SILENCE = 1024
"""No radio gives this many zeros in a row, unless its stream is broken."""
ZEROS = "the input holds a stretch of zeros; nothing can be learned from it"


def zero_bad(values: NDArray[Any], largest: float = LARGEST) -> NDArray[Any]:
    """`values` itself if all are sound, else a copy with zero for each NaN or value beyond `largest`."""
    if not values.size:
        return values
    parts = np.ascontiguousarray(values).view(values.real.dtype)
    if -largest <= parts.min() and parts.max() <= largest:
        return values
    return np.where((abs(values.real) <= largest) & (abs(values.imag) <= largest), values, 0)


def nonzero(samples: NDArray[Any]) -> NDArray[np.bool_]:
    """`samples != 0`, for samples (N,). NumPy compares real numbers far faster than complex ones."""
    if not np.iscomplexobj(samples):
        return np.not_equal(samples, 0)
    return np.not_equal((np.ascontiguousarray(samples).view(samples.real.dtype) != 0).view(np.uint16), 0)


def longest_zeros(samples: NDArray[Any], before: int) -> tuple[int, int]:
    """The longest run of zeros and the run at the end, if `before` zeros preceded the `samples` (N,)."""
    heard = nonzero(samples)
    if heard.all():
        return before, 0 if len(samples) else before
    zeros = np.flatnonzero(~heard)  # Few, as a rule.
    starts = np.flatnonzero(np.diff(zeros, prepend=-2) > 1)
    runs = np.diff(starts, append=len(zeros))
    runs[0] += 0 if heard[0] else before
    return max(before, int(runs.max())), 0 if heard[-1] else int(runs[-1])


def has_blank(vectors: NDArray[Any]) -> bool:
    """Whether one of the `vectors` (N, length) holds only zeros."""
    suspects = vectors[vectors[:, 5 * vectors.shape[1] // 8] == 0]  # Neither DC nor a guard carrier.
    return not suspects.any(1).all()
