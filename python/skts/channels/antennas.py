"""How the channels between several transmit ports and receive antennas are related.

The scattered paths follow the Kronecker model of 3GPP TS 36.101 annex B.2.3, for uniform linear arrays.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..estimation import checks

LEVELS = {"low": (0.0, 0.0), "medium": (0.3, 0.9), "high": (0.9, 0.9)}
"""The standard's alpha and beta: the correlation of the outermost ports, and of the outermost antennas."""

Correlation = str | tuple[float, float]


def correlation_matrix(count: int, outermost: float) -> NDArray[np.float64]:
    """Of an array's `count` elements: `outermost` to the power of the square of their relative distance."""
    places = np.linspace(0, 1, count)
    return outermost ** np.subtract.outer(places, places) ** 2


class Arrays:
    """The arrays at both ends of a link. `correlation` is one of the `LEVELS`, or such a pair."""

    def __init__(self, antennas: int, ports: int, correlation: Correlation) -> None:
        self.antennas, self.ports = checks.antennas(antennas), checks.ports(ports)
        alpha, beta = _pair(correlation)
        self._transmit = _root(correlation_matrix(self.ports, alpha))
        self._receive = _root(correlation_matrix(self.antennas, beta))
        self._correlated = (alpha and self.ports > 1) or (beta and self.antennas > 1)

    def correlate(self, gains: NDArray[Any]) -> NDArray[Any]:
        """Independent `gains` (T, antennas, ports, paths), mixed so that they have the correlation."""
        if not self._correlated:
            return gains
        return np.einsum("ab,tbpk->tapk", self._receive, np.einsum("pq,tbqk->tbpk", self._transmit, gains))

    def plane_wave(self, rng: np.random.Generator) -> NDArray[np.complex128]:
        """The phases (antennas, ports) of a ray at random angles, on elements half a wavelength apart."""
        arrival, departure = np.sin(rng.uniform(-np.pi / 2, np.pi / 2, 2))
        halves = np.add.outer(arrival * np.arange(self.antennas), departure * np.arange(self.ports))
        return np.exp(1j * np.pi * halves)


def _pair(correlation: Any) -> tuple[float, float]:
    name = "antenna_correlation"
    if isinstance(correlation, str):
        return LEVELS[checks.choice(name, correlation, LEVELS)]
    try:
        alpha, beta = correlation
    except (TypeError, ValueError):
        raise ValueError(
            f"{name} must be 'low', 'medium', 'high' or a pair (of the ports, of the antennas), "
            f"not {correlation!r}"
        ) from None
    return checks.number(name, alpha, 0, 1), checks.number(name, beta, 0, 1)


def _root(matrix: NDArray[Any]) -> NDArray[np.float64]:
    """The symmetric square root. Close elements make the matrix singular, which rules out Cholesky's."""
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.sqrt(values.clip(0))) @ vectors.T
