"""Quick channel estimates across the carriers of one symbol, for a flat PDP over a range of delays."""

from functools import lru_cache

import numpy as np

from ...estimation.serial import product
from .. import Array

_BAND = 96
"""Carriers are smoothed in bands of at most this many, which keeps the cost linear in their number."""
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
        self._cycles, self._delay_range = carriers / fft_len, delay_range
        self._filters = lru_cache(maxsize=8)(self._design)
        self._full = self._filters(np.ones(len(carriers), bool).tobytes())

    def smooth(self, measured: Array) -> Array:
        """The response (C,), from noisy values of it on every carrier."""
        return _apply(self._full, measured)

    def estimate(self, received: Array, sent: Array) -> Array:
        """The response (C,) from one symbol of which `sent` is the known part, zero elsewhere."""
        seen = sent != 0
        return _apply(self._filters(seen.tobytes()), received / np.where(seen, sent, 1))

    def _design(self, seen: bytes) -> list[tuple[slice, Array]]:
        """Each band and its weights, for the carriers marked in the boolean mask `seen`."""
        filters, count = [], len(self._cycles)
        for band in np.array_split(np.arange(count), -(-count // _BAND)):
            cycles, used = self._cycles[band], np.frombuffer(seen, bool)[band]
            weights = np.zeros((len(band), len(band)), complex)
            weights[:, used] = wiener_weights(cycles, cycles[used], self._delay_range, _NOISE_VAR)
            filters.append((slice(band[0], band[-1] + 1), weights))
        return filters


def _apply(filters: list[tuple[slice, Array]], measured: Array) -> Array:
    return np.concatenate([product(weights, measured[band]) for band, weights in filters])
