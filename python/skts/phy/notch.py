"""The front end of the packet receivers, which takes tones out of their samples.

A tone is a line of the periodogram that stands far above nearly all other peaks. A Kalman filter in the core
follows its amplitude and frequency, and what that predicts is subtracted, so no sample is held back.
"""

import math
from typing import Any, Protocol

from ..bindings import core
from . import Array

_QUICK_LEN = 512
"""A periodogram this short finds a strong tone soon. The longest finds a weaker one later."""
_LEAST_BINS = 64
"""A signal that covers fewer bins of a periodogram might pass for a tone."""
_BINS_PER_CARRIER = 4
"""With more, a pilot that never changes would stand out as a line."""
_SINGLE_CARRIER_LEN = 8192
_RANK = 8
"""With this many lines or more, they are taken for the signal's own, as of a payload that repeats."""
_CARRIERS_PER_RANK = 3
_LEAST_CARRIERS, _MAX_SHARE = 8, 0.5
"""A tone has the power of so many carriers, or that share of a signal with fewer."""
_FEW_CARRIERS, _SPARE_BINS = 24, 2
"""On fewer carriers, unscrambled data and an echo can make one line that holds half the power. So the band of
such a signal is spared, with a margin for its CFO."""


class Notch(Protocol):
    def run(self, samples: Array) -> Array:
        """The next finite samples without their tones; the same array if they have none. DC stays."""

    def cycles(self) -> list[float]:
        """The frequencies of the tones being subtracted, in cycles a sample."""


def for_ofdm(fft_len: int, used: Array) -> Notch:
    """For a signal on the signed carriers `used`."""
    carriers = len(used)
    spared = (abs(used).max() + _SPARE_BINS) / fft_len if carriers < _FEW_CARRIERS else 0
    longest = max(_LEAST_BINS, _power_of_two(_BINS_PER_CARRIER * fft_len))
    quick = max(_QUICK_LEN, _power_of_two(_LEAST_BINS * fft_len / carriers))
    rank = max(2, min(_RANK, carriers // _CARRIERS_PER_RANK))
    share = min(_LEAST_CARRIERS / carriers, _MAX_SHARE)
    notch: Any = core().Notch(sorted({min(quick, longest), longest}), rank, share, spared)
    return notch


def for_single_carrier() -> Notch:
    notch: Any = core().Notch([_QUICK_LEN, _SINGLE_CARRIER_LEN], _RANK, 0, 0)
    return notch


def _power_of_two(least: float) -> int:
    return 1 << math.ceil(math.log2(least))
