"""What the sounder blocks share: a `Sounder` on a stream, and a profile and a message for each batch."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pmt
from numpy.typing import NDArray

from ..sounding.snapshot import Snapshot
from ..sounding.sounder import Sounder
from ..sounding.summary import Summary
from ..standards.interface import Finder, Lock
from ._worker import Tag, Worker

_FLOOR_DB = -60
_MOST_WAITING = 1 << 23
_POINTS_PER_BIN = 2
"""The fewest at which the PDP is read, so that no path falls between them."""


class SounderWorker(Worker):
    """Its profiles have `length` points, over the delays that `delay_range_s` gives for a lock."""

    def __init__(
        self, label: str, finder: Finder, length: int, delay_range_s: Callable[[Lock], tuple[float, float]]
    ) -> None:
        super().__init__(label, [np.complex64], [np.float32], messages=["channel"])
        self._length, self._delay_range_s = length, delay_range_s
        self.rate = finder.rate
        self.waiting_len = min(round(self.rate), _MOST_WAITING)
        """A second of room upstream, so that a radio does not overflow during a search."""
        self.search(finder)

    def search(self, finder: Finder) -> None:
        self._finder = finder
        self.reset()

    def reset(self) -> None:
        self._sounder = Sounder(self._finder, start=self.position)
        self._lock: Lock | None = None

    def process(self, inputs: list[NDArray[Any]], tags: list[list[Tag]]) -> None:
        self._report(self._sounder.push(self.listen(inputs[0])))
        if self._lock and not self._sounder.locked:
            self._lock = None
            self._log.info("lost the signal; searching")

    def flush(self) -> None:
        self._report(self._sounder.flush())

    def marks(self, fields: dict[str, Any]) -> Iterable[str]:
        """Which of a message's `fields` tag the first profile after a search."""
        return (name for name in ("standard", "first_delay_us", "delay_step_us", "cell_id") if name in fields)

    def _report(self, snapshots: Iterable[Snapshot]) -> None:
        for snapshot in snapshots:
            report = Summary(snapshot).report()
            low_s, high_s = self._delay_range_s(snapshot.lock)
            step_s, times = (high_s - low_s) / self._length, snapshot.estimate.times
            middle = times[len(times) // 2, None]
            fields: dict[str, Any] = {name: value for name, value in report.items() if np.isscalar(value)}
            fields |= {
                "delays_us": np.array([path["delay_us"] for path in report["paths"]], float),
                "powers_db": np.array([path["power_db"] for path in report["paths"]], float),
                "warnings": "; ".join(report["warnings"]),
                "first_delay_us": 1e6 * low_s,
                "delay_step_us": 1e6 * step_s,
                "time_s": float(snapshot.seconds(middle)[0]),
                "response": snapshot.estimate.response(snapshot.carriers, middle, single=True)[0],
                "first_carrier": int(snapshot.carriers[0]),
            }
            del fields["reacquisitions"]
            if snapshot.lock is not self._lock:
                self._lock = snapshot.lock
                label, text = next(iter(self._finder.describe(report)))
                self._log.info(f"found {label.lower()} {text}")
                marks = [(pmt.intern(name), pmt.to_pmt(fields[name])) for name in self.marks(fields)]
                self.emit_tags(0, [Tag(self.emitted[0], *mark) for mark in marks])
            self.emit(0, self._profile_db(snapshot, low_s, step_s))
            self.publish("channel", fields)

    def _profile_db(self, snapshot: Snapshot, low_s: float, step_s: float) -> NDArray[Any]:
        """Each point is the highest of the PDP within half a step."""
        parts = max(1, round(_POINTS_PER_BIN * step_s / snapshot.resolution_s))
        steps = np.arange(self._length)[:, None] + (np.arange(parts) - (parts - 1) / 2) / parts
        power = snapshot.pdp(low_s + step_s * steps.ravel()).reshape(steps.shape).max(axis=1)
        return 10 * np.log10(np.maximum(power / (power.max() or 1), 10 ** (_FLOOR_DB / 10)))
