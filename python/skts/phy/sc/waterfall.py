"""Power delay profiles for display. Each burst has its own timing, which would make the paths jump about."""

import numpy as np
from numpy.typing import NDArray

from .. import Array
from ..sync.peaks import circular_correlation

_FLOOR = 1e-3
"""In amplitude, against the strongest tap, as is the next."""
_FIRST_PATH = 0.1
"""The first burst is placed so that its first tap above this lies an eighth of the way in."""
_KEPT = 0.9
"""The reference remembers about ten bursts, so that no one fade moves it."""


class Waterfall:
    """Turns each burst's taps into powers in dB below the strongest, lined up with the bursts before."""

    def __init__(self, taps: int) -> None:
        self._mean = np.zeros(taps)

    def row(self, taps: Array) -> NDArray[np.float32]:
        sizes = abs(taps) / max(abs(taps).max(), 1e-30)
        if self._mean.any():
            shift = circular_correlation(self._mean, sizes).argmax()
        else:
            shift = len(sizes) // 8 - np.argmax(sizes > _FIRST_PATH)
        sizes = np.roll(sizes, shift)
        self._mean = _KEPT * self._mean + sizes
        return (20 * np.log10(np.maximum(sizes, _FLOOR))).astype(np.float32)
