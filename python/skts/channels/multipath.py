"""A fading multipath channel, step by step: the delays and gains of its paths, and their responses."""

import itertools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..estimation import checks
from .antennas import Arrays, Correlation
from .fading import GaussMarkov, Jakes
from .profiles import Profile, check_profile

LOS_SHIFT = 0.7
"""The Doppler shift of the line-of-sight path, as a fraction of the largest."""
MAX_GAINS = 1 << 15
"""The most paths, over all pairs of an antenna and a port."""


class Multipath:
    """A seeded channel of unit mean power. A step is whatever the caller likes: a sample or a symbol.

    Paths fade as in Jakes' model, with `doppler` in cycles a step, or, if `correlation` is given, as
    Gauss-Markov processes with that correlation between steps. A Rice factor `k_factor` (linear) above 0
    gives k / (k + 1) of all power to a line-of-sight ray on the first path.

    Each pair of one of the `antennas` and one of the `ports` has such a channel, with the same delays.
    `antenna_correlation` relates their fading, and the ray is a plane wave: see `Arrays`.
    """

    def __init__(
        self,
        profile: Profile,
        doppler: float = 0.0,
        *,
        correlation: float | None = None,
        k_factor: float = 0.0,
        seed: int = 0,
        antennas: int = 1,
        ports: int = 1,
        antenna_correlation: Correlation = "low",
    ) -> None:
        self.profile = check_profile(profile)
        self.arrays = arrays = Arrays(antennas, ports, antenna_correlation)
        pairs = arrays.antennas * arrays.ports
        self.shape = (arrays.antennas, arrays.ports) if pairs > 1 else ()
        """The axes that the gains have between time and path: none with one antenna and one port."""
        if (paths := pairs * len(profile.powers)) > MAX_GAINS:
            raise ValueError(f"antennas times ports times paths is {paths}; the limit is {MAX_GAINS}")
        fading, placement, angles = map(
            np.random.default_rng, np.random.SeedSequence(checks.integer("seed", seed, 0)).spawn(3)
        )
        k_factor = checks.number("k_factor", k_factor, 0)
        self._scatter = np.sqrt(profile.powers / (k_factor + 1))
        ray = np.sqrt(k_factor / (k_factor + 1)) * np.exp(2j * np.pi * fading.random())
        self._ray = ray * arrays.plane_wave(angles)
        self._fading = (
            Jakes(paths, fading) if correlation is None else GaussMarkov(paths, correlation, fading)
        )
        self._delay_sets = profile._delay_sets(placement)
        self._delays = next(self._delay_sets)
        self._period = self._step = self._origin = 0
        self._cycles = self.doppler = 0.0
        self.set_doppler(doppler)

    def set_doppler(self, doppler: float, step: int | None = None) -> None:
        """Change the Doppler from `step` on, by default the next one. The gains stay continuous."""
        doppler = checks.number("doppler", doppler, 0, 0.5)
        if doppler and isinstance(self._fading, GaussMarkov):
            raise ValueError("give doppler (Jakes fading) or correlation (Gauss-Markov fading), not both")
        step = self._step if step is None else step
        self._cycles += self.doppler * (step - self._origin)
        self._origin, self.doppler = step, doppler

    def take(self, count: int) -> tuple[NDArray[np.float64], NDArray[np.complex128]]:
        """The `delays`, in samples, and the `gains` of the next `count` steps."""
        steps = self._step + np.arange(checks.integer("count", count, 0))
        self._step += count
        return self.delays(steps), self.gains(steps)

    def delays(self, steps: NDArray[Any]) -> NDArray[np.float64]:
        """The delays (T, paths) at `steps`, which must not go back, here or from one call to the next."""
        if not self.profile.hold:
            return np.broadcast_to(self._delays, (len(steps), len(self._delays)))
        periods, which = np.unique(steps // self.profile.hold, return_inverse=True)
        delay_sets = np.empty((len(periods), len(self._delays)))
        for row, period in enumerate(periods):
            while self._period < period:
                self._delays, self._period = next(self._delay_sets), self._period + 1
            delay_sets[row] = self._delays
        return delay_sets[which]

    def gains(self, steps: NDArray[Any]) -> NDArray[np.complex128]:
        """The gains (T, *shape, paths) at `steps`. Gauss-Markov fading just moves on by a step for each."""
        cycles = self._cycles + self.doppler * (steps - self._origin)
        fading = self._fading
        gains = fading.at(cycles) if isinstance(fading, Jakes) else fading.take(len(steps))
        paths = len(self._scatter)
        gains = self.arrays.correlate(gains.reshape(len(steps), *self._ray.shape, paths)) * self._scatter
        gains[..., 0] += self._ray * np.exp(2j * np.pi * LOS_SHIFT * cycles)[:, None, None]
        return gains.reshape(len(steps), *self.shape, paths)


def frequency_response(
    delays: NDArray[Any], gains: NDArray[Any], carriers: ArrayLike, fft_len: int
) -> NDArray[np.complex128]:
    """The response (T, ..., C) at signed `carriers`, from `delays` (T, paths) and `gains` (T, ..., paths)."""
    turns = np.asarray(carriers) / fft_len
    response = np.empty((*gains.shape[:-1], len(turns)), complex)
    for rows in runs(delays):
        response[rows] = gains[rows] @ np.exp(-2j * np.pi * np.outer(delays[rows.start], turns))
    return response


def runs(delays: NDArray[Any]) -> list[slice]:
    """The stretches of rows over which `delays` (T, paths) stay the same."""
    edges = [0, *(np.flatnonzero((delays[1:] != delays[:-1]).any(1)) + 1), len(delays)]
    return [slice(first, last) for first, last in itertools.pairwise(edges) if last > first]
