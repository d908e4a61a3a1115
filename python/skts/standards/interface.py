"""What a standard offers: a `Finder` that searches samples for its signal, and gives a `Lock` on it.

A lock yields the pilots: `lock.grid.take(samples, lock.timing)`, or batch by batch through a `TimingLoop`.
"""

from dataclasses import dataclass, field
from typing import Any, Protocol

from ..phy import Array
from ..phy.sync.grid import PilotGrid
from ..phy.sync.timing import Timing
from ..phy.sync.timing_loop import refine

MAX_CFO_HZ = 100e3
"""How far a search reaches: a crystal that is 50 ppm off, at 2 GHz."""
MAX_SFO = 60e-6
"""The same crystal, with a margin."""


@dataclass(frozen=True)
class Lock:
    """A signal that was found in some samples."""

    grid: PilotGrid
    timing: Timing
    quality: float
    """How well the pilots match, for choosing between two readings of the same samples."""
    iq_swapped: bool
    """If so, `timing` is that of the conjugated samples."""
    name: str = ""
    """What a title calls this transmitter, if it has a name."""
    facts: dict[str, Any] = field(default_factory=dict)
    """The standard's own entries in a report: plain numbers, strings and lists."""

    @classmethod
    def refined(cls, samples: Array, grid: PilotGrid, timing: Timing, max_sfo: float, **rest: Any) -> "Lock":
        """The lock for a rough `timing`, whose SFO is right within ±`max_sfo`. `rest` are further fields."""
        timing, correlator = refine(samples, grid, timing, max_sfo)
        coherence = correlator.coherence().sum() / max(len(correlator.times_s), 1)
        return cls(grid, timing, float(coherence * grid.carriers.shape[1]), **rest)


class Finder(Protocol):
    """Searches samples for one kind of signal."""

    rate: float
    """The samples' nominal rate."""
    search_len: int
    """How many samples a search takes."""
    shortest_len: int
    """How many it needs."""

    def find(self, samples: Array) -> Lock | None:
        """Search every CFO, with I and Q either way round."""

    def find_again(self, samples: Array, earlier: Lock, iq_swapped: bool) -> Lock | None:
        """Search quickly, for the signal of an `earlier` lock near its CFO."""

    def insist_on(self, lock: Lock) -> None:
        """From now on, find no other signal than that of `lock`."""

    def failure(self) -> str:
        """Why nothing was found."""

    def describe(self, facts: dict[str, Any]) -> list[tuple[str, str]]:
        """A lock's `facts` for people: a label and a text for each line."""
