"""Takes the pilots out of a stream of shifted FFT vectors, many symbols at a time."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..symbols import Symbols
from .screening import zero_bad

EXPENDABLE = 1 / 16
"""The share of their pilots that antennas give up, so that one which missed them can stay in the estimate."""


class PilotReader:
    """Follows a pattern that has one row of `carriers` and of `values` for each symbol.

    With several `antennas`, or values (pilots, ports), what it reads has an axis of antennas.
    """

    def __init__(
        self,
        fft_len: int,
        carriers: Sequence[NDArray[Any]],
        values: Sequence[NDArray[Any]],
        antennas: int = 1,
    ) -> None:
        self._fft_len, self._counts = fft_len, np.array([len(row) for row in carriers], np.int64)
        self._ends = np.cumsum(self._counts)
        self._carriers = np.concatenate(carriers).astype(np.int64)
        self._values = np.concatenate(values).astype(complex)
        self.shape = (antennas, *self._values.shape[1:]) if antennas > 1 or self._values.ndim > 1 else ()
        """The axes that a response has after time and carrier."""
        nothing = np.empty((0, *self.shape[:1]), complex)
        self.no_symbols = Symbols(
            nothing, self._values[:0], self._carriers[:0], self._counts[:0], np.empty(0)
        )
        self.spacing = len(carriers) / np.count_nonzero(self._counts)
        """The mean step between pilot symbols."""
        self.time = self.phase = 0
        """The next symbol's number in the stream, and in the pattern."""
        self.spoiled = self.missed = False
        """Whether a pilot was ever NaN or absurdly large; and whether a symbol had no other pilots than 0."""
        self.deaf: set[int] = set()
        """The antennas that had only zeros in a symbol that others heard."""

    def read(self, vectors: NDArray[Any]) -> Symbols:
        """The pilots in the next `vectors`, (count, fft_len) or (count, antennas, fft_len).

        Bad values become zero. Pilots that are zero on every antenna are left out, and symbols without any.
        """
        phases = np.arange(self.phase, self.phase + len(vectors)) % len(self._counts)
        rows = np.flatnonzero(self._counts[phases])
        phases, times = phases[rows], rows + float(self.time)
        self.phase, self.time = self.phase + len(vectors), self.time + len(vectors)
        counts = self._counts[phases]
        entries = np.repeat(self._ends[phases] - np.cumsum(counts), counts)
        entries += np.arange(len(entries))
        carriers, values = self._carriers[entries], self._values[entries]
        stride = self._fft_len * (self.shape[0] if self.shape else 1)
        places = np.repeat(rows * stride + self._fft_len // 2, counts) + carriers
        taken = vectors.take(places[:, None] + np.arange(0, stride, self._fft_len) if self.shape else places)
        received = zero_bad(taken)
        self.spoiled |= received is not taken
        found = Symbols(received.astype(complex), values, carriers, counts, times)
        if not received.all():
            heard = received.reshape(len(received), -1) != 0
            in_symbol = np.logical_or.reduceat(heard, np.cumsum(counts) - counts)
            self.deaf.update(np.flatnonzero(~in_symbol[in_symbol.any(1)].all(0)).tolist())
            found = _only(found, heard.any(1))
            self.missed |= len(found.times) < len(times)
        return found


def without_gaps(symbols: Symbols) -> Symbols:
    """`symbols`, so that each antenna has either all of the pilots or only zeros.

    Antennas are estimated from the same pilots. Those that one of them missed are left out for all if they
    are few, and otherwise that antenna is.
    """
    if symbols.received.all():
        return symbols
    heard = symbols.received != 0
    order = np.argsort(-heard.sum(0), kind="stable")
    common = np.logical_and.accumulate(heard[:, order], 1)
    counts = common.sum(0)
    kept = np.count_nonzero(counts >= (1 - EXPENDABLE) * counts[0])
    received = symbols.received.copy()
    received[:, order[kept:]] = 0
    return _only(symbols._replace(received=received), common[:, kept - 1])


def _only(symbols: Symbols, chosen: NDArray[np.bool_]) -> Symbols:
    """The `chosen` pilots, and the symbols that have some."""
    received, pilots, carriers, counts, times = symbols
    counts = np.bincount(np.repeat(np.arange(len(counts)), counts)[chosen], minlength=len(counts))
    return Symbols(received[chosen], pilots[chosen], carriers[chosen], counts[counts > 0], times[counts > 0])


def joined(parts: Sequence[Symbols]) -> Symbols:
    """One or more runs of symbols, end to end."""
    return parts[0] if len(parts) == 1 else Symbols(*map(np.concatenate, zip(*parts, strict=True)))


def between(symbols: Symbols, begin: float, end: float) -> Symbols:
    """Those at times from `begin` up to `end`, as views."""
    received, pilots, carriers, counts, times = symbols
    first, last = times.searchsorted((begin, end))
    own = slice(counts[:first].sum(), counts[:last].sum())
    return Symbols(received[own], pilots[own], carriers[own], counts[first:last], times[first:last])
