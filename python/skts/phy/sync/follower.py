"""Keeps the timing, the clock and the frequency of a signal that has been found."""

from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np
from scipy import fft

from .grid import Array, Grid, Pilots, Timing
from .pairs import Pairs

MAX_OFFSET = 100e3
MAX_DRIFT = 60e-6
_HOLD = 9.0
"""The score below which a block has lost the signal."""
_RUN = 4
"""Pilot symbols that are judged together when looking for gaps; in LTE, a subframe."""


@dataclass(frozen=True)
class Lock:
    """A signal that was found in some samples."""

    grid: Grid
    timing: Timing
    swapped: bool
    """Whether I and Q are swapped. If so, `timing` is that of the conjugated samples."""
    quality: float
    """How well the pilots match, for choosing between two readings of the same samples."""
    facts: dict[str, Any] = field(default_factory=dict)
    """What a report says about the signal."""


class Finder(Protocol):
    """Searches samples for one kind of signal."""

    rate: float
    window: int
    """How many samples a search takes."""
    shortest: int
    """How many it needs."""

    def find(self, samples: Array) -> Lock | None:
        """Search all offsets, with I and Q either way round."""

    def find_again(self, samples: Array, earlier: Lock, swapped: bool) -> Lock | None:
        """Search quickly, for the signal of an `earlier` lock near its offset."""

    def insist_on(self, lock: Lock) -> None:
        """From now on, find no other signal than that of `lock`."""

    def failure(self) -> str:
        """Why nothing was found."""


def locked(samples: Array, grid: Grid, timing: Timing, drift: float, **rest: Any) -> Lock:
    """The lock that `settle` gives."""
    timing, pairs = settle(samples, grid, timing, drift)
    quality = pairs.matches().sum() / max(len(pairs.times), 1) * grid.carriers.shape[1]
    return Lock(grid, timing, quality=float(quality), **rest)


def settle(samples: Array, grid: Grid, timing: Timing, drift: float) -> tuple[Timing, Pairs]:
    """Refine a `timing` whose clock is right within ±`drift`, and put the strongest path at delay 0."""
    pairs = Pairs(grid.take(samples, timing).without_spurs(), grid.near)
    if not len(pairs.times):
        return timing, pairs
    middle = float(pairs.times.mean())
    _, offset = pairs.detect(_reach(pairs))
    timing = timing.adjusted(middle, drift=pairs.drift(offset, drift), offset=offset)
    pairs = Pairs(grid.take(samples, timing).without_spurs(), grid.near)
    profile = pairs.profile()
    delay = pairs.strongest(profile, *grid.delays)
    early = _best_window(pairs.delays - delay, profile, grid)
    timing = replace(timing.adjusted(middle, delay=delay), early=early)
    return timing, Pairs(grid.take(samples, timing).without_spurs(), grid.near)


class Follower:
    """Takes the pilots block after block, and steers the timing by how their delay profile moves."""

    def __init__(self, lock: Lock) -> None:
        self.grid, self.timing = lock.grid, lock.timing
        self._reference: Array | None = None
        self._blocks = 0

    def step(self, samples: Array, first: int, span: tuple[float, float]) -> Pilots | None:
        """The pilots within `span`, or None if the signal is gone. `samples` begin at number `first`."""
        grid = self.grid
        pilots = grid.take(samples, self.timing.moved(-first), span).without_spurs()
        pairs = Pairs(pilots, grid.near)
        score, offset = pairs.detect(_reach(pairs))
        if score < _HOLD:
            return None
        pilots = pilots.rows(_present(pilots, pairs, offset))
        profile = pairs.profile(offset)
        reference = profile if self._reference is None else self._reference
        error = pairs.shift(profile, reference, grid.near[1])

        # A line fitted to all blocks so far, then to the last dozen or so. A jump is taken at once.
        self._blocks += 1
        count = min(self._blocks + 1, 12)
        jump = abs(error) > pairs.resolution
        delay = error if jump else error * 2 * (2 * count - 1) / (count * (count + 1))
        drift = np.clip(error / grid.block * 6 / (count * (count + 1)), -1e-6, 1e-6)
        reference = 0.8 * reference + 0.2 * _advanced(profile, delay, grid.spacing)
        strongest = pairs.strongest(reference, *grid.delays)
        if not grid.near[0] / 2 <= strongest <= grid.near[1] / 2 and reference.max() > 2 * reference[0]:
            delay += strongest
            reference = _advanced(reference, strongest, grid.spacing)
        self._reference = reference
        timing = self.timing.adjusted(sum(span) / 2, delay=delay, drift=drift, offset=offset / 2)
        self.timing = replace(timing, early=_best_window(pairs.delays, reference, grid))
        return pilots.advanced(delay)


def _reach(pairs: Pairs) -> float:
    """An offset in Hz that cannot be mistaken for an alias in delay, which turns a pair by half a cycle."""
    return 0.15 / float(pairs.gaps.mean()) if len(pairs.gaps) else 0.0


def _advanced(profile: Array, delay: float, spacing: float) -> Array:
    spectrum = fft.rfft(profile)
    return fft.irfft(spectrum * np.exp(2j * np.pi * spacing * delay * np.arange(len(spectrum))), len(profile))


def _best_window(delays: Array, profile: Array, grid: Grid) -> float:
    """How early to open the window so that the least power comes from the neighbouring symbols."""
    paths = (grid.delays[0] <= delays) & (delays <= grid.delays[1]) & (profile > 0.01 * profile.max())
    choices = np.linspace(0.15, 0.85, 15) * grid.prefix
    outside = abs(delays[paths] + choices[:, None] - grid.prefix / 2) - 0.4 * grid.prefix
    leak = np.sum(np.maximum(outside, 0) * profile[paths], axis=1)
    return float(np.median(choices[leak <= leak.min()]))


def _present(pilots: Pilots, pairs: Pairs, offset: float) -> Array:
    """Which symbols to keep: not those of a run that clearly lacks the pilots.

    Such runs come from lost samples, from bursts of interference and from LTE's broadcast subframes.
    """
    runs = (pilots.numbers - pilots.numbers[0] // _RUN * _RUN) // _RUN
    within = runs[pairs.first] == runs[pairs.first + 1]
    counts, sums, variances = (
        np.bincount(runs[pairs.first[within]], weights[within], runs[-1] + 1)
        for weights in (np.ones(len(within)), pairs.matches(offset), pairs.variances)
    )
    typical = np.percentile(sums[counts > 0] / counts[counts > 0], 70) if counts.any() else 0.0
    expected = typical * counts
    absent = (sums < 0.5 * expected) & (expected - sums > 3 * np.sqrt(variances / 2))
    return ~absent[runs] & (pilots.received * pilots.values).any(axis=1)
