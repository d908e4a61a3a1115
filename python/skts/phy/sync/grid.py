"""Where a signal's pilots are in time and frequency, and how to take them from samples.

Times are in seconds of the transmitter's clock. Nothing is resampled: a chirp-z transform evaluates the
carriers at whatever rate the samples have, which also takes out the clock error and the frequency offset.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter
from scipy.signal import CZT

Array = NDArray[Any]

_TAPER = 2.0
"""Samples over which the window rises. It keeps carriers orthogonal when a symbol is no whole length."""
_SPUR = 10.0
"""A carrier with this many times its neighbours' power holds an interferer."""


@dataclass(frozen=True)
class Timing:
    """Time t is sample `origin + rate * t`, where the signal has turned by `phase + offset * t` cycles."""

    origin: float
    rate: float
    offset: float = 0.0
    phase: float = 0.0
    early: float = 0.0
    """How long before a symbol's useful part the transform's window opens."""

    def sample(self, time: Any) -> Any:
        return self.origin + self.rate * time

    def time(self, sample: float) -> float:
        return (sample - self.origin) / self.rate

    def adjusted(self, time: float, *, delay: float = 0, drift: float = 0, offset: float = 0) -> "Timing":
        """For a signal that comes `delay` later at `time`, `drift` later each second, and `offset` higher."""
        rate = self.rate * (1 + drift)
        return replace(
            self,
            origin=self.sample(time + delay) - rate * time,
            rate=rate,
            offset=self.offset + offset,
            phase=(self.phase + self.offset * delay - offset * time) % 1,
        )

    def moved(self, samples: float) -> "Timing":
        """The same, with `samples` added to every sample's number."""
        return replace(self, origin=self.origin + samples)


def demodulate(samples: Array, timing: Timing, starts: Array, spacing: float, edge: int) -> Array:
    """Carriers -edge to edge (T, 2 edge + 1) of the symbols whose useful parts begin at `starts` (T,).

    A symbol that reaches outside `samples` gives zeros.
    """
    length = timing.rate / spacing
    opens = timing.sample(starts - timing.early) - 0.5
    first = np.ceil(opens - _TAPER / 2).astype(int)
    steps = np.arange(math.ceil(length + _TAPER))
    inside = (first >= 0) & (first + len(steps) <= len(samples))
    pieces = samples[(first * inside)[:, None] + steps] * inside[:, None]
    ends = math.ceil(_TAPER) + 1
    position = (first - opens)[:, None]
    pieces[:, :ends] *= _rise(position + steps[:ends])
    pieces[:, -ends:] *= _rise(length - position - steps[-ends:])
    lowest = timing.offset / timing.rate - edge / length
    transform = CZT(len(steps), 2 * edge + 1, np.exp(-2j * np.pi / length), np.exp(2j * np.pi * lowest))
    times = (first - timing.origin) / timing.rate
    # Each row's phases are a geometric series in the carrier.
    turn = np.empty((len(starts), 2 * edge + 1), complex)
    turn[:] = np.exp(-2j * np.pi * spacing * (times - starts))[:, None]
    cycles = timing.phase + timing.offset * times - edge * spacing * (times - starts)
    turn[:, 0] = np.exp(-2j * np.pi * (cycles % 1)) / length
    return transform(pieces) * np.cumprod(turn, axis=1)


def _rise(position: Array) -> Array:
    return 0.5 + 0.5 * np.sin(np.pi * np.clip(position / _TAPER, -0.5, 0.5))


@dataclass(frozen=True)
class Pilots:
    """What arrived on the pilots of T symbols. A `values` entry of zero is no pilot."""

    spacing: float
    cycle: int
    """After how many pilot symbols the pilots repeat."""
    numbers: Array
    """The symbols' numbers, (T,), counting pilot symbols only."""
    times: Array
    carriers: Array
    """(T, K), as are `values` and `received`."""
    values: Array
    received: Array

    def rows(self, keep: Array) -> "Pilots":
        """Only these symbols."""
        parts = (self.numbers, self.times, self.carriers, self.values, self.received)
        return Pilots(self.spacing, self.cycle, *(part[keep] for part in parts))

    def only(self, keep: Array) -> "Pilots":
        """Only the pilots where `keep`, (T, K), is true."""
        return replace(self, values=self.values * keep)

    def advanced(self, delay: float) -> "Pilots":
        """As if every path came `delay` sooner."""
        turn = np.exp(2j * np.pi * self.spacing * delay * self.carriers)
        return replace(self, received=self.received * turn)

    def without_spurs(self) -> "Pilots":
        """Without the carriers on which a tone drowns the pilots."""
        used = self.values != 0
        _, index = np.unique(self.carriers[used], return_inverse=True)
        power = np.bincount(index, abs(self.received[used] / self.values[used]) ** 2) / np.bincount(index)
        used[used] = (power <= _SPUR * median_filter(power, 9, mode="mirror"))[index]
        return self.only(used)


@dataclass(frozen=True)
class Grid:
    """The P pilot symbols of one period of a signal. Pilot symbol 0 is the first at or after time 0."""

    spacing: float
    """Between carriers, in Hz."""
    prefix: float
    symbol: float
    """The mean length of a symbol with its prefix."""
    period: float
    starts: Array
    """When each useful part begins, ascending, (P,)."""
    carriers: Array
    """(P, K), as is `values`, which is padded with zeros."""
    values: Array
    delays: tuple[float, float]
    """Where to look for paths, about the strongest."""
    near: tuple[float, float]
    """The delays whose power shows that the signal is there."""
    block: float
    """How long a stretch is estimated at once."""

    @property
    def edge(self) -> int:
        """The outermost pilot carrier."""
        return int(abs(self.carriers).max())

    def rows(self, keep: Array) -> "Grid":
        """Only these of a period's pilot symbols."""
        return replace(self, starts=self.starts[keep], carriers=self.carriers[keep], values=self.values[keep])

    def number(self, time: float) -> int:
        """The first pilot symbol that starts at or after `time`."""
        periods, rest = divmod(time, self.period)
        return int(periods) * len(self.starts) + int(np.searchsorted(self.starts, rest))

    def span(self, timing: Timing, count: int) -> tuple[float, float]:
        """The times between which a symbol must start to lie within the first `count` samples."""
        slack = _TAPER + 1
        return timing.time(slack) + self.prefix, timing.time(count - slack) - 1 / self.spacing

    def take(self, samples: Array, timing: Timing, span: tuple[float, float] | None = None) -> Pilots:
        """The pilots of the symbols that start within `span`; by default, of all in `samples`."""
        numbers = np.arange(*map(self.number, span or self.span(timing, len(samples))))
        periods, rows = np.divmod(numbers, len(self.starts))
        times = periods * self.period + self.starts[rows]
        spectra = demodulate(samples, timing, times, self.spacing, self.edge)
        carriers = self.carriers[rows]
        received = np.take_along_axis(spectra, carriers + self.edge, axis=1)
        return Pilots(self.spacing, len(self.starts), numbers, times, carriers, self.values[rows], received)
