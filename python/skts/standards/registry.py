"""The standards that can be named, and a `Finder` of whichever of them the samples hold."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from ..estimation import checks
from ..phy import Array
from .drm.finder import DrmFinder
from .dvbt.finder import DvbtFinder
from .interface import Finder, Lock
from .lte.finder import LteFinder
from .nr.finder import NrFinder


class _Standard(NamedTuple):
    finder: Callable[..., Finder]
    choices: tuple[str, ...] = ()
    """Its arguments that pick one transmitter of several."""
    unasked_below: float = float("inf")
    """From this sample rate on, it is sought only when named."""


# In the order of the search, by the names that reports give.
_STANDARDS = {
    "LTE": _Standard(LteFinder, ("cell_id",)),
    "DVB-T": _Standard(DvbtFinder),
    "NR": _Standard(NrFinder, ("cell_id", "beam")),
    "DRM": _Standard(DrmFinder, unasked_below=1e6),  # Its search takes seconds of samples.
}
_SPELLINGS = {"auto": None, "lte": "LTE", "nr": "NR", "dvbt": "DVB-T", "drm": "DRM"}


class AnyFinder:
    """A `Finder` of `standard`, or with "auto" of every standard that suits the rate and the choices."""

    def __init__(
        self,
        rate: float,
        standard: str = "auto",
        centre_hz: float = 0.0,
        cell_id: int | None = None,
        beam: int | None = None,
    ) -> None:
        spelling = (
            standard.lower().replace("-", "").removeprefix("5g").strip()
            if isinstance(standard, str)
            else standard
        )
        named = _SPELLINGS[checks.choice("standard", spelling, _SPELLINGS)]
        self.rate = checks.number("the sample rate", rate, 1)
        given = {name: value for name, value in (("cell_id", cell_id), ("beam", beam)) if value is not None}
        self._finders: dict[str, Finder] = {}
        self._unasked, complaints = [], []
        for name, (make, choices, unasked_below) in _STANDARDS.items():
            if named not in (None, name):
                continue
            if foreign := [choice for choice in given if choice not in choices]:
                complaints += [f"{name} has no {foreign[0]}"] if named else []
                continue
            try:
                finder = make(self.rate, centre_hz=centre_hz, **given)
            except ValueError as error:
                complaints.append(str(error))
                continue
            if named or self.rate < unasked_below:
                self._finders[name] = finder
            else:
                self._unasked.append(name)
        if not self._finders:
            # If the rate suits some standard, what that one objects to is the cause.
            causes = [text for text in complaints if not text.startswith("the sample rate")] or complaints
            raise ValueError("; ".join(dict.fromkeys(causes)))

    @property
    def search_len(self) -> int:
        return max(finder.search_len for finder in self._finders.values())

    @property
    def shortest_len(self) -> int:
        return min(finder.shortest_len for finder in self._finders.values())

    def find(self, samples: Array) -> Lock | None:
        return next(filter(None, (finder.find(part) for finder, part in self._able(samples))), None)

    def find_faint(self, samples: Array) -> Lock | None:
        return next(filter(None, (finder.find_faint(part) for finder, part in self._able(samples))), None)

    def find_again(self, samples: Array, earlier: Lock, iq_swapped: bool) -> Lock | None:
        for finder, part in self._able(samples):
            if finder is self._finders[earlier.standard]:
                return finder.find_again(part, earlier, iq_swapped)
        return None

    def insist_on(self, lock: Lock) -> None:
        self._finders = {lock.standard: self._finders[lock.standard]}
        self._finders[lock.standard].insist_on(lock)

    def failure(self) -> str:
        texts = [finder.failure() for finder in self._finders.values()]
        if particular := [text for text in texts if not text.startswith("no ")]:
            return "; ".join(particular)
        *others, last = (text.removeprefix("no ").partition(" was found")[0] for text in texts)
        text = texts[-1].replace(last, f"{', '.join(others)} or {last}") if others else texts[-1]
        return text + "".join(f" ({name} is sought at this rate only when named)" for name in self._unasked)

    def describe(self, facts: dict[str, Any]) -> list[tuple[str, str]]:
        return self._finders[facts["standard"]].describe(facts)

    def _able(self, samples: Array) -> Iterator[tuple[Finder, Array]]:
        """The finders that have samples enough, each with its share."""
        for finder in self._finders.values():
            if len(samples) >= finder.shortest_len:
                yield finder, samples[: finder.search_len]
