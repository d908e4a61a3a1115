"""A quick channel estimate from one symbol, which assumes only that the paths lie in a range of delays."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...estimation.serial import product

_BAND = 96
"""Carriers are smoothed in bands of at most this many, which keeps the cost linear in their number."""
_NOISE = 1e-3


class Smoother:
    """The Wiener filter across `carriers` (C,) for measurements on those marked in `seen` (C,)."""

    def __init__(
        self, carriers: NDArray[Any], seen: NDArray[Any], fft_len: int, delay_range: tuple[float, float]
    ) -> None:
        low, high = delay_range
        self._bands = []
        for band in np.array_split(np.arange(len(carriers)), -(-len(carriers) // _BAND)):
            used = seen[band]
            gaps = (carriers[band, None] - carriers[band][used]) / fft_len
            covariance = np.sinc(gaps * (high - low)) * np.exp(-1j * np.pi * gaps * (high + low))
            weights = np.zeros((len(band), len(band)), complex)
            weights[:, used] = covariance @ np.linalg.inv(covariance[used] + _NOISE * np.eye(used.sum()))
            self._bands.append((slice(band[0], band[-1] + 1), weights))

    def __call__(self, measured: NDArray[Any]) -> NDArray[np.complex128]:
        """The response (C,), from noisy values of it (C,). Those not seen are ignored."""
        return np.concatenate([product(weights, measured[band]) for band, weights in self._bands])


class Smoothers:
    """The `Smoother` of each set of measured carriers, built when first needed."""

    def __init__(self, carriers: NDArray[Any], fft_len: int, delay_range: tuple[float, float]) -> None:
        self._build = lru_cache(maxsize=8)(
            lambda seen: Smoother(carriers, np.frombuffer(seen, bool), fft_len, delay_range)
        )
        self.full = self._build(np.ones(len(carriers), bool).tobytes())

    def response(self, received: NDArray[Any], sent: NDArray[Any]) -> NDArray[np.complex128]:
        """The response (C,) from one symbol of which `sent` is the known part, zero elsewhere."""
        seen = sent != 0
        return self._build(seen.tobytes())(received / np.where(seen, sent, 1))
