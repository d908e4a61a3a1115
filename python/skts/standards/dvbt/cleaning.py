"""What cleans the samples before they are demodulated."""

import numpy as np
from scipy import signal

from ...phy import Array
from ...phy.sync.timing import Timing
from .mode import Mode

_REJECTION_DB = 50
_WIDE = 1.05
"""Samples at more than this many times the transmitter's rate may hold much of a neighbouring channel."""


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
