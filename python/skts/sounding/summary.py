"""The figures of a sounding, gathered over any number of batches in constant memory."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..phy import Array
from .snapshot import Snapshot

VERSION = 1
_WEAKEST = 1e-3
"""The weakest path listed, against the strongest."""
_RAREST = 1 / 3
"""The share of the batches that a path must be seen in."""
_STRONG = 0.1
"""A path that moves is in no one place for long, but is listed if it has this share of the strongest."""
_POOR_FIT = 1 / 3
"""The share of the noise that may be channel, unless that is weaker than any path listed."""
_ALIAS_CYCLES = 0.4
"""Of Doppler, until a comb of pilots returns. A path's alias is one cycle away, and the Doppler half that."""
_LONGEST_STAGGER = 8
_UNSTEADY_RATIO = 5
"""Of the highest Doppler to the lowest, or to the least that a batch resolves."""
_SLOTS = 8
"""Of the histogram of the paths, to a delay bin."""


class Summary:
    def __init__(self, first: Snapshot) -> None:
        self._first = first
        self._sums: dict[str, float] = defaultdict(float)
        self._slots: dict[int, Array] = defaultdict(lambda: np.zeros(3))  # sightings, power, power * delay
        self._dopplers_hz = math.inf, 0.0  # The lowest and the highest of any batch.
        self._locks = 0
        self._lock: object = None
        self.add(first)

    def add(self, snapshot: Snapshot) -> None:
        weight = len(snapshot.times)
        figures = {
            "weight": 1.0,
            "signal": snapshot.signal_power,
            "noise": snapshot.noise_var,
            "misfit": snapshot.misfit_power,
            "floor": snapshot.floor,
            "spread_s": snapshot.delay_spread_s,
            "cfo_hz": snapshot.cfo_hz,
        }
        if snapshot.lock.sfo_known:
            figures |= {"sfo": snapshot.sfo, "sfo_weight": 1.0}
        if (doppler_hz := snapshot.doppler_hz) is not None:
            figures |= {"doppler_hz": doppler_hz, "doppler_weight": 1.0}
            self._dopplers_hz = min(self._dopplers_hz[0], doppler_hz), max(self._dopplers_hz[1], doppler_hz)
        for name, value in figures.items():
            self._sums[name] += weight * value
        self._sums["seconds"] += _covered_s(snapshot)
        self._locks += snapshot.lock is not self._lock
        self._lock = snapshot.lock
        for delay, power in zip(*snapshot.paths, strict=True):
            place = round(delay / self._first.resolution_s * _SLOTS)
            self._slots[place] += weight * np.array([1, power, power * delay])

    def paths(self) -> tuple[Array, Array]:
        """Delays in seconds, ascending, and mean powers. Sightings within half a delay bin are one path."""
        left = dict(self._slots)
        paths = []
        for centre in sorted(left, key=lambda place: -left[place][1]):
            if centre in left:
                near = range(centre - _SLOTS // 2, centre + _SLOTS // 2 + 1)
                paths.append(np.sum([left.pop(place) for place in near if place in left], axis=0))
        seen, power, moment = np.reshape(paths, (-1, 3)).T / self._sums["weight"]
        strongest = power.max(initial=0)
        weakest = max(_WEAKEST * strongest, min(self._sums["floor"] / self._sums["weight"], strongest / 2))
        kept = (power > weakest) & ((seen >= _RAREST) | (power >= _STRONG * strongest))
        delays = moment[kept] / power[kept]
        return np.sort(delays), power[kept][np.argsort(delays)]

    def report(self) -> dict[str, Any]:
        """Plain numbers, strings and lists. Delays and powers count from the strongest path."""
        mean = {name: value / self._sums["weight"] for name, value in self._sums.items()}
        delays, powers = self.paths()
        main, lock = powers.argmax() if len(powers) else 0, self._first.lock
        doppler_hz = mean["doppler_hz"] / mean["doppler_weight"] if "doppler_hz" in mean else None
        return {
            "version": VERSION,
            "standard": lock.standard,
            "spacing_hz": round(lock.grid.spacing_hz, 4),
            **lock.facts,
            "iq_swapped": lock.iq_swapped,
            "frequency_offset_hz": round(mean["cfo_hz"], 1),
            "clock_error_ppm": round(1e6 * mean["sfo"] / mean["sfo_weight"], 2) if "sfo" in mean else None,
            "sounded_s": round(float(self._sums["seconds"]), 4),
            "reacquisitions": self._locks - 1,
            "snr_db": round(10 * math.log10(mean["signal"] / mean["noise"]), 1),
            "doppler_hz": None if doppler_hz is None else round(doppler_hz, 1 if doppler_hz >= 10 else 2),
            "resolution_us": _microseconds(self._first.resolution_s),
            "delay_spread_us": _microseconds(mean["spread_s"]),
            "paths": [
                {
                    "delay_us": _microseconds(delay - delays[main]),
                    "power_db": round(10 * math.log10(power / powers[main]), 1),
                }
                for delay, power in zip(delays, powers, strict=True)
            ],
            "warnings": list(self._warnings(mean)),
        }

    def _warnings(self, mean: dict[str, float]) -> Iterator[str]:
        """Why the figures may be wrong."""
        if mean["misfit"] > max(_POOR_FIT * mean["noise"], _WEAKEST * mean["signal"]):
            level_db = 10 * math.log10(mean["misfit"] / mean["signal"])
            low_us, high_us = (1e6 * delay_s for delay_s in self._first.lock.grid.delay_range_s)
            yield (
                f"the fit is poor: the paths leave echoes of {level_db:.0f} dB unexplained, which count as "
                f"noise. They may lie outside {low_us:.0f} to {high_us:.0f} µs, or change too fast"
            )
        grid, (lowest_hz, highest_hz) = self._first.lock.grid, self._dopplers_hz
        gap_s = np.median(np.diff(self._first.times)) * grid.symbol_s
        if highest_hz * gap_s * _stagger(grid.carriers) > _ALIAS_CYCLES:
            yield (
                f"a Doppler of {highest_hz:.3g} Hz is more than these pilots follow for sure: "
                "a path may be the alias of one at another delay"
            )
        elif highest_hz > _UNSTEADY_RATIO * max(lowest_hz, 1 / grid.batch_s):
            yield f"the Doppler varies from {lowest_hz:.3g} to {highest_hz:.3g} Hz; the mean is given"


def _stagger(carriers: Array) -> int:
    """After how many pilot symbols their comb (P, K) returns. Pilots that never do have no exact aliases."""
    lags = range(1, _LONGEST_STAGGER + 1)
    return next((lag for lag in lags if (carriers[lag % len(carriers)] == carriers[0]).all()), 1)


def _covered_s(snapshot: Snapshot) -> float:
    """The time that the pilot symbols stand for: their share of the period; if few, their span."""
    grid, times = snapshot.lock.grid, snapshot.times
    each_s = grid.period_s / len(grid.starts_s)
    if snapshot.doppler_hz is None:
        return float(np.ptp(times) + 1) * grid.symbol_s
    return len(times) * each_s


def _microseconds(seconds: float) -> float:
    return round(1e6 * float(seconds), 4)
