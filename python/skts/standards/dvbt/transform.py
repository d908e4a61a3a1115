"""What `phy.sync.timing.demodulate` gives, at a broadcast's pace, and what cleans the samples before it."""

import numpy as np
from scipy import signal

from ...bindings import core
from ...phy import Array
from ...phy.sync import impulses
from ...phy.sync.timing import TAPER_LEN, Timing
from .mode import Mode

_RATE_ROOM = 1.002
"""The sample rate may rise by this factor, which is far beyond any SFO."""
_TOLERANCE_BINS = 0.002
"""While no carrier is further from an FFT's bin, that FFT serves. It leaves interference at -54 dB."""
_IMPULSE_RATIO = 5
"""In mean amplitudes. A sample of OFDM exceeds it once in 300 million."""
_LEVEL_PARTS, _LEVEL_STRIDE = 16, 23
_REJECTION_DB = 50
_WIDE = 1.05
"""Samples at more than this many times the transmitter's rate may hold much of a neighbouring channel."""


class Transform:
    """In single precision, for samples at nearly `rate`. Its results are multiplied by `gain`."""

    def __init__(self, mode: Mode, rate: float, gain: float = 1.0) -> None:
        self._mode, self.gain = mode, gain
        self._longest = _RATE_ROOM * rate / mode.spacing_hz
        self._kernel = core().ChirpZ(2 * mode.edge + 1, self._longest, TAPER_LEN, _TOLERANCE_BINS)

    def __call__(self, samples: Array, timing: Timing, starts_s: Array) -> Array:
        """All carriers (T, C) of the symbols whose useful parts begin at `starts_s`."""
        mode = self._mode
        useful_len = min(timing.rate / mode.spacing_hz, self._longest)
        opens = timing.sample(starts_s - timing.advance_s) - 0.5
        # The kernel counts time from the sample before each window, which leaves a ramp over the carriers.
        first_s = timing.time_s(np.floor(opens))
        slopes = mode.spacing_hz * (first_s - starts_s)
        phases = (timing.phase + timing.cfo_hz * first_s - mode.edge * slopes) % 1
        lowest = timing.cfo_hz / timing.rate - mode.edge / useful_len
        windows = np.column_stack([opens, phases, slopes])
        return self._kernel.run(samples, windows, useful_len, lowest, self.gain / useful_len)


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
