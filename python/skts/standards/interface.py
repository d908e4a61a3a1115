"""What a standard offers: a `Finder` that searches samples for its signal, and gives a `Lock` on it.

A lock yields the pilots: `lock.grid.take(samples, lock.timing)`, or batch by batch through a `TimingLoop`.
"""

import math
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from ..phy import Array
from ..phy.sync.grid import PilotGrid
from ..phy.sync.timing import Timing
from ..phy.sync.timing_loop import refine

MAX_CFO_HZ = 150e3
"""How far a signal may be from where it is said to be: a crystal that is 60 ppm off, at 2.5 GHz."""
MAX_SFO = 150e-6
"""The crystals of cheap radios are up to about 120 ppm off."""


@dataclass(frozen=True)
class Lock:
    """A signal that was found in some samples."""

    standard: str
    grid: PilotGrid
    timing: Timing
    quality: float
    """How well the pilots match, for choosing between two readings of the same samples."""
    sfo_known: bool
    """If not, the pilots lay too close in time to show it."""
    iq_swapped: bool
    """If so, `timing` is that of the conjugated samples."""
    name: str = ""
    """What a title calls this transmitter, if it has a name."""
    facts: dict[str, Any] = field(default_factory=dict)
    """The standard's own entries in a report: plain numbers, strings and lists."""
    other_ports: tuple[PilotGrid, ...] = ()
    """The pilots of the transmitter's further antennas, under the same timing."""
    run_s: float | None = None
    """The pilots between two multiples of this time are sent, or left out, together."""
    begins_s: float = -math.inf
    """Before this time the signal was not seen."""

    @classmethod
    def refined(
        cls, standard: str, samples: Array, grid: PilotGrid, timing: Timing, max_sfo: float, **rest: Any
    ) -> "Lock":
        """The lock for a rough `timing`, whose SFO is right within ±`max_sfo`. `rest` are further fields."""
        sfo_known = shows_sfo(grid, timing, len(samples))
        timing, correlator = refine(samples, grid, timing, max_sfo * sfo_known)
        coherence = correlator.coherence().sum() / max(len(correlator.times_s), 1)
        return cls(standard, grid, timing, float(coherence * grid.carriers.shape[1]), sfo_known, **rest)


def shows_sfo(grid: PilotGrid, timing: Timing, count: int) -> bool:
    """Whether `MAX_SFO` would move the paths by a delay bin, over the pilots in `count` samples."""
    low_s, high_s = grid.span_s(timing, count)
    periods = np.arange(low_s // grid.period_s, high_s // grid.period_s + 1)
    times_s = np.add.outer(periods * grid.period_s, grid.starts_s)
    times_s = times_s[(low_s <= times_s) & (times_s < high_s)]
    return bool(len(times_s) and MAX_SFO * np.ptp(times_s) * np.ptp(grid.carriers) * grid.spacing_hz > 1)


def is_sought(found_hz: float, centre_hz: float, reach_hz: float, iq_swapped: bool) -> bool:
    """Whether a signal at `found_hz` in the samples as they are may be the one said to be at `centre_hz`.

    A centre of 0 says nothing. Which way another counts is unknown when I and Q are swapped.
    """
    apart_hz = abs(abs(found_hz) - abs(centre_hz)) if iq_swapped else abs(found_hz - centre_hz)
    return not centre_hz or apart_hz <= reach_hz


def place(centre_hz: float, rate: float) -> str:
    """Where a search looked, for the end of a sentence."""
    near = f"near {centre_hz / 1e6:+g} MHz " if centre_hz else ""
    return near + (f"at {rate / 1e6:g} MS/s" if rate >= 1e6 else f"at {rate / 1e3:g} kS/s")


class Finder(Protocol):
    """Searches samples for one kind of signal."""

    @property
    def rate(self) -> float:
        """The samples' nominal rate."""

    @property
    def search_len(self) -> int:
        """How many samples a search takes."""

    @property
    def shortest_len(self) -> int:
        """How many it needs."""

    def find(self, samples: Array) -> Lock | None:
        """Search every CFO, with I and Q either way round."""

    def find_faint(self, samples: Array) -> Lock | None:
        """Search, at several times the cost, for what `find` has missed."""

    def find_again(self, samples: Array, earlier: Lock, iq_swapped: bool) -> Lock | None:
        """Search quickly, for the signal of an `earlier` lock near its CFO."""

    def insist_on(self, lock: Lock) -> None:
        """From now on, find no other signal than that of `lock`."""

    def failure(self) -> str:
        """Why nothing was found."""

    def describe(self, facts: dict[str, Any]) -> list[tuple[str, str]]:
        """A lock's `facts` for people: a label and a text for each line."""
