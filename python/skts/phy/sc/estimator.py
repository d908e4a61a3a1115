"""Each burst's channel: from the last burst's paths while they explain it, else by a search."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from ...estimation.serial import eigen, product
from ...estimation.streaming.sc_bursts import BurstChannel, BurstEstimator
from .. import Array

_MAX_KNOWN = 96
"""The most taps carried over. Their cost is the cube of their number."""
_REFRESH = 16
"""After so many bursts the paths are sought anew, which drops those that have gone."""
_NEW_PATH_NATS = 4
"""Noise passes for a new path in about exp(-this) of the bursts."""
_CFO_SIGMAS = 3


class ChannelEstimator:
    """For a `waveform` of training that follows a silence as long as the `taps`."""

    def __init__(self, waveform: Array, taps: int) -> None:
        self._search = BurstEstimator(waveform, taps, precursor=0, silence=taps)
        self.before, self.length = self._search.before, self._search.length
        """A window has `length` samples, of which so many come `before` tap 0 brings the training."""
        self._taps, self._rows = taps, len(waveform)
        self._delayed = sliding_window_view(np.pad(waveform, (taps - 1, 0)), len(waveform))[::-1]
        """Row l is the training as tap l brings it."""
        self._energies = np.cumsum(abs(waveform) ** 2)[::-1][:taps]
        self._spectrum = fft.fft(waveform, fft.next_fast_len(len(waveform) + taps)).conj()
        self._times = 2j * np.pi * (np.arange(len(waveform)) - len(waveform) / 2)
        self.reset()

    def reset(self) -> None:
        self._search.reset()
        self.forget()

    def forget(self) -> None:
        """Let `follow` fail until the next search."""
        self._snrs, self._uses = np.zeros(self._taps), _REFRESH

    def search(self, window: Array) -> BurstChannel:
        """By the sparse estimator, which the last few windows searched help."""
        channel = self._search.estimate(window)
        self.forget()
        if channel.noise_var > 0:
            snrs = abs(channel.taps) ** 2 / channel.noise_var
            strongest = np.argsort(-snrs, kind="stable")[:_MAX_KNOWN]
            known = strongest[snrs[strongest] * self._energies[strongest] > 1]
            self._snrs[known], self._uses = snrs[known], 0 if len(known) else _REFRESH
        return channel

    def follow(self, window: Array) -> BurstChannel | None:
        """The MMSE gains of the taps that the last search found; None if the rest still holds a path.

        With A the training as those taps bring it, and P their powers over the noise:
            gains = (AᴴA + P⁻¹)⁻¹ Aᴴ y
        """
        y = window[self.before :][: self._rows].astype(complex)
        if self._uses >= _REFRESH or not y.any():
            return None
        self._uses += 1
        # Fading changes where the detector puts the burst's start, and so moves all taps alike.
        known = np.flatnonzero(self._snrs)
        overlap = np.correlate(self._matched_powers(y), self._snrs, "full")
        support = known + overlap.argmax() - (self._taps - 1)
        inside = (support >= 0) & (support < self._taps)
        support, snrs = support[inside], self._snrs[known[inside]]
        if not len(support):
            return None
        sizes = np.sqrt(snrs + snrs.mean())  # A path in a fade will be back.
        columns = self._delayed[support] * sizes[:, None]
        values, vectors = eigen(product(columns.conj(), columns.T))

        def fit(samples: Array) -> tuple[Array, Array]:
            """The gains, and what they leave of `samples`."""
            matched = product(vectors.conj().T, product(columns.conj(), samples))
            gains = product(vectors, matched / (values + 1))
            return sizes * gains, samples - product(columns.T, gains)

        # One Gauss-Newton step for what the detector left of the CFO.
        gains, residual = fit(y)
        slope = fit(self._times * (y - residual))[1]
        curvature, dof = max(_energy(slope), 1e-300), len(y) - len(support) - 1
        frequency = float(np.vdot(slope, residual).real) / curvature
        if _CFO_SIGMAS**2 * _energy(residual) / dof / (2 * curvature) < frequency**2 < 1 / len(y) ** 2:
            gains, residual = fit(y * np.exp(-frequency * self._times))
        else:
            frequency = 0.0
        noise_var = _energy(residual) / dof
        if self._matched_powers(residual).max() > noise_var * (math.log(self._taps) + _NEW_PATH_NATS):
            return None
        taps = np.zeros(self._taps, complex)
        taps[support] = gains
        return BurstChannel(taps, 0, noise_var, frequency)

    def _matched_powers(self, samples: Array) -> Array:
        """The energy of `samples` that each tap alone would explain."""
        matched = fft.ifft(fft.fft(samples, len(self._spectrum)) * self._spectrum)[: self._taps]
        return abs(matched) ** 2 / self._energies


def _energy(samples: Array) -> float:
    return float(np.sum(samples.real**2 + samples.imag**2))
