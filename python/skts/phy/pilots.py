"""Where the pilots of an OFDM signal are, and what they carry."""

import hashlib
import math
from collections.abc import Iterable
from operator import length_hint
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..estimation import checks
from ..files.pickles import PUBLIC_MODULE, State, Stored
from ..files.pilots import read_pilots, write_pilots

MAX_PERIOD = 100_000
MAX_PILOTS = 10_000_000
_QPSK = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j]) / math.sqrt(2)


class PilotPattern(Stored):
    """One list of carriers and one of values per OFDM symbol, repeated for ever.

    Carriers are signed, DC is 0, and carrier k sits at bin k + fft_len // 2 of a shifted FFT vector.
    An empty list is a symbol without pilots. `occupied` says which carriers hold pilots or data: a list,
    or a count of carriers on both sides of an unused DC. By default all of them do.
    """

    __module__ = PUBLIC_MODULE

    def __init__(
        self,
        fft_len: int,
        carriers: Iterable[ArrayLike],
        values: Iterable[ArrayLike],
        *,
        occupied: int | ArrayLike | None = None,
    ) -> None:
        self.fft_len = checks.integer("fft_len", fft_len, 2, checks.MAX_FFT_LEN)
        self.occupied = _occupied(occupied, self.fft_len)
        """The carriers in use, ascending."""
        self.carriers = _rows("carriers", carriers, int)
        """The pilot carriers of each symbol of one period."""
        self.values = _rows("values", values, complex)
        """The pilot values, shaped as `carriers`."""
        if len(self.values) != len(self.carriers):
            raise ValueError(f"values has {len(self.values)} symbols, but carriers has {len(self.carriers)}")
        for symbol, (where, what) in enumerate(zip(self.carriers, self.values, strict=True)):
            if len(what) != len(where):
                raise ValueError(
                    f"values[{symbol}] has {len(what)} entries, but carriers[{symbol}] has {len(where)}"
                )
            _check_carriers(f"carriers[{symbol}]", where, self.fft_len)
            if not what.all():
                raise ValueError(f"values[{symbol}] holds a zero, which measures nothing")
        used = np.concatenate(self.carriers)
        if not len(used):
            raise ValueError("carriers holds no pilots: at least one symbol needs some")
        if len(stray := np.setdiff1d(used, self.occupied)):
            raise ValueError(f"carriers has a pilot at {stray[0]}, which is not in occupied")

    @classmethod
    def random(
        cls,
        fft_len: int,
        pilots: int,
        *,
        every: int = 1,
        cycle: int = 30,
        occupied: int | ArrayLike | None = None,
        seed: int = 0,
    ) -> "PilotPattern":
        """`pilots` QPSK pilots on every `every`-th symbol, on carriers drawn anew for each.

        The pattern repeats after `cycle` pilot symbols. A seed gives the same pattern on any machine.
        """
        usable = _occupied(occupied, fft_len)
        pilots = checks.integer("pilots", pilots, 1, len(usable))
        cycle = checks.integer("cycle", cycle, 1, min(MAX_PERIOD, MAX_PILOTS // pilots))
        orders = (np.argsort(_words("carriers", seed, n, len(usable)), kind="stable") for n in range(cycle))
        return cls._spread(fft_len, (np.sort(usable[o[:pilots]]) for o in orders), cycle, every, usable, seed)

    @classmethod
    def comb(
        cls,
        fft_len: int,
        spacing: int,
        *,
        every: int = 1,
        shift: int = 0,
        occupied: int | ArrayLike | None = None,
        seed: int = 0,
    ) -> "PilotPattern":
        """QPSK pilots `spacing` carriers apart on every `every`-th symbol, from the lowest occupied carrier.

        Each pilot symbol moves the comb up by `shift` carriers. The seed chooses the values.
        """
        usable = _occupied(occupied, fft_len)
        spacing = checks.integer("spacing", spacing, 1, len(usable))
        shift = checks.integer("shift", shift, 0, spacing - 1)
        cycle = spacing // math.gcd(spacing, shift)
        rows = (usable[(usable - usable[0] - n * shift) % spacing == 0] for n in range(cycle))
        return cls._spread(fft_len, rows, cycle, every, usable, seed)

    @classmethod
    def load(cls, path: str | Path, fft_len: int | None = None) -> "PilotPattern":
        """The pattern in a CSV or JSON file. `fft_len` is needed unless the file states it."""
        return cls(**read_pilots(path, fft_len))

    def save(self, path: str | Path) -> None:
        """Write a file for `load`: JSON if the name ends in .json, else CSV. A failure leaves an old file."""
        occupied: int | list[int] | None = len(self.occupied)
        if occupied == self.fft_len:
            occupied = None
        elif not np.array_equal(self.occupied, _occupied(occupied, self.fft_len)):
            occupied = self.occupied.tolist()
        write_pilots(path, self.fft_len, self.carriers, self.values, occupied)

    @classmethod
    def _spread(
        cls, fft_len: int, rows: Iterable[NDArray[Any]], cycle: int, every: int, used: ArrayLike, seed: int
    ) -> "PilotPattern":
        """Give `cycle` rows of carriers their values, and put `every` - 1 empty symbols after each."""
        gap: list[ArrayLike] = [()] * (checks.integer("every", every, 1, MAX_PERIOD // cycle) - 1)
        carriers: list[ArrayLike] = []
        values: list[ArrayLike] = []
        for n, row in enumerate(rows):
            carriers += [row, *gap]
            values += [_QPSK[_words("values", seed, n, len(row)) % 4], *gap]
        return cls(fft_len, carriers, values, occupied=used)

    @property
    def period(self) -> int:
        """The number of OFDM symbols after which the pattern repeats."""
        return len(self.carriers)

    def data_carriers(self, symbol: int) -> NDArray[np.int64]:
        """The occupied carriers that hold no pilot in OFDM symbol number `symbol`, ascending."""
        return np.setdiff1d(self.occupied, self.carriers[symbol % self.period], assume_unique=True)

    def _state(self) -> State:
        return {
            "fft_len": self.fft_len,
            "occupied": self.occupied,
            "counts": np.array([len(row) for row in self.carriers]),
            "carriers": np.concatenate(self.carriers),
            "values": np.concatenate(self.values),
        }

    def _restore(self, state: State) -> None:
        carriers, values = (
            np.split(state[key], np.cumsum(state["counts"])[:-1]) for key in ("carriers", "values")
        )
        PilotPattern.__init__(self, state["fft_len"], carriers, values, occupied=state["occupied"])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, PilotPattern) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def _key(self) -> tuple[Any, ...]:
        """The same for any order of a symbol's pilots, and for either sign of a zero."""
        rows = zip(self.carriers, self.values, strict=True)
        pilots = ((np.sort(where).tobytes(), (what[where.argsort()] + 0).tobytes()) for where, what in rows)
        return self.fft_len, self.occupied.tobytes(), *pilots

    def __repr__(self) -> str:
        return (
            f"PilotPattern(fft_len={self.fft_len}, {sum(map(len, self.carriers))} pilots "
            f"in {self.period} symbols of {len(self.occupied)} carriers)"
        )


def check_pattern(pattern: Any) -> PilotPattern:
    """The argument `pattern`, if it is one."""
    if not isinstance(pattern, PilotPattern):
        raise ValueError(f"pattern must be a PilotPattern, not {type(pattern).__name__}")
    return pattern


def _words(purpose: str, seed: int, symbol: int, count: int) -> NDArray[np.uint32]:
    """Random words from SHAKE-128, which, unlike NumPy's generators, is fixed by a standard."""
    label = f"skts {purpose} {checks.integer('seed', seed, 0)} {symbol}"
    return np.frombuffer(hashlib.shake_128(label.encode()).digest(4 * count), "<u4")


def _frozen(values: NDArray[Any]) -> NDArray[Any]:
    own = values.copy()
    own.flags.writeable = False
    return own


def _rows(name: str, rows: Any, dtype: type) -> tuple[NDArray[Any], ...]:
    try:
        rows = list(rows)
    except TypeError:
        raise ValueError(f"{name} must hold one list per OFDM symbol, not {rows!r}") from None
    if any(np.isscalar(row) for row in rows):
        raise ValueError(f"{name} must hold one list per OFDM symbol; for a single symbol write [[...]]")
    if not 1 <= len(rows) <= MAX_PERIOD:
        raise ValueError(f"{name} must hold from 1 to {MAX_PERIOD} symbols, not {len(rows)}")
    checks.memory(name, np.dtype(dtype).itemsize * sum(map(length_hint, rows)), "use a shorter period")
    return tuple(_frozen(checks.array(f"{name}[{n}]", row, dtype, (1,))) for n, row in enumerate(rows))


def _check_carriers(name: str, carriers: NDArray[Any], fft_len: int) -> None:
    low, high = -(fft_len // 2), (fft_len - 1) // 2
    if len(outside := carriers[(carriers < low) | (carriers > high)]):
        raise ValueError(f"{name} holds {outside[0]}, outside the FFT's signed carriers {low} to {high}")
    if len(np.unique(carriers)) != len(carriers):
        raise ValueError(f"{name} lists a carrier twice")


def _occupied(occupied: Any, fft_len: int) -> NDArray[np.int64]:
    fft_len = checks.integer("fft_len", fft_len, 2, checks.MAX_FFT_LEN)
    if occupied is None:
        return _frozen(np.arange(fft_len) - fft_len // 2)
    if np.isscalar(occupied):
        count = checks.integer("occupied", occupied, 1, fft_len - 1)
        return _frozen(np.r_[-((count + 1) // 2) : 0, 1 : count // 2 + 1])
    carriers = checks.array("occupied", occupied, int, (1,))
    if not len(carriers):
        raise ValueError("occupied is empty")
    _check_carriers("occupied", carriers, fft_len)
    return _frozen(np.sort(carriers))
