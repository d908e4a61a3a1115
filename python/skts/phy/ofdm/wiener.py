"""Quick channel estimates across the carriers of one symbol, for a flat PDP over a range of delays."""

from functools import lru_cache
from typing import Any

import numpy as np

from ...bindings import core
from .. import Array

_BAND = 96
"""Carriers are smoothed in bands of at most this many, which keeps the cost linear in their number."""
_LANES = 8
"""The core wants bands to begin at multiples of this."""
_NOISE_VAR = 1e-3
"""Against the channel's power. The filter is built for 30 dB, so that it distorts little at any SNR."""


def frequency_correlation(these: Array, those: Array, delay_range: tuple[float, float]) -> Array:
    """R[a, b] = E H(these[a]) conj H(those[b]), (A, B), for unit power spread evenly over `delay_range`.

    R = sinc(Δf (high - low)) exp(-j π Δf (high + low)). Frequencies and delays are in reciprocal units.
    """
    low, high = delay_range
    apart = np.subtract.outer(these, those)
    return np.sinc(apart * (high - low)) * np.exp(-1j * np.pi * apart * (high + low))


def wiener_weights(wanted: Array, seen: Array, delay_range: tuple[float, float], noise_var: float) -> Array:
    """W (A, B) such that W y estimates H at the frequencies `wanted` (A,) from noisy values y at `seen` (B,).

    W = R(wanted, seen) (R(seen, seen) + noise_var I)⁻¹
    """
    covariance = frequency_correlation(seen, seen, delay_range) + noise_var * np.eye(len(seen))
    return frequency_correlation(wanted, seen, delay_range) @ np.linalg.inv(covariance)


class WienerSmoother:
    """Smooths across `carriers` (C,), for paths within `delay_range` samples."""

    def __init__(self, carriers: Array, fft_len: int, delay_range: tuple[float, float]) -> None:
        self.carriers, self.fft_len, self.delay_range = carriers, fft_len, delay_range
        self._filters = lru_cache(maxsize=8)(self._design)
        self._estimators = lru_cache(maxsize=8)(self._estimator)
        self.full = self._filters(np.ones(len(carriers), bool).tobytes())
        """The core's filter for noisy values of the response on every carrier."""

    def estimate(self, received: Array, sent: Array) -> Array:
        """The response (..., C) from one symbol of which `sent` (C,) is the known part, zero elsewhere."""
        smoother, inverse = self._estimators(sent.astype(np.complex64, copy=False).tobytes())
        response: Array = smoother.run(received, inverse)
        return response

    def _estimator(self, sent: bytes) -> tuple[Any, Array]:
        """The filter for a symbol of such known values, and their reciprocals."""
        values = np.frombuffer(sent, np.complex64)
        seen = values != 0
        return self._filters(seen.tobytes()), seen / (values + ~seen)

    def _design(self, seen: bytes) -> Any:
        """The filter for the carriers marked in the boolean mask `seen`."""
        blocks, count = [], len(self.carriers)
        # About the middle of the range of delays the weights are real.
        middle, reach = sum(self.delay_range) / 2, (self.delay_range[1] - self.delay_range[0]) / 2
        for lanes in np.array_split(np.arange(0, count, _LANES), -(-count // _BAND)):
            band = slice(lanes[0], lanes[-1] + _LANES)
            cycles, used = self.carriers[band] / self.fft_len, np.frombuffer(seen, bool)[band]
            weights = np.zeros((len(cycles), len(cycles)))
            weights[:, used] = wiener_weights(cycles, cycles[used], (-reach, reach), _NOISE_VAR).real
            blocks.append(weights)
        return core().BandFilter(blocks, np.exp(-2j * np.pi * middle * self.carriers / self.fft_len))
