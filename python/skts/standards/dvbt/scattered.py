"""Some or all of the scattered pilots of a batch."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...phy import Array
from .mode import SCATTERED_PERIOD, Mode


class Scattered(NamedTuple):
    """K pilots in each of T symbols. Every array is (T, K), and is shared: do not write to it."""

    carriers: Array
    values: Array
    places: Array
    """In the flattened spectra of those symbols, (T, C)."""

    def taken(self, spectra: Array) -> Array:
        return spectra.take(self.places)


def most(mode: Mode) -> int:
    """How many every symbol has."""
    return 2 * mode.edge // (3 * SCATTERED_PERIOD)


def chosen(mode: Mode, numbers: Array, count: int | None = None) -> Scattered:
    """`count` of each symbol's pilots, or all, in the consecutive symbols of these `numbers`."""
    return _chosen(
        mode, int(numbers[0]) % SCATTERED_PERIOD, len(numbers), min(count or most(mode), most(mode))
    )


@lru_cache(16)
def _chosen(mode: Mode, first: int, symbols: int, count: int) -> Scattered:
    """They are drawn at random, so that a few leave no further aliases."""
    shuffled = np.random.default_rng(0).permutation
    period = np.sort([shuffled(mode.scattered(n)[: most(mode)])[:count] for n in range(SCATTERED_PERIOD)])
    carriers = period[(first + np.arange(symbols)) % SCATTERED_PERIOD]
    places = carriers + mode.edge + (2 * mode.edge + 1) * np.arange(symbols)[:, None]
    return Scattered(carriers, mode.pilot_values(carriers).astype(np.complex64), places)
