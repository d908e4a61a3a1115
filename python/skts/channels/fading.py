"""Seeded unit-power fading processes. Their values do not depend on how many are taken at a time."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..estimation import checks

SINUSOIDS = 64
_BATCH = 1 << 18
_DENSE = 40  # Times in a Doppler period, from which a series is cheaper than the sinusoids.
_TERMS = 20  # Of a Taylor series that is good to 1e-8 within half a Doppler period.


def complex_normal(rng: np.random.Generator, shape: tuple[int, ...], single: bool = False) -> NDArray[Any]:
    """Circular Gaussian values of unit variance."""
    parts = rng.standard_normal((*shape, 2), np.float32 if single else np.float64)  # type: ignore[arg-type]
    parts *= 0.5**0.5
    return parts.view(np.complex64 if single else np.complex128)[..., 0]


class Jakes:
    """Independent Rayleigh paths with autocorrelation J0(2 pi x) at a lag of x Doppler periods.

    Each path is a sum of sinusoids with random phases, one from each equal sector of arrival angles.
    """

    def __init__(self, paths: int, rng: np.random.Generator) -> None:
        # Angles near a sector's edge could give two sinusoids one frequency, and the path a wrong mean power.
        # Two paths at nearly the same angles would stay correlated for long, so the paths are spaced evenly.
        sectors = np.arange(SINUSOIDS) + 0.25 + (np.arange(paths)[:, None] + rng.random()) / (2 * paths)
        self._shifts = np.cos(np.pi * sectors / SINUSOIDS)
        self._phases = rng.random((paths, SINUSOIDS))
        self._series: dict[float, NDArray[np.float64]] = {}

    def at(self, cycles: NDArray[Any]) -> NDArray[np.complex128]:
        """The gains (T, paths) after `cycles` (T,) periods of the largest Doppler shift."""
        gains = np.empty((len(cycles), len(self._shifts)), complex)
        if len(cycles) > 1 and len(cycles) >= _DENSE * np.ptp(cycles):
            centres = np.floor(cycles) + 0.5
            for centre in np.arange(centres.min(), centres.max() + 1):
                inside = centres == centre
                gains[inside] = self._near(centre, cycles[inside])
            return gains
        batch = max(1, _BATCH // self._shifts.size)
        for first in range(0, len(cycles), batch):
            turns = cycles[first : first + batch, None, None] * self._shifts + self._phases
            turns -= np.rint(turns)
            # Reduced to one turn, single precision is good to 1e-7, and its sine is vectorised.
            angles = turns.astype(np.float32) * np.float32(2 * np.pi)
            gains.real[first : first + batch] = np.cos(angles).sum(-1)
            gains.imag[first : first + batch] = np.sin(angles).sum(-1)
        return gains / SINUSOIDS**0.5

    def _near(self, centre: float, cycles: NDArray[Any]) -> NDArray[np.complex128]:
        """A stream of samples asks for many close times, which a Taylor series gives far more cheaply."""
        if centre not in self._series:
            terms = np.empty((_TERMS, *self._shifts.shape), complex)
            terms[0] = np.exp(2j * np.pi * (centre * self._shifts + self._phases)) / SINUSOIDS**0.5
            for power in range(1, _TERMS):
                np.multiply(terms[power - 1], self._shifts * (2j * np.pi / power), out=terms[power])
            self._series = dict(list(self._series.items())[-2:]) | {centre: terms.sum(-1).view(float)}
        powers = np.vander(cycles - centre, _TERMS, increasing=True)
        return np.einsum("tn,np->tp", powers, self._series[centre]).view(complex)


class GaussMarkov:
    """Independent Rayleigh paths with autocorrelation correlation^|lag|: a first-order autoregression."""

    def __init__(self, paths: int, correlation: float, rng: np.random.Generator) -> None:
        from scipy.signal import lfilter  # Slow to load, and no other fading needs it.

        self.correlation = checks.number("correlation", correlation, 0, 1)
        self._rng, self._lfilter = rng, lfilter
        self._last = complex_normal(rng, (1, paths))

    def take(self, count: int) -> NDArray[np.complex128]:
        """The next `count` gains, (count, paths)."""
        drive = complex_normal(self._rng, (count, self._last.shape[1]))
        if not count:
            return drive
        alpha = self.correlation
        gains, _ = self._lfilter([(1 - alpha**2) ** 0.5], [1, -alpha], drive, axis=0, zi=alpha * self._last)
        self._last = gains[-1:].copy()
        return gains
