"""Turns a stream of samples into snapshots: search, follow, and search again after a loss."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..phy.sync.follower import Finder, Follower, Lock
from ..phy.sync.grid import Array
from .snapshot import Snapshot

_FULL_SEARCH_EVERY = 24
"""Windows. A full search takes several times as long as its window lasts, so a live stream needs pauses."""
_FULL_SEARCH_AFTER = 3
"""Windows after a loss."""
_FEWEST_SYMBOLS = 4


def cleaned(samples: Array, keep_mean: bool = False) -> Array:
    """Finite `samples` without the receiver's DC, and without spikes 40 dB above their usual level."""
    parts = np.array_split(samples, 16)
    levels = np.array([abs(part[::7]).mean(dtype=float) for part in parts if len(part)])
    if not levels.any():
        return samples
    if (spikes := abs(samples) > 100 * np.median(levels[levels > 0])).any():
        samples = np.where(spikes, 0, samples)
    if keep_mean or not (count := np.count_nonzero(samples)):
        return samples
    return np.where(samples == 0, 0, samples - np.complex64(samples.sum(dtype=complex) / count))


class Sounder:
    """What comes out depends on the samples alone, not on how they are cut into calls.

    `lock`, if given, is one that `finder` made on the first samples, which begin at number `start`.
    """

    def __init__(self, finder: Finder, lock: Lock | None = None, start: int = 0) -> None:
        self._finder = finder
        self._held: deque[Array] = deque()
        self._first = self._end = start
        """The numbers of the first sample held and of the next to arrive."""
        self._search_at = self._full_search_at = start
        self._lock = lock
        self._follower: Follower | None = None
        if lock:
            self._follow(lock)

    @property
    def locked(self) -> bool:
        return self._follower is not None

    def push(self, samples: Array) -> Iterator[Snapshot]:
        """Take the next samples, which must be finite and must not change afterwards."""
        self._held.append(samples)
        self._end += len(samples)
        return self._run(ending=False)

    def flush(self) -> Iterator[Snapshot]:
        """The stream has ended: use what is left."""
        return self._run(ending=True)

    def _run(self, ending: bool) -> Iterator[Snapshot]:
        while True:
            start, stop = self._wanted()
            if self._end < stop and not (ending and self._end - start >= self._finder.shortest):
                break
            if len(self._held) > 1:
                self._held = deque([np.concatenate(self._held)])
            start = max(start, self._first)
            samples = self._held[0][start - self._first : stop - self._first]
            if not self._follower:
                self._search(cleaned(samples))
            elif snapshot := self._step(self._follower, samples, start):
                yield snapshot
        self._forget(start - self._finder.shortest)

    def _wanted(self) -> tuple[int, int]:
        """The samples that the next step needs."""
        if not self._follower:
            return self._search_at, self._search_at + self._finder.window
        grid, timing = self._follower.grid, self._follower.timing
        start, stop = self._time - grid.prefix, self._time + grid.block + 1 / grid.spacing
        return math.floor(timing.sample(start)) - 8, math.ceil(timing.sample(stop)) + 8

    def _forget(self, before: int) -> None:
        while self._held and self._first < before:
            oldest = self._held.popleft()
            dropped = min(len(oldest), before - self._first)
            if dropped < len(oldest):
                self._held.appendleft(oldest[dropped:])
            self._first += dropped

    def _search(self, samples: Array) -> None:
        finder, earlier = self._finder, self._lock
        lock = earlier and finder.find_again(samples, earlier, earlier.swapped)
        if not lock and self._search_at >= self._full_search_at and samples.any():
            self._full_search_at = self._search_at + _FULL_SEARCH_EVERY * finder.window
            lock = finder.find(samples)
        if lock:
            self._follow(lock)
        else:
            self._search_at += finder.window

    def _follow(self, lock: Lock) -> None:
        self._time = lock.grid.span(lock.timing, 0)[0]
        """Where the next block begins."""
        self._lock = replace(lock, timing=lock.timing.moved(self._search_at))
        self._follower = Follower(self._lock)
        self._latest: Snapshot | None = None

    def _step(self, follower: Follower, samples: Array, first: int) -> Snapshot | None:
        grid, lock = follower.grid, self._lock
        assert lock is not None
        samples = cleaned(samples, keep_mean=bool(np.any(grid.values[grid.carriers == 0])))
        last = grid.span(follower.timing.moved(-first), len(samples))[1]
        span = self._time, min(self._time + grid.block, last)
        removed = follower.timing.offset
        pilots = follower.step(samples.conj() if lock.swapped else samples, first, span)
        if pilots is None or len(pilots.times) < _FEWEST_SYMBOLS:
            self._lock, self._follower = replace(lock, timing=follower.timing), None
            self._search_at = max(first, self._search_at + self._finder.window // 2)
            self._full_search_at = self._search_at + _FULL_SEARCH_AFTER * self._finder.window
            return None
        self._time += grid.block
        timing = replace(follower.timing, offset=removed)
        self._latest = Snapshot.of(pilots, lock, timing, self._finder.rate, self._latest)
        return self._latest
