"""Where a signal's pilots are in time and frequency, and what arrived on them."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import median_filter

from .. import Array
from .timing import TAPER_LEN, Demodulator, Timing

_SPUR_RATIO, _SPUR_NEIGHBOURS = 10.0, 9
"""A pilot carrier with 10 times the median power of the 9 around it holds a tone: fading is smoother."""


def distinct(carriers: Array) -> tuple[Array, Array]:
    """The different `carriers`, ascending, and the place of each entry among them. It needs no sorting."""
    lowest = carriers.min(initial=0)
    present = np.bincount((steps := carriers - lowest).ravel()) > 0
    return np.flatnonzero(present) + lowest, (np.cumsum(present) - 1)[steps]


def squared(values: Array) -> Array:
    """|values|², without the roots that `abs` takes."""
    return values.real**2 + values.imag**2


@dataclass(frozen=True)
class Pilots:
    """What arrived on the pilots of T symbols. A `values` entry of zero is no pilot."""

    spacing_hz: float
    cycle: int
    """After how many pilot symbols the pilots repeat."""
    numbers: Array
    """The symbols' numbers, (T,), counting pilot symbols only."""
    times_s: Array
    """When their useful parts begin, (T,)."""
    carriers: Array
    """(T, K), as are `values` and `received`."""
    values: Array
    received: Array

    def rows(self, keep: Array) -> "Pilots":
        """Only these symbols."""
        parts = (self.numbers, self.times_s, self.carriers, self.values, self.received)
        return Pilots(self.spacing_hz, self.cycle, *(part[keep] for part in parts))

    def only(self, keep: Array) -> "Pilots":
        """Only the pilots where `keep`, (T, K), is true."""
        return replace(self, values=self.values * keep)

    def advanced(self, delay_s: float) -> "Pilots":
        """As if every path came `delay_s` sooner."""
        carriers, places = distinct(self.carriers)
        ramp = np.exp(2j * np.pi * self.spacing_hz * delay_s * carriers)
        return replace(self, received=self.received * ramp[places])

    def without_spurs(self) -> "Pilots":
        """Without the carriers on which a tone drowns the pilots."""
        used = self.values != 0
        _, index = distinct(self.carriers[used])
        power = np.bincount(index, squared(self.received[used]) / squared(self.values[used])) / np.bincount(
            index
        )
        used[used] = (power <= _SPUR_RATIO * median_filter(power, _SPUR_NEIGHBOURS, mode="mirror"))[index]
        return self.only(used)


@dataclass(frozen=True)
class PilotGrid:
    """The P pilot symbols of one period of a signal. Pilot symbol 0 is the first at or after time 0."""

    spacing_hz: float
    """Between carriers."""
    cp_s: float
    symbol_s: float
    """The mean length of a symbol with its prefix."""
    period_s: float
    starts_s: Array
    """When each useful part begins, ascending, (P,)."""
    carriers: Array
    """(P, K), as is `values`, which is padded with zeros."""
    values: Array
    delay_range_s: tuple[float, float]
    """Where to look for paths, about the strongest."""
    detection_range_s: tuple[float, float]
    """The delays whose power shows that the signal is there."""
    batch_s: float
    """How long a run of symbols is estimated together."""

    @property
    def edge(self) -> int:
        """The outermost pilot carrier."""
        return int(abs(self.carriers).max())

    def rows(self, keep: Array) -> "PilotGrid":
        """Only these of a period's pilot symbols."""
        return replace(
            self, starts_s=self.starts_s[keep], carriers=self.carriers[keep], values=self.values[keep]
        )

    def span_s(self, timing: Timing, count: int) -> tuple[float, float]:
        """The times between which a symbol must start to lie within the first `count` samples."""
        slack = TAPER_LEN + 1
        return timing.time_s(slack) + self.cp_s, timing.time_s(count - slack) - 1 / self.spacing_hz

    def take(self, samples: Array, timing: Timing, span_s: tuple[float, float] | None = None) -> Pilots:
        """The pilots of the symbols that start within `span_s`; by default, of all in `samples`."""
        cycle = len(self.starts_s)
        numbers = np.arange(*map(self._number, span_s or self.span_s(timing, len(samples))))
        periods, rows = np.divmod(numbers, cycle)
        times_s = periods * self.period_s + self.starts_s[rows]
        spectra = Demodulator(timing.rate, self.spacing_hz, self.edge)(samples, timing, times_s)
        carriers = self.carriers[rows]
        received = spectra.take(
            carriers + np.arange(self.edge, spectra.size, spectra.shape[1])[:, None]
        ).astype(complex)
        return Pilots(self.spacing_hz, cycle, numbers, times_s, carriers, self.values[rows], received)

    def _number(self, time_s: float) -> int:
        """The first pilot symbol that starts at or after `time_s`."""
        periods, rest = divmod(time_s, self.period_s)
        return int(periods) * len(self.starts_s) + int(np.searchsorted(self.starts_s, rest))
