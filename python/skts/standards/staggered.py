"""Completes the timing of a continuous signal whose comb of pilots moves from symbol to symbol.

All carriers that such a comb visits are multiples of one step, so delays repeat with a period of
1 / (step spacing). That may be less than the two guards over which echoes can lie about the strongest.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ..phy import Array
from ..phy.sync.differential import CERTAIN_SCORE, DifferentialCorrelator
from ..phy.sync.grid import PilotGrid, Pilots
from ..phy.sync.timing import Timing, demodulate
from ..phy.sync.timing_loop import with_best_window
from .interface import Lock

_USED_SHARE = 0.95
"""Of the period in delay, so that no delay in the range is an alias of another."""
_EARLY_SHARE = 0.3
"""Of that range, before the strongest path, unless echoes say otherwise."""
_SIGMAS, _WEAKEST = 8, 1e-3
"""An echo stands out of the median of the PDP by this factor, and has this share of the strongest."""
_CUTS = 96
_STRONG = 0.3
"""The aliases of an echo with this share of the strongest path's power can cancel much of that path."""
_NEAREST_BINS = 2
"""The narrowest detection range, either way."""


def delay_period_s(grid: PilotGrid) -> float:
    return 1 / (grid.spacing_hz * int(np.gcd.reduce(np.diff(np.unique(grid.carriers[grid.values != 0])))))


def delay_range_s(period_s: float, early_share: float = _EARLY_SHARE) -> tuple[float, float]:
    """Nearly one period, about the strongest path."""
    spare = (1 - _USED_SHARE) / 2
    return (spare - early_share) * period_s, (1 - spare - early_share) * period_s


def placed(samples: Array, grid: PilotGrid, timing: Timing) -> Timing | None:
    """From a `timing` that starts some symbol, one that starts the grid's period on the strongest path.

    None if the pilots are not there. Every symbol of `grid` must hold some, and the CFO must be known.
    """
    low_s, high_s = grid.span_s(timing, len(samples))
    numbers = np.arange(np.ceil(low_s / grid.symbol_s), high_s / grid.symbol_s).astype(int)
    times_s, cycle = numbers * grid.symbol_s, len(grid.starts_s)
    spectra = demodulate(samples, timing, times_s, grid.spacing_hz, grid.edge)
    period_s, trials = delay_period_s(grid), []
    for shift in range(cycle):
        carriers, values = (part[(numbers + shift) % cycle] for part in (grid.carriers, grid.values))
        received = np.take_along_axis(spectra, carriers + grid.edge, axis=1)
        pilots = Pilots(grid.spacing_hz, cycle, numbers + shift, times_s, carriers, values, received)
        correlator = DifferentialCorrelator(pilots, grid.detection_range_s)
        pdp = correlator.pdp()
        delay_s = correlator.strongest_s(pdp, -period_s / 2, period_s / 2)
        trials.append((pdp.max(), delay_s, shift, pilots))
    _, delay_s, shift, pilots = max(trials, key=lambda trial: trial[0])
    reach_s = min(_NEAREST_BINS * correlator.resolution_s, grid.detection_range_s[1])
    correlator = DifferentialCorrelator(pilots.advanced(delay_s), (-reach_s, reach_s))
    if correlator.coherence().sum() <= np.sqrt(CERTAIN_SCORE * correlator.variances.sum()):
        return None
    # The prefixes point between the paths, up to a guard from the strongest. That may be a period further.
    timing = replace(timing, advance_s=grid.cp_s / 2)
    aliases_s = [s for s in delay_s + period_s * np.array([0, -1, 1]) if s == delay_s or abs(s) < grid.cp_s]
    timings = [timing.adjusted(0, delay_s=alias_s - shift * grid.symbol_s) for alias_s in aliases_s]
    return timings[0] if len(timings) == 1 else max(timings, key=lambda one: _pdp(samples, grid, one)[1][0])


def refined_and_unwrapped(
    standard: str, samples: Array, grid: PilotGrid, timing: Timing, max_sfo: float, **rest: Any
) -> Lock:
    """`Lock.refined`, for a `timing` on a strong path, with the ranges that the echoes need."""
    lock = Lock.refined(standard, samples, _unwrapped(samples, grid, timing), timing, max_sfo, **rest)
    # Of two equal paths, the other may now be delay 0, and the ranges are about that.
    if abs(timing.time_s(lock.timing.origin)) > grid.detection_range_s[1]:
        grid = _unwrapped(samples, grid, lock.timing)
        return replace(lock, grid=grid, timing=with_best_window(samples, grid, lock.timing))
    return lock


def _unwrapped(samples: Array, grid: PilotGrid, timing: Timing) -> PilotGrid:
    """`grid`, with a delay range that has each echo on its own side of the strongest path.

    An echo that overlaps the FFT window only in part is weaker, so one that is late is stronger in a late
    window than in an early one. The range ends where most of that excess lies before it, and between echoes.
    The detection range is kept free of their aliases.
    """
    period_s = delay_period_s(grid)
    (delays_s, late), (_, early) = (_pdp(samples, grid, replace(timing, advance_s=s)) for s in (0, grid.cp_s))
    both = late + early
    least = max(_SIGMAS * np.median(abs(both)), _WEAKEST * both.max())
    echoes = (delays_s < period_s) & (both > least)
    shares, excess = delays_s[echoes] / period_s, (late - early)[echoes]
    ends = np.linspace(0.1, 0.9, _CUTS)
    gaps = abs(shares - ends[:, None]).min(axis=1, initial=1)
    gains = np.sum(excess * (shares < ends[:, None]), axis=1)
    # An end that would cut an echo off is the last resort. Of equal ones, the usual end is taken.
    best = np.lexsort((-abs(ends - (1 - _EARLY_SHARE)), gains, gaps > 1 - _USED_SHARE))[-1]
    strong_s = delays_s[(delays_s < period_s) & (both > _STRONG * both.max())]
    return replace(
        grid,
        delay_range_s=delay_range_s(period_s, 1 - float(ends[best])),
        detection_range_s=_free_of_aliases_s(grid, strong_s),
    )


def _free_of_aliases_s(grid: PilotGrid, echoes_s: Array) -> tuple[float, float]:
    """The grid's detection range, cut short of the aliases that one symbol's comb gives to these echoes."""
    period_s = delay_period_s(grid)
    step_s = 1 / (grid.spacing_hz * np.median(np.diff(grid.carriers)))
    aliases_s = np.add.outer(echoes_s, np.arange(1, round(period_s / step_s)) * step_s)
    aliases_s = (aliases_s + period_s / 2) % period_s - period_s / 2
    (low_s, high_s), least_s = (
        grid.detection_range_s,
        _NEAREST_BINS / (np.ptp(grid.carriers) * grid.spacing_hz),
    )
    before_s, after_s = (
        aliases_s[aliases_s < 0].max(initial=-np.inf),
        aliases_s[aliases_s >= 0].min(initial=np.inf),
    )
    return max(low_s, min(before_s + least_s, -least_s)), min(high_s, max(after_s - least_s, least_s))


def _pdp(samples: Array, grid: PilotGrid, timing: Timing) -> tuple[Array, Array]:
    """Delays, and the power at each on the scale of the samples, through a window with low side lobes."""
    pilots = grid.take(samples, timing)
    taper = np.blackman(np.ptp(grid.carriers) + 3)[1 + pilots.carriers - grid.carriers.min()]
    correlator = DifferentialCorrelator(replace(pilots, values=pilots.values * taper), grid.detection_range_s)
    return correlator.delays_s % (1 / grid.spacing_hz), correlator.pdp() * correlator.energies.mean()
