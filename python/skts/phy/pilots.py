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
_Row = tuple[NDArray[Any], NDArray[Any]]
"""A symbol's pilot carriers (N,), and the weight (N, ports) with which each port sends them."""


class PilotPattern(Stored):
    """One list of carriers and one of values per OFDM symbol, repeated for ever.

    Carriers are signed, DC is 0, and carrier k sits at bin k + fft_len // 2 of a shifted FFT vector.
    An empty list is a symbol without pilots. `occupied` says which carriers hold pilots or data: a list,
    or a count of carriers on both sides of an unused DC. By default all of them do.

    With several transmit ports, a symbol's values are (pilots, ports), and 0 where a port is silent.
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
        self.carriers = _rows("carriers", carriers, int, (1,))
        """The pilot carriers of each symbol of one period."""
        rows = _rows("values", values, complex, (1, 2))
        self.ports = _count_ports(rows)
        """The number of transmit ports."""
        self.values = tuple(
            row.reshape((len(row), self.ports) if self.ports > 1 else len(row)) for row in rows
        )
        """The pilot values, shaped as `carriers`; with several ports, each row is (pilots, ports)."""
        if len(self.values) != len(self.carriers):
            raise ValueError(f"values has {len(self.values)} symbols, but carriers has {len(self.carriers)}")
        for symbol, (where, what) in enumerate(zip(self.carriers, self.values, strict=True)):
            if len(what) != len(where):
                raise ValueError(
                    f"values[{symbol}] has {len(what)} entries, but carriers[{symbol}] has {len(where)}"
                )
            _check_carriers(f"carriers[{symbol}]", where, self.fft_len)
            if not (what.any(1) if self.ports > 1 else what).all():
                zero = "a zero" if self.ports == 1 else "a pilot that is zero on every port"
                raise ValueError(f"values[{symbol}] holds {zero}, which measures nothing")
        used = np.concatenate(self.carriers)
        if not len(used):
            raise ValueError("carriers holds no pilots: at least one symbol needs some")
        if len(stray := np.setdiff1d(used, self.occupied)):
            raise ValueError(f"carriers has a pilot at {stray[0]}, which is not in occupied")
        if self.ports > 1:
            _check_ports(np.concatenate(self.values))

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
        ports: int = 1,
        cover: bool = False,
    ) -> "PilotPattern":
        """`pilots` QPSK pilots on every `every`-th symbol, on carriers drawn anew for each.

        The pattern repeats after `cycle` pilot symbols. A seed gives the same pattern on any machine.
        Each of the `ports` has that many pilots of its own or, with `cover`, all share them: see `comb`.
        """
        usable, ports = _occupied(occupied, fft_len), checks.ports(ports)
        sets = 1 if cover else ports
        count = sets * checks.integer("pilots", pilots, 1, len(usable))
        if count > len(usable):
            raise ValueError(f"{ports} ports with {pilots} pilots each need more than {len(usable)} carriers")
        cycle = checks.integer("cycle", cycle, 1, min(MAX_PERIOD, MAX_PILOTS // (count * ports)))

        def row(symbol: int) -> _Row:
            drawn = usable[np.argsort(_words("carriers", seed, symbol, len(usable)), kind="stable")[:count]]
            return np.sort(drawn), _weights(np.arange(count), ports, cover)

        return cls._spread(fft_len, map(row, range(cycle)), cycle, every, usable, seed)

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
        ports: int = 1,
        cover: bool = False,
    ) -> "PilotPattern":
        """QPSK pilots `spacing` carriers apart on every `every`-th symbol, from the lowest occupied carrier.

        Each pilot symbol moves the comb up by `shift` carriers. The seed chooses the values.

        Each of the `ports` has a comb of its own, `spacing // ports` carriers above the last, as in LTE. With
        `cover` all share one, as in NR: port p multiplies pilot n by the cover code exp(2j pi p n / ports).
        """
        usable, ports = _occupied(occupied, fft_len), checks.ports(ports)
        spacing = checks.integer("spacing", spacing, 1, len(usable))
        shift = checks.integer("shift", shift, 0, spacing - 1)
        sets = 1 if cover else ports
        if sets > spacing:
            raise ValueError(f"spacing {spacing} has no room for the combs of {ports} ports")
        cycle, step = spacing // math.gcd(spacing, shift), spacing // sets

        def row(symbol: int) -> _Row:
            tooth, above = np.divmod(usable - usable[0] - symbol * shift, spacing)
            used = (above % step == 0) & (above < sets * step)
            return usable[used], _weights((tooth if cover else above // step)[used], ports, cover)

        return cls._spread(fft_len, map(row, range(cycle)), cycle, every, usable, seed)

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
        cls, fft_len: int, rows: Iterable[_Row], cycle: int, every: int, used: ArrayLike, seed: int
    ) -> "PilotPattern":
        """Give `cycle` rows of carriers their values, and put `every` - 1 empty symbols after each."""
        gap: list[ArrayLike] = [()] * (checks.integer("every", every, 1, MAX_PERIOD // cycle) - 1)
        carriers: list[ArrayLike] = []
        values: list[ArrayLike] = []
        for n, (row, weights) in enumerate(rows):
            carriers += [row, *gap]
            values += [_QPSK[_words("values", seed, n, len(row)) % 4, None] * weights, *gap]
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
        ports = f", {self.ports} ports" if self.ports > 1 else ""
        return (
            f"PilotPattern(fft_len={self.fft_len}, {sum(map(len, self.carriers))} pilots "
            f"in {self.period} symbols of {len(self.occupied)} carriers{ports})"
        )


def check_pattern(pattern: Any, *, several_ports: bool = False) -> PilotPattern:
    """The argument `pattern`, if it is one. It must be of one port, unless the caller takes several."""
    if not isinstance(pattern, PilotPattern):
        raise ValueError(f"pattern must be a PilotPattern, not {type(pattern).__name__}")
    if pattern.ports > 1 and not several_ports:
        raise ValueError(f"pattern has {pattern.ports} ports, but this signal is sent from one")
    return pattern


def _weights(numbers: NDArray[Any], ports: int, cover: bool) -> NDArray[Any]:
    """(N, ports): pilots with these `numbers` go to the ports in turn, or to all under their cover codes."""
    codes = np.exp(2j * np.pi * np.outer(range(ports), range(ports)) / ports).round(15)
    return (codes if cover else np.eye(ports))[numbers % ports]


def _count_ports(values: tuple[NDArray[Any], ...]) -> int:
    widths = {row.size // len(row) for row in values if len(row)} or {1}
    if len(widths) > 1:
        raise ValueError(f"values has {min(widths)} ports in one symbol, but {max(widths)} in another")
    return checks.integer("the number of ports in values", widths.pop(), 1, checks.MAX_PORTS)


def _check_ports(values: NDArray[Any]) -> None:
    """Refuses `values` (pilots, ports) from which no estimator could tell the ports' channels."""
    sizes = abs(values).max(0)
    if not sizes.all():
        raise ValueError(f"values gives port {sizes.argmin()} no pilot")
    if np.linalg.matrix_rank(values / sizes, 1e-6) < len(sizes):
        raise ValueError(
            "values cannot tell the ports apart, since one port's pilots are a combination of the others': "
            "give each port pilots of its own, or a cover code"
        )


def _words(purpose: str, seed: int, symbol: int, count: int) -> NDArray[np.uint32]:
    """Random words from SHAKE-128, which, unlike NumPy's generators, is fixed by a standard."""
    label = f"skts {purpose} {checks.integer('seed', seed, 0)} {symbol}"
    return np.frombuffer(hashlib.shake_128(label.encode()).digest(4 * count), "<u4")


def _frozen(values: NDArray[Any]) -> NDArray[Any]:
    own = values.copy()
    own.flags.writeable = False
    return own


def _rows(name: str, rows: Any, dtype: type, ndim: tuple[int, ...]) -> tuple[NDArray[Any], ...]:
    try:
        rows = list(rows)
    except TypeError:
        raise ValueError(f"{name} must hold one list per OFDM symbol, not {rows!r}") from None
    if any(np.isscalar(row) for row in rows):
        raise ValueError(f"{name} must hold one list per OFDM symbol; for a single symbol write [[...]]")
    if not 1 <= len(rows) <= MAX_PERIOD:
        raise ValueError(f"{name} must hold from 1 to {MAX_PERIOD} symbols, not {len(rows)}")
    checks.memory(name, np.dtype(dtype).itemsize * sum(map(length_hint, rows)), "use a shorter period")
    return tuple(_frozen(checks.array(f"{name}[{n}]", row, dtype, ndim)) for n, row in enumerate(rows))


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
