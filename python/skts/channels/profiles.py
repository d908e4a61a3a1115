"""Power-delay profiles: where a channel's paths are and how strong."""

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..estimation import checks
from ..estimation.results import delay_spread
from ..files.pickles import PUBLIC_MODULE, State, Stored
from ..files.profiles import read_profile, write_profile
from ..files.text import naming

MAX_PATHS = 1024

# Delays in ns and powers in dB. EPA, EVA and ETU are those of 3GPP TS 36.104 annex B.2, and the TDL models
# those of TS 38.101-4 annex B.2; the values were compared with the tables in srsRAN and Sionna.
STANDARD = {
    "EPA": ((0, 30, 70, 90, 110, 190, 410), (0, -1, -2, -3, -8, -17.2, -20.8)),
    "EVA": (
        (0, 30, 150, 310, 370, 710, 1090, 1730, 2510),
        (0, -1.5, -1.4, -3.6, -0.6, -9.1, -7, -12, -16.9),
    ),
    "ETU": ((0, 50, 120, 200, 230, 500, 1600, 2300, 5000), (-1, -1, -1, 0, 0, 0, -3, -5, -7)),
    "TDLA30": (
        (0, 10, 15, 20, 25, 50, 65, 75, 105, 135, 150, 290),
        (-15.5, 0, -5.1, -5.1, -9.6, -8.2, -13.1, -11.5, -11, -16.2, -16.6, -26.2),
    ),
    "TDLB100": (
        (0, 10, 20, 30, 35, 45, 55, 120, 170, 245, 330, 480),
        (0, -2.2, -0.6, -0.6, -0.3, -1.2, -5.9, -2.2, -0.8, -6.3, -7.5, -7.1),
    ),
    "TDLC300": (
        (0, 65, 70, 190, 195, 200, 240, 325, 520, 1045, 1510, 2595),
        (-6.9, 0, -7.7, -2.5, -2.4, -9.9, -8, -6.6, -7.1, -13, -14.2, -16),
    ),
}


class DelayProfile(Stored):
    """Paths at fixed `delays`, in samples, with linear mean `powers`.

    Delays may lie between samples. The paths are sorted by delay, and the powers scaled to sum to 1.
    """

    __module__ = PUBLIC_MODULE

    hold = 0
    """The number of steps for which the delays stay; 0 is for ever."""

    def __init__(self, delays: ArrayLike, powers: ArrayLike) -> None:
        where = checks.array("delays", delays, float, (0, 1)).reshape(-1)
        weights = checks.array("powers", powers, float, (0, 1)).reshape(-1)
        if not 1 <= len(where) <= MAX_PATHS:
            raise ValueError(f"delays must hold from 1 to {MAX_PATHS} paths, not {len(where)}")
        if len(weights) != len(where):
            raise ValueError(f"powers has {len(weights)} entries, but delays has {len(where)}")
        for edge in (where.min(), where.max()):
            checks.number("delays, in samples,", edge, 0, checks.MAX_DELAY_SPAN)
        if weights.min() < 0 or not weights.any():
            raise ValueError("powers are linear, not in dB: none may be negative, and one must be above 0")
        order = np.argsort(where, kind="stable")
        self.delays = where[order]
        total = weights.sum()  # Powers that are scaled already keep their last digits.
        self.powers = weights[order] / (1 if abs(total - 1) < 1e-14 else total)

    @staticmethod
    def standard(name: str, samp_rate: float) -> "DelayProfile":
        """A 3GPP profile at `samp_rate` Hz: "EPA", "EVA", "ETU", "TDLA30", "TDLB100" or "TDLC300"."""
        nanoseconds, decibels = STANDARD[checks.choice("name", name, STANDARD)]
        samp_rate = checks.number("samp_rate", samp_rate, 1)
        return DelayProfile(np.array(nanoseconds) * samp_rate / 1e9, 10 ** (np.array(decibels) / 10))

    @staticmethod
    def load(path: str | Path, samp_rate: float | None = None) -> "DelayProfile":
        """The profile in a CSV or JSON file, or in a report of `skts sound --json`, at `samp_rate` Hz.

        The rate is needed if the delays are times, unless the file gives one. If a delay is negative, all
        are shifted so that the first is 0.
        """
        rate = None if samp_rate is None else checks.number("samp_rate", samp_rate)
        delays, powers = read_profile(path, rate)
        with naming(path):
            return DelayProfile(delays, powers)

    def save(self, path: str | Path) -> None:
        """Write a file for `load`: JSON if the name ends in .json, else CSV. A failure leaves an old file."""
        write_profile(path, self.delays.tolist(), self.powers.tolist())

    @staticmethod
    def sparse(paths: int, taps: int, *, hold: int = 0, drift: bool = False) -> "SparseProfile":
        """Exactly `paths` equally strong paths on whole delays below `taps`, drawn by the channel's seed.

        After every `hold` steps all delays are drawn anew or, with `drift`, one path moves by one tap.
        """
        return SparseProfile(paths, taps, hold, drift)

    @property
    def max_delay(self) -> float:
        """The largest delay, in samples."""
        return float(self.delays[-1])

    @property
    def delay_spread(self) -> float:
        """The RMS delay spread, in samples."""
        return delay_spread(self.delays, self.powers)

    def _delay_sets(self, rng: np.random.Generator) -> Iterator[NDArray[Any]]:
        return itertools.repeat(self.delays)

    def _state(self) -> State:
        return {"delays": self.delays, "powers": self.powers}

    def _restore(self, state: State) -> None:
        DelayProfile.__init__(self, state["delays"], state["powers"])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, DelayProfile) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def _key(self) -> tuple[float, ...]:
        return (*self.delays, *self.powers)

    def __repr__(self) -> str:
        return f"DelayProfile({len(self.delays)} paths up to {self.max_delay:.4g} samples)"


class SparseProfile(Stored):
    """What `DelayProfile.sparse` returns: a rule for drawing delays."""

    def __init__(self, paths: int, taps: int, hold: int, drift: bool) -> None:
        self.taps = checks.integer("taps", taps, 1, checks.MAX_DELAY_SPAN)
        paths = checks.integer("paths", paths, 1, min(self.taps, MAX_PATHS))
        self.hold = checks.integer("hold", hold, 0)
        self.drift = bool(drift)
        if self.drift and not self.hold:
            raise ValueError("hold must be above 0 with drift: it is the number of steps between moves")
        self.powers = np.full(paths, 1 / paths)
        self.max_delay = float(self.taps - 1)

    def save(self, path: str | Path) -> NoReturn:
        raise ValueError(f"{self!r} has no delays to save: a channel draws them from its seed")

    def _delay_sets(self, rng: np.random.Generator) -> Iterator[NDArray[Any]]:
        while True:
            delays = np.sort(rng.choice(self.taps, len(self.powers), replace=False)).astype(float)
            yield delays
            while self.drift:
                gaps = np.diff(delays, prepend=-1, append=self.taps)
                moves = [(path, -1) for path in np.flatnonzero(gaps[:-1] > 1)]
                moves += [(path, 1) for path in np.flatnonzero(gaps[1:] > 1)]
                if moves:
                    path, step = moves[rng.integers(len(moves))]
                    delays = delays.copy()
                    delays[path] += step
                yield delays

    def _state(self) -> State:
        return {"paths": len(self.powers), "taps": self.taps, "hold": self.hold, "drift": self.drift}

    def _restore(self, state: State) -> None:
        SparseProfile.__init__(self, state["paths"], state["taps"], state["hold"], state["drift"])

    def __reduce__(self) -> tuple[Any, ...]:
        """This class is private, so a pickle makes its instance by the public way."""
        return DelayProfile.sparse, (1, 1), self.__getstate__()

    def __repr__(self) -> str:
        return f"DelayProfile.sparse({len(self.powers)}, {self.taps}, hold={self.hold}, drift={self.drift})"


DelayProfile.sparse.__module__ = PUBLIC_MODULE
Profile = DelayProfile | SparseProfile


def check_profile(profile: Any) -> Profile:
    """The argument `profile`, if it is one."""
    if not isinstance(profile, DelayProfile | SparseProfile):
        hint = f"; write DelayProfile.standard({profile!r}, samp_rate)" if isinstance(profile, str) else ""
        raise ValueError(f"profile must be a DelayProfile, not {type(profile).__name__}{hint}")
    return profile
