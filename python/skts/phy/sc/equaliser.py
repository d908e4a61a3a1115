"""A frequency-domain decision-feedback equaliser for long channels that fade during the burst."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.ndimage import uniform_filter1d

from ...bindings import core
from ...estimation import checks
from ...estimation.recover import samples
from ...estimation.streaming.sc_bursts import MAX_TRAINING, BurstChannel
from .. import Array

MAX_PAYLOAD = 1 << 20
MAX_SPS = 16
_SHORTEST_STEP = 64
"""In symbols. The taps are fitted to two steps, which must outnumber those tracked."""
_SPARE_TAPS = 8
"""Kept on either side of the taps that are not zero, for paths that move."""
_MISFIT_SYMBOLS = 15
"""Averaged into the noise around a symbol: few enough to show an impulse, and enough to be within 1 dB."""
_MISFIT_MARGIN = 1.5
"""That average is heeded only beyond its own scatter, which would cost packets in steady noise."""
_LOUDEST = 1e6
"""Times what the taps explain. Samples are clipped there, which keeps their squares in single precision."""
_LOWEST_SNR_DB = -30.0


class Equalised(NamedTuple):
    symbols: NDArray[np.complex128]
    """Unbiased estimates of the payload."""
    error_vars: NDArray[np.float64]
    """The variance of each one's error."""
    snr_db: float
    """The ratio of signal to noise and remaining interference in `symbols`."""
    doppler: float
    """The largest Doppler shift in cycles a symbol, from how fast the taps moved; 0 for a short burst."""


def shape(symbols: Array, pulse: Array, sps: int) -> NDArray[np.complex128]:
    """The waveform of `symbols`, from the first sample of the first pulse to the last of the last."""
    spaced = np.zeros((len(symbols) - 1) * sps + 1, complex)
    spaced[::sps] = symbols
    return np.convolve(spaced, pulse)


class BurstEqualiser:
    """For bursts of `training` and then `payload` symbols from `points`, sent as `shape(..., pulse, sps)`.

    The work is the core's `equalise_burst`. A sample of exactly zero counts as erased.
    """

    def __init__(
        self, training: ArrayLike, payload: int, points: ArrayLike, pulse: ArrayLike, sps: int
    ) -> None:
        self._training, self._points = samples("training", training, (1,)), samples("points", points, (1,))
        self._pulse = samples("pulse", pulse, (1,))
        checks.integer("the length of training", len(self._training), 1, MAX_TRAINING)
        checks.integer("the number of points", len(self._points), 2, 256)
        checks.integer("the length of pulse", len(self._pulse), 1, MAX_TRAINING)
        for name, values in ("points", self._points), ("pulse", self._pulse):
            if not values.any():
                raise ValueError(f"{name} holds only zeros")
        self.payload = checks.integer("payload", payload, 1, MAX_PAYLOAD)
        self.sps = checks.integer("sps", sps, 1, MAX_SPS)
        # The core works in single precision, on points of unit power and a pulse of unit energy.
        self._amplitude = float(np.sqrt(np.mean(abs(self._points) ** 2)))
        self._pulse_norm = float(np.linalg.norm(self._pulse))

    def length(self, channel: BurstChannel) -> int:
        """How many samples the burst lasts from its mark on."""
        symbols = len(self._training) + self.payload
        return symbols * self.sps + len(self._pulse) + len(channel.taps) - channel.precursor

    def equalise(self, burst: Array, channel: BurstChannel) -> Equalised:
        """`burst` holds `length(channel)` finite samples."""
        power = self._amplitude**2
        if not channel.taps.any():
            error_vars = np.full(self.payload, power * 10 ** (-_LOWEST_SNR_DB / 10))
            return Equalised(np.zeros(self.payload, complex), error_vars, _LOWEST_SNR_DB, 0.0)
        norm = float(np.linalg.norm(channel.taps))
        level = norm * self._amplitude * self._pulse_norm
        step = max(_SHORTEST_STEP, math.ceil((len(channel.taps) + len(self._pulse)) / self.sps) // 2)
        # The cost goes with the channel's length, which is often far below what was allowed for.
        paths = np.flatnonzero(channel.taps)
        first, last = max(paths[0] - _SPARE_TAPS, 0), paths[-1] + _SPARE_TAPS
        heard = np.concatenate([np.zeros(channel.precursor, complex), burst])[first:] * (1 / level)
        cfo_rad = 2 * np.pi * channel.frequency
        symbols, error_vars, misfits, doppler = core().equalise_burst(
            _clipped(self._training / self._amplitude),
            self._points / self._amplitude,
            self._pulse / self._pulse_norm,
            self.payload,
            self.sps,
            step,
            _clipped(heard),
            channel.taps[first : last + 1] / norm,
            min(channel.noise_var / level / level, _LOUDEST**2),
            cfo_rad,
            cfo_rad * (len(self._training) * self.sps / 2 - channel.precursor + first),
        )
        # A step whose decisions are wrong can be too sure of itself, so none counts for more than the median.
        usual = max(float(np.median(error_vars)), 1e-15)
        error_vars = np.maximum(usual, uniform_filter1d(misfits, _MISFIT_SYMBOLS) / _MISFIT_MARGIN)
        snr_db = max(-10 * math.log10(usual), _LOWEST_SNR_DB)
        return Equalised(self._amplitude * symbols, power * error_vars, snr_db, doppler)


def _clipped(values: NDArray[np.complex128]) -> Array:
    return np.clip(values.view(float), -_LOUDEST, _LOUDEST).view(complex)
