"""Where in a wide recording a cell may be. Its PSS is the one part that comes back unchanged after 5 ms.

This needs no sequence, no CFO and no timing, and does not mind I and Q being swapped.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from scipy.ndimage import uniform_filter1d
from scipy.special import gammainccinv

from ...phy import Array
from .cell import FRAME_S, SPACING_HZ
from .sequences import SYNC_CARRIERS

_GROUP = 4
"""Bins that count as one. In a lightly loaded cell, neighbours are not independent."""
_PART = 5
"""Groups over which an SFO turns the products little. Over the whole PSS, it can by half a cycle."""
_FALSE_ALARM = 1e-6
"""The chance that noise passes at one place. There are some 10⁴ independent ones."""
_SAME_TIME_STEPS = 3
_MOST = 6


class Repeat(NamedTuple):
    centre_hz: float
    time_s: float
    """When, within the first 5 ms and to about half a symbol, the PSS begins."""


def repeats(samples: Array, rate: float) -> list[Repeat]:
    """The likeliest places, best first. With Y[h] the spectrum of a symbol's length in half frame h,

    p = Σ_group Y[h + 1] conj(Y[h]),    score = Σ_h |Σ p|² / Σ |p|²    over the groups that a PSS fills.
    """
    period_len = round(FRAME_S / 2 * rate)
    halves = len(samples) // period_len
    if halves < 2:
        return []
    length = _GROUP * fft.next_fast_len(round(rate / SPACING_HZ / _GROUP))
    bin_hz, step = rate / length, length // 2
    width = round(len(SYNC_CARRIERS) * SPACING_HZ / bin_hz / _GROUP) | 1
    scaled = np.pad(samples, (0, length)) / np.float32(abs(samples.real).max() or 1)
    windows = sliding_window_view(scaled, length)

    products = np.empty((halves - 1, len(range(0, period_len, step)), length // _GROUP), np.complex64)
    earlier = fft.fft(windows[:period_len:step])
    for half, grouped in enumerate(products, 1):
        later = fft.fft(windows[half * period_len : (half + 1) * period_len : step])
        both, earlier = later * earlier.conj(), later
        grouped[:] = sum(both[:, n::_GROUP] for n in range(_GROUP))
    scores = _scores(products, width)

    found: list[Repeat] = []
    centres_hz = fft.fftfreq(length, 1 / rate)[::_GROUP] + (_GROUP - 1) / 2 * bin_hz
    while len(found) < _MOST and scores.max() > gammainccinv(halves - 1, _FALSE_ALARM):
        row, column = divmod(int(scores.argmax()), scores.shape[1])
        near = np.arange(column - width, column + width + 1) % scores.shape[1]
        filled = uniform_filter1d(_scores(products[:, row], _PART), width, mode="wrap")
        found.append(Repeat(float(centres_hz[near[filled[near].argmax()]]), row * step / rate))
        rows = np.arange(row - _SAME_TIME_STEPS, row + _SAME_TIME_STEPS + 1) % len(scores)
        scores[rows[:, None], near] = 0
    return found


def _scores(products: Array, width: int) -> Array:
    sums, energies = (uniform_filter1d(x, width, mode="wrap") for x in (products, abs(products) ** 2))
    return width * np.sum(abs(sums) ** 2 / np.maximum(energies, 1e-9 * energies.max() + 1e-30), axis=0)
