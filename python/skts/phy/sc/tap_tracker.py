"""Follows the CIR through a single-carrier burst, from the equaliser's soft decisions."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...estimation.serial import eigen, product
from .. import Array

_MAX_TRACKED = 96
"""The strongest taps. Each step costs the cube of their number."""
_NEIGHBOURS = 0.1, 0.3, 1, 0.3, 0.1
"""An SFO moves a path to the next tap, so each tap lends these shares of its power to those beside it."""
_CHANGES = np.geomspace(1e-7, 0.3, 16)
"""The shares of a tap's power by which it may change in one step."""
_LEAST_UNEXPLAINED = 1e-3
"""The share of a residual that always counts as noise, however well the taps fit it."""
_CFO_STEPS = 6
"""The steps over which the common phase errors are averaged into the CFO, at most."""
_DOPPLER_LAGS = 3, 6
"""In steps: beyond the overlap of two fits, yet short against the fading."""


class TapTracker:
    """The `taps` (L,) as they move, in a frame that turns by `cfo_rad` a sample from `phase_rad` on."""

    def __init__(self, taps: Array, cfo_rad: float, phase_rad: float) -> None:
        self.taps, self._cfo_rad, self._phase_rad = taps, cfo_rad, phase_rad
        reach = len(_NEIGHBOURS) // 2
        self._pdp = np.convolve(abs(taps) ** 2, _NEIGHBOURS)[reach:-reach]
        strongest = np.argsort(-self._pdp, kind="stable")[:_MAX_TRACKED]
        self._support = strongest[self._pdp[strongest] > 0]
        self._history: list[Array] = []

    def derotate(self, window: Array) -> Array:
        return window * np.exp(-1j * (self._phase_rad + self._cfo_rad * np.arange(len(window))))

    def correct(self, window: Array, sent: Array, first: int, advance: int) -> float:
        """Fit `window` (N,), which tap 0 makes of sent[first:], and move on by `advance`. Returns the noise.

        With the common phase error taken out, the residual is r = A u + noise. A (N, S) holds the delayed
        `sent` of each tracked tap, times that tap's size, and u is white with the variance q:
            u = (AᴴA + noise_var / q)⁻¹ Aᴴ r,    for the q in `_CHANGES` that makes r likeliest.
        """
        support = self._support
        sent = np.pad(sent, (0, len(window)))
        expected = np.convolve(sent[first + 1 - len(self.taps) : first + len(window)], self.taps, "valid")
        phase_error_rad = float(np.angle(np.vdot(expected, window)))
        residual = window * np.exp(-1j * phase_error_rad) - expected
        # A path in a fade changes faster than its power suggests.
        pdp = np.maximum(self._pdp[support], abs(self.taps[support]) ** 2)
        sizes = np.sqrt(pdp + pdp.mean())
        columns = sliding_window_view(sent, len(window))[first - support] * sizes[:, None]  # Aᵀ
        values, vectors = eigen(product(columns.conj(), columns.T))
        matched = product(vectors.conj().T, product(columns.conj(), residual))  # Aᴴ r, by eigenvector
        energy = float(np.vdot(residual, residual).real)
        noise_var = max(energy, 1e-30) / len(residual)
        for _ in range(2):  # q and the noise in turn, which is what q leaves unexplained.
            ridges = noise_var / _CHANGES[:, None]
            explained = np.sum(abs(matched) ** 2 / (values + ridges), axis=1)
            best = np.argmax(explained / noise_var - np.sum(np.log1p(values / ridges), axis=1))
            noise_var = max(energy - explained[best], _LEAST_UNEXPLAINED * energy, 1e-30) / len(residual)
        self.taps[support] += sizes * product(vectors, matched / (values + ridges[best]))
        self._history.append(self.taps[support])
        self._phase_rad += phase_error_rad + self._cfo_rad * advance
        self._cfo_rad += phase_error_rad / advance / min(2 + len(self._history), _CFO_STEPS)
        return noise_var

    def doppler(self) -> float:
        """The largest Doppler shift f, in cycles a step; 0 after too few steps.

        In Jakes fading, E |h[t + lag] - h[t]|² = 2 (π f lag)² E |h|² + noise, and two lags cancel the noise.
        """
        short, long = _DOPPLER_LAGS
        if len(self._history) < long + 2:
            return 0.0
        history = np.array(self._history)  # (steps, S)
        near, far = (np.mean(abs(history[lag:] - history[:-lag]) ** 2) for lag in _DOPPLER_LAGS)
        power = max(np.mean(abs(history) ** 2), 1e-300)
        return math.sqrt(max(far - near, 0) / (2 * (long**2 - short**2) * power)) / math.pi
