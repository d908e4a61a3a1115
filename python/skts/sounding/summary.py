"""The figures of a sounding, gathered over any number of batches in constant memory."""

import math
from collections import defaultdict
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
_SLOTS = 8
"""Of the histogram of the paths, to a delay bin."""


class Summary:
    def __init__(self, first: Snapshot) -> None:
        self._first = first
        self._sums: dict[str, float] = defaultdict(float)
        self._slots: dict[int, Array] = defaultdict(lambda: np.zeros(3))  # sightings, power, power * delay
        self._locks = 0
        self._lock: object = None
        self.add(first)

    def add(self, snapshot: Snapshot) -> None:
        estimate = snapshot.estimate
        weight = len(estimate.times)
        figures = {
            "weight": 1.0,
            "signal": snapshot.signal_power,
            "noise": estimate.noise_var,
            "floor": snapshot.floor,
            "spread_s": snapshot.delay_spread_s,
            "doppler_hz": snapshot.doppler_hz,
            "cfo_hz": snapshot.cfo_hz,
            "sfo": snapshot.sfo,
        }
        for name, value in figures.items():
            self._sums[name] += weight * value
        self._sums["seconds"] += weight * snapshot.lock.grid.period_s / len(snapshot.lock.grid.starts_s)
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
        main = powers.argmax() if len(powers) else 0
        return {
            "version": VERSION,
            **self._first.lock.facts,
            "iq_swapped": self._first.lock.iq_swapped,
            "frequency_offset_hz": round(mean["cfo_hz"], 1),
            "clock_error_ppm": round(1e6 * mean["sfo"], 2),
            "sounded_s": round(float(self._sums["seconds"]), 4),
            "reacquisitions": self._locks - 1,
            "snr_db": round(10 * math.log10(mean["signal"] / mean["noise"]), 1),
            "doppler_hz": round(mean["doppler_hz"], 1),
            "resolution_us": _microseconds(self._first.resolution_s),
            "delay_spread_us": _microseconds(mean["spread_s"]),
            "paths": [
                {
                    "delay_us": _microseconds(delay - delays[main]),
                    "power_db": round(10 * math.log10(power / powers[main]), 1),
                }
                for delay, power in zip(delays, powers, strict=True)
            ],
        }


def _microseconds(seconds: float) -> float:
    return round(1e6 * float(seconds), 4)
