"""The figures of a sounding, gathered over any number of blocks in constant memory."""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from ..phy.sync.grid import Array
from .snapshot import Snapshot

VERSION = 1
_WEAKEST = 1e-3
"""The weakest path listed, against the strongest."""
_RAREST = 1 / 3
"""The share of the blocks that a path must be seen in."""
_BINS = 8
"""To a resolution cell."""


class Summary:
    def __init__(self, first: Snapshot) -> None:
        self._first = first
        self._sums: dict[str, float] = defaultdict(float)
        self._bins: dict[int, Array] = defaultdict(lambda: np.zeros(3))  # sightings, power, power * delay
        self._locks = 0
        self._lock: object = None
        self.add(first)

    def add(self, snapshot: Snapshot) -> None:
        estimate = snapshot.estimate
        weight = len(estimate.times)
        figures = {
            "weight": 1.0,
            "signal": snapshot.signal,
            "noise": estimate.noise_var,
            "floor": snapshot.floor,
            "spread": snapshot.delay_spread,
            "doppler": snapshot.doppler,
            "offset": snapshot.offset,
            "clock": snapshot.clock_error,
        }
        for name, value in figures.items():
            self._sums[name] += weight * value
        self._sums["seconds"] += weight * snapshot.lock.grid.period / len(snapshot.lock.grid.starts)
        self._locks += snapshot.lock is not self._lock
        self._lock = snapshot.lock
        for delay, power in zip(*snapshot.paths, strict=True):
            place = round(delay / self._first.resolution * _BINS)
            self._bins[place] += weight * np.array([1, power, power * delay])

    def paths(self) -> tuple[Array, Array]:
        """Delays, ascending, and mean powers. Sightings within half a resolution cell are one path."""
        left = dict(self._bins)
        paths = []
        for centre in sorted(left, key=lambda place: -left[place][1]):
            if centre in left:
                near = range(centre - _BINS // 2, centre + _BINS // 2 + 1)
                paths.append(np.sum([left.pop(place) for place in near if place in left], axis=0))
        seen, power, moment = np.reshape(paths, (-1, 3)).T / self._sums["weight"]
        strongest = power.max(initial=0)
        weakest = max(_WEAKEST * strongest, min(self._sums["floor"] / self._sums["weight"], strongest / 2))
        # A path that moves is in no one place for long, but matters if it is strong.
        kept = (power > weakest) & ((seen >= _RAREST) | (power >= 0.1 * strongest))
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
            "iq_swapped": self._first.lock.swapped,
            "frequency_offset_hz": round(mean["offset"], 1),
            "clock_error_ppm": round(1e6 * mean["clock"], 2),
            "sounded_s": round(float(self._sums["seconds"]), 4),
            "reacquisitions": self._locks - 1,
            "snr_db": round(10 * math.log10(mean["signal"] / mean["noise"]), 1),
            "doppler_hz": round(mean["doppler"], 1),
            "resolution_us": _microseconds(self._first.resolution),
            "delay_spread_us": _microseconds(mean["spread"]),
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


def cell_name(report: dict[str, Any]) -> str:
    """Such as "301, FDD, normal prefix"."""
    duplex = report["duplex"]
    if report["tdd_configuration"] is not None:
        duplex += f" (configuration {report['tdd_configuration']})"
    return f"{report['cell_id']}, {duplex}, {report['cyclic_prefix']} prefix"


def describe(report: dict[str, Any]) -> str:
    """A report as lines for people."""
    rows = []
    if "cell_id" in report:
        rows.append(("Cell", cell_name(report)))
        blocks, measured = report["resource_blocks"], report["resource_blocks_measured"]
        width = f"{blocks} resource blocks"
        if report["antenna_ports"] is None:
            width += " or more (the cell's broadcast was not decoded)"
        rows.append(
            ("Bandwidth", width + (f"; the central {measured} measured" if measured < blocks else ""))
        )
        others = [cell for cell in report["cells"] if cell["cell_id"] != report["cell_id"]]
        if others:
            own = next(cell["power_db"] for cell in report["cells"] if cell not in others)
            levels = (f"{cell['cell_id']} ({cell['power_db'] - own:+.1f} dB)" for cell in others)
            rows.append(("Other cells", ", ".join(levels)))
    if report.get("frequency_hz"):
        rows.append(("Tuned to", f"{report['frequency_hz'] / 1e6:.10g} MHz"))
    offset, clock = report["frequency_offset_hz"] / 1e3, report["clock_error_ppm"]
    swapped = ", I and Q swapped" if report["iq_swapped"] else ""
    again = report["reacquisitions"]
    lost = f"; lost and found again {again} time{'s' * (again > 1)}" if again else ""
    rows += [
        ("Receiver", f"offset {offset:+.2f} kHz, clock {clock:+.1f} ppm{swapped}"),
        ("Sounded", f"{report['sounded_s']:.3g} s{lost}"),
        ("SNR", f"{report['snr_db']:.1f} dB"),
        ("Doppler", f"{report['doppler_hz']:.1f} Hz"),
        ("Delay spread", f"{report['delay_spread_us']:.3f} µs (resolution {report['resolution_us']:.3g} µs)"),
    ]
    table = [f"{path['delay_us']:10.3f}  {path['power_db']:10.1f}" for path in report["paths"]]
    heading = "Delay (µs)  Power (dB)" if table else "No path stands out of the noise."
    return "\n".join([*(f"{name:14}{value}" for name, value in rows), "", heading, *table])
