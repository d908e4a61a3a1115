"""Takes the pilots out of a stream of shifted FFT vectors, many symbols at a time."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..symbols import Symbols
from .screening import zero_bad

NO_SYMBOLS = Symbols(
    np.empty(0, complex), np.empty(0, complex), np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0)
)


class PilotReader:
    """Follows a pattern that has one row of `carriers` and of `values` for each symbol."""

    def __init__(
        self, fft_len: int, carriers: Sequence[NDArray[Any]], values: Sequence[NDArray[Any]]
    ) -> None:
        self._fft_len, self._counts = fft_len, np.array([len(row) for row in carriers], np.int64)
        self._ends = np.cumsum(self._counts)
        self._carriers = np.concatenate(carriers).astype(np.int64)
        self._values = np.concatenate(values).astype(complex)
        self.spacing = len(carriers) / np.count_nonzero(self._counts)
        """The mean step between pilot symbols."""
        self.time = self.phase = 0
        """The next symbol's number in the stream, and in the pattern."""
        self.spoiled = self.missed = False
        """Whether a pilot was ever NaN or absurdly large; and whether a symbol had no other pilots than 0."""

    def read(self, vectors: NDArray[Any]) -> Symbols:
        """Those of the next `vectors` (count, fft_len) that have pilots, without zeros and bad values."""
        phases = np.arange(self.phase, self.phase + len(vectors)) % len(self._counts)
        rows = np.flatnonzero(self._counts[phases])
        phases, times = phases[rows], rows + float(self.time)
        self.phase, self.time = self.phase + len(vectors), self.time + len(vectors)
        counts = self._counts[phases]
        entries = np.repeat(self._ends[phases] - np.cumsum(counts), counts)
        entries += np.arange(len(entries))
        carriers, values = self._carriers[entries], self._values[entries]
        taken = vectors.take(np.repeat(rows * self._fft_len + self._fft_len // 2, counts) + carriers)
        received = zero_bad(taken)
        self.spoiled |= received is not taken
        if not received.all():
            heard = received != 0
            received, values, carriers = received[heard], values[heard], carriers[heard]
            counts = np.bincount(np.repeat(np.arange(len(rows)), counts)[heard], minlength=len(rows))
            self.missed |= not counts.all()
            counts, times = counts[counts > 0], times[counts > 0]
        return Symbols(received.astype(complex), values, carriers, counts, times)


def joined(parts: Sequence[Symbols]) -> Symbols:
    """One or more runs of symbols, end to end."""
    return parts[0] if len(parts) == 1 else Symbols(*map(np.concatenate, zip(*parts, strict=True)))


def between(symbols: Symbols, begin: float, end: float) -> Symbols:
    """Those at times from `begin` up to `end`, as views."""
    received, pilots, carriers, counts, times = symbols
    first, last = times.searchsorted((begin, end))
    own = slice(counts[:first].sum(), counts[:last].sum())
    return Symbols(received[own], pilots[own], carriers[own], counts[first:last], times[first:last])
