"""What cleans the samples before they are demodulated."""

import numpy as np
from scipy import signal

from ...phy import Array
from ...phy.sync import impulses
from ...phy.sync.timing import Timing
from .mode import Mode

_IMPULSE_RATIO = 5
"""In mean amplitudes. A sample of OFDM exceeds it once in 300 million."""
_LEVEL_PARTS, _LEVEL_STRIDE = 16, 23
_REJECTION_DB = 50
_WIDE = 1.05
"""Samples at more than this many times the transmitter's rate may hold much of a neighbouring channel."""


def without_impulses(samples: Array, mode: Mode) -> Array:
    """`impulses.blanked`, which is spared where no sample stands far above the loudest stretch."""
    some = abs(samples[::_LEVEL_STRIDE])
    levels = some[: len(some) // _LEVEL_PARTS * _LEVEL_PARTS].reshape(_LEVEL_PARTS, -1).mean(axis=1)
    limit, parts = _IMPULSE_RATIO * levels.max(), samples.view(np.float32)
    return impulses.blanked(samples, 0, mode.fft_len) if max(parts.max(), -parts.min()) > limit else samples


def is_wide(mode: Mode, rate: float) -> bool:
    return rate > _WIDE * mode.fft_len * mode.spacing_hz


def without_neighbours(samples: Array, mode: Mode, timing: Timing) -> Array:
    """Only the channel of `timing`. The side lobes of an OFDM window alone reject the next one by 30 dB."""
    gap_hz = mode.bandwidth_hz - mode.occupied_hz
    count, beta = signal.kaiserord(_REJECTION_DB, 2 * gap_hz / timing.rate)
    steps = np.arange(-(count // 2), count // 2 + 1)
    taps = signal.firwin(len(steps), mode.bandwidth_hz / 2, window=("kaiser", beta), fs=timing.rate)
    taps = taps * np.exp(2j * np.pi * timing.cfo_hz / timing.rate * steps)
    return signal.oaconvolve(samples, taps.astype(np.complex64), "same")
