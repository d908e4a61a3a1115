"""What lies behind an `OfdmEstimate`: a posterior of either method, or several in turn or averaged."""

from collections.abc import Callable, Sequence
from itertools import pairwise, starmap
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..bindings import core
from ..files.pickles import State
from . import paper
from .branches import Branches


class Piecewise:
    """pieces[i] answers from boundaries[i - 1] until boundaries[i].

    Paths, noise and Doppler are those of pieces[reported]. A later search can begin with `warm_start`.
    """

    def __init__(
        self,
        times: NDArray[Any],
        pieces: Sequence[Any],
        boundaries: Sequence[float],
        reported: int,
        warm_start: Any = None,
    ) -> None:
        self.times, self.warm_start = times, warm_start
        self._pieces, self._boundaries, self._reported = pieces, boundaries, reported

    def state(self) -> State:
        return {
            "kind": "piecewise",
            "times": self.times,
            "pieces": [state_of(piece) for piece in self._pieces],
            "boundaries": np.array(self._boundaries, float),
            "reported": self._reported,
            "warm_start": None if self.warm_start is None else self.warm_start.state(),
        }

    @classmethod
    def from_state(cls, state: State) -> "Piecewise":
        pieces, start = [restored(piece) for piece in state["pieces"]], state["warm_start"]
        warm_start = None if start is None else core().StreamState.from_state(start)
        return cls(state["times"], pieces, state["boundaries"].tolist(), state["reported"], warm_start)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._pieces[self._reported], name)

    def response(self, carriers: NDArray[Any], times: NDArray[Any] | None, single: bool) -> NDArray[Any]:
        return self._gather(times, lambda i, when: self._pieces[i].response(carriers, when, single))

    def error_var(self, carriers: NDArray[Any], times: NDArray[Any] | None, single: bool) -> NDArray[Any]:
        return self._gather(times, lambda i, when: self._pieces[i].error_var(carriers, when, single))

    def offsets(self, times: NDArray[Any]) -> NDArray[Any]:
        """The delay, phase and log gain, (T, 3), all counted from those of the reported piece."""
        if not hasattr(self._pieces[0], "offsets"):
            return np.zeros((len(times), 3))
        datums = np.cumsum([np.zeros(3), *starmap(_offset_step, pairwise(self._pieces))], axis=0)
        datums -= datums[self._reported]
        return self._gather(times, lambda i, when: self._pieces[i].offsets(when) + datums[i])

    def _gather(self, times: NDArray[Any] | None, evaluate: Callable[[int, NDArray[Any]], Any]) -> Any:
        """A row for each time, from `evaluate(piece, its times)`."""
        times = self.times if times is None else times
        if not self._boundaries or not len(times):
            return evaluate(0, times)
        owners = np.searchsorted(self._boundaries, times, side="right")
        result = None
        for owner in np.unique(owners):
            part = evaluate(owner, times[owners == owner])
            if result is None:
                result = np.empty((len(times), *part.shape[1:]), part.dtype)
            result[owners == owner] = part
        return result


class Averaged:
    """The mean of several channels, each with its weight. Their disagreement is part of the error.

    The first is the heaviest, and gives the paths, the Doppler spread and the offsets.
    """

    def __init__(self, members: Sequence[tuple[float, Any]]) -> None:
        self._members = members

    def state(self) -> State:
        members = [{"weight": weight, "channel": channel.state()} for weight, channel in self._members]
        return {"kind": "averaged", "members": members}

    @classmethod
    def from_state(cls, state: State) -> "Averaged":
        load = core().Channel.from_state
        if not state["members"]:
            raise ValueError("an average has no members")
        return cls([(float(member["weight"]), load(member["channel"])) for member in state["members"]])

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._members[0][1], name)

    @property
    def noise_var(self) -> float:
        return float(sum(weight * channel.noise_var for weight, channel in self._members))

    def response(self, carriers: NDArray[Any], times: NDArray[Any] | None, single: bool) -> Any:
        return sum(weight * channel.response(carriers, times, single) for weight, channel in self._members)

    def error_var(self, carriers: NDArray[Any], times: NDArray[Any] | None, single: bool) -> Any:
        parts = [(weight, channel.response(carriers, times, single)) for weight, channel in self._members]
        mean = sum(weight * response for weight, response in parts)
        return sum(
            weight * (channel.error_var(carriers, times, single) + abs(response - mean) ** 2)
            for (weight, response), (_, channel) in zip(parts, self._members, strict=True)
        )


def assembled(weighted: Sequence[tuple[float, Any]], branch_map: Any, axes: tuple[int, ...]) -> Any:
    """One posterior, from the weight of each member of an average and the channels of its branches."""
    weights, members = zip(*weighted, strict=True)
    channels = [
        Averaged(list(zip(weights, branch, strict=True))) if len(weights) > 1 else branch[0]
        for branch in zip(*members, strict=True)
    ]
    return Branches(channels, branch_map, axes) if axes else channels[0]


def _offset_step(earlier: Any, later: Any) -> Any:
    """What makes the offsets of `later` those of `earlier`, amid the symbols that both have."""
    shared = np.intersect1d(earlier.times, later.times)
    if not len(shared):  # A tracker's, which run on as they are.
        return np.zeros(3)
    middle = shared[[len(shared) // 2]]
    return (earlier.offsets(middle) - later.offsets(middle))[0]


_KINDS: dict[str, Any] = {
    "piecewise": Piecewise,
    "averaged": Averaged,
    "smoothed": paper.Smoothed,
    "filtered": paper.Filtered,
}


def state_of(posterior: Any) -> State:
    """A posterior as plain data, which say what kind it is."""
    if isinstance(posterior, Branches):
        channels = [state_of(channel) for channel in posterior.channels]
        return {
            "kind": "branches",
            "channels": channels,
            "map": posterior.map.state(),
            "axes": posterior.axes,
        }
    if isinstance(posterior, Piecewise | Averaged | paper.Smoothed | paper.Filtered):
        return posterior.state()
    return {"kind": "channel", "channel": posterior.state()}


def restored(state: State) -> Any:
    """The posterior of which `state_of` gave this state."""
    if state["kind"] == "channel":
        return core().Channel.from_state(state["channel"])
    if state["kind"] == "branches":
        channels = [restored(channel) for channel in state["channels"]]
        return Branches(channels, core().BranchMap.from_state(state["map"]), tuple(state["axes"]))
    return _KINDS[state["kind"]].from_state(state)
