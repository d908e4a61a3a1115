"""What the sounder blocks share: a `Sounder` on a stream, and a profile and a message for each batch."""

from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
import pmt
from numpy.typing import NDArray

from ..sounding.snapshot import Batch, Snapshot
from ..sounding.sounder import Sounder
from ..sounding.summary import Summary
from ..standards.interface import Finder, Lock
from ._worker import Tag, Worker

_FLOOR_DB = -60
_MOST_WAITING = 1 << 23
_POINTS_PER_BIN = 2
"""The fewest at which the PDP is read, so that no path falls between them."""
_MOST_PENDING = 2
"""Batches that may wait for the second thread."""


class _Result(NamedTuple):
    lock: Lock
    report: dict[str, Any]
    fields: dict[str, Any]
    profile_db: NDArray[Any]


class SounderWorker(Worker):
    """Its profiles have `length` points, over the delays that `delay_range_s` gives for a lock.

    The scheduler's thread follows the signal and takes its pilots, while a second one estimates the channel.
    """

    def __init__(
        self, label: str, finder: Finder, length: int, delay_range_s: Callable[[Lock], tuple[float, float]]
    ) -> None:
        super().__init__(label, [np.complex64], [np.float32], messages=["channel"])
        self._length, self._delay_range_s = length, delay_range_s
        self.rate = finder.rate
        self.waiting_len = min(round(self.rate), _MOST_WAITING)
        """A second of room upstream, so that a radio does not overflow during a search."""
        self._second_thread = ThreadPoolExecutor(1, label)
        self.search(finder)

    def search(self, finder: Finder) -> None:
        self._finder = finder
        self.reset()

    def reset(self) -> None:
        self._sounder = Sounder(self._finder, start=self.position)
        self._analyser = _Analyser(self._length, self._delay_range_s)
        self._pending: deque[Future[_Result]] = deque()
        self._lock: Lock | None = None

    def process(self, inputs: list[NDArray[Any]], tags: list[list[Tag]]) -> None:
        self._analyse(self._sounder.push(self.listen(inputs[0])))
        self._deliver(_MOST_PENDING if self._sounder.locked else 0)
        if self._pending:
            self.expect_pause()
        if self._lock and not self._sounder.locked:
            self._lock = None
            self._log.info("lost the signal; searching")

    def pause(self) -> None:
        self._deliver(0)

    def flush(self) -> None:
        self._analyse(self._sounder.flush())
        self._deliver(0)

    def marks(self, fields: dict[str, Any]) -> Iterable[str]:
        """Which of a message's `fields` tag the first profile after a search."""
        return (name for name in ("standard", "first_delay_us", "delay_step_us", "cell_id") if name in fields)

    def _analyse(self, batches: Iterable[Batch]) -> None:
        for batch in batches:
            self._pending.append(self._second_thread.submit(self._analyser.analyse, batch))
            self._deliver(_MOST_PENDING)

    def _deliver(self, most_pending: int) -> None:
        """Send the results that are ready, and wait for others until at most so many are left."""
        while self._pending and (len(self._pending) > most_pending or self._pending[0].done()):
            lock, report, fields, profile_db = self._pending.popleft().result()
            if lock is not self._lock:
                self._lock = lock
                label, text = next(iter(self._finder.describe(report)))
                self._log.info(f"found {label.lower()} {text}")
                marks = [(pmt.intern(name), pmt.to_pmt(fields[name])) for name in self.marks(fields)]
                self.emit_tags(0, [Tag(self.emitted[0], *mark) for mark in marks])
            self.emit(0, profile_db)
            self.publish("channel", fields)


class _Analyser:
    """Turns batches, in their order, into what the block sends."""

    def __init__(self, length: int, delay_range_s: Callable[[Lock], tuple[float, float]]) -> None:
        self._length, self._delay_range_s = length, delay_range_s
        self._latest: Snapshot | None = None

    def analyse(self, batch: Batch) -> _Result:
        snapshot = self._latest = Snapshot.of(batch, self._latest)
        report = Summary(snapshot).report()
        low_s, high_s = self._delay_range_s(snapshot.lock)
        step_s, times = (high_s - low_s) / self._length, snapshot.times
        middle = slice(len(times) // 2, len(times) // 2 + 1)
        fields: dict[str, Any] = {name: value for name, value in report.items() if np.isscalar(value)}
        fields |= {
            "delays_us": np.array([path["delay_us"] for path in report["paths"]], float),
            "powers_db": np.array([path["power_db"] for path in report["paths"]], float),
            "warnings": "; ".join(report["warnings"]),
            "first_delay_us": 1e6 * low_s,
            "delay_step_us": 1e6 * step_s,
            "time_s": float(snapshot.seconds(times[middle])[0]),
            "response": snapshot.response(middle)[0],
            "first_carrier": int(snapshot.carriers[0]),
        }
        del fields["reacquisitions"]
        return _Result(snapshot.lock, report, fields, self._profile_db(snapshot, low_s, step_s))

    def _profile_db(self, snapshot: Snapshot, low_s: float, step_s: float) -> NDArray[Any]:
        """Each point is the highest of the PDP within half a step."""
        parts = max(1, round(_POINTS_PER_BIN * step_s / snapshot.resolution_s))
        steps = np.arange(self._length)[:, None] + (np.arange(parts) - (parts - 1) / 2) / parts
        power = snapshot.pdp(low_s + step_s * steps.ravel()).reshape(steps.shape).max(axis=1)
        return 10 * np.log10(np.maximum(power / (power.max() or 1), 10 ** (_FLOOR_DB / 10)))
