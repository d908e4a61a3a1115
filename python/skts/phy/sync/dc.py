"""The constant that a direct-conversion receiver adds to its samples."""

import numpy as np

from ...bindings import core
from .. import Array

_SEGMENTS_AVERAGED = 2048
"""How many segments are averaged."""
_SIGMAS = 3
"""A smaller DC is left alone: taking it out would add as much error as it removes."""


class DcMeter:
    """A long mean in which quiet segments count most. A notch filter would cut into a carrier instead.

    DC = Σ w m / Σ w, over segments of `segment_len` samples with the mean m and w = 1 / var m.
    """

    def __init__(self, segment_len: int) -> None:
        self._segment_len = segment_len
        self._means = np.zeros(0, complex)
        self._weights = np.zeros(0)
        self.position = 0
        """The number of samples measured so far."""

    def measure(self, samples: Array) -> None:
        """Take the whole segments of `samples`, which begin at `position`."""
        # Exact zeros are padding or blanked samples, say nothing of the radio, and get no weight.
        means, weights = core().segment_means(samples, self._segment_len)
        self._means = np.concatenate([self._means, means])[-_SEGMENTS_AVERAGED:]
        self._weights = np.concatenate([self._weights, weights])[-_SEGMENTS_AVERAGED:]
        self.position += len(means) * self._segment_len

    def level(self) -> complex:
        """The DC, or 0 while it is within `_SIGMAS` standard errors of that."""
        weight = self._weights.sum()
        mean = (self._weights * self._means).sum() / weight if weight else 0
        return complex(mean) if abs(mean) ** 2 * weight > _SIGMAS**2 else 0j
