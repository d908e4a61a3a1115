"""Turns a stream of samples into batches of pilots: search, follow, and search again after a loss."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter1d

from ..bindings import core
from ..estimation.streaming.buffer import SampleBuffer
from ..estimation.streaming.screening import nonzero
from ..phy import Array
from ..phy.sync.grid import PilotGrid
from ..phy.sync.timing_loop import TimingLoop
from ..standards.interface import Finder, Lock
from .presence import present
from .snapshot import Batch

_FULL_SEARCH_EVERY = 24
"""Search lengths. A full search is several times slower than the air, so a live stream needs pauses."""
_FULL_SEARCH_AFTER = 3
"""Search lengths after a loss, in which the signal is sought only where it was."""
_FEWEST_SYMBOLS = 4
"""A batch with fewer pilot symbols counts as a loss."""
_SHORTEST_TAIL = 0.25
"""The share of a batch that the end of a stream must fill. Less gives figures of chance."""
_MARGIN_LEN = 8
"""Samples on either side of a batch, for the demodulator's taper."""
_BESIDE_SYMBOLS = 1.5
"""A further port's pilots are used where the first port's were, at most this far away."""
_SPIKE_RATIO = 100
"""In amplitude: 40 dB, far above the peaks of OFDM."""
_BURST_LEN, _BURST_RATIO = 128, 300
"""What lasts this long may be a signal in silence, such as an idle cell's, and this much stronger still."""
_LEVEL_PARTS, _LEVEL_STRIDE, _LEVEL_LEN = 16, 7, 1 << 15
"""The usual level is the median over parts, which a spike cannot move. Some of their samples are enough."""


def cleaned(samples: Array, keep_mean: bool = False) -> Array:
    """Finite `samples` without the receiver's DC, and without spikes far above their usual level."""
    samples = np.ascontiguousarray(samples, np.complex64)
    parts, stride = np.array_split(samples, _LEVEL_PARTS), max(_LEVEL_STRIDE, len(samples) // _LEVEL_LEN) | 1
    levels = np.array([abs(part[::stride]).mean(dtype=float) for part in parts if len(part)])
    if not levels.any():
        return samples
    limit, values = _SPIKE_RATIO * np.median(levels[levels > 0]), samples.view(np.float32)
    if core().all_ordinary(samples, limit / 2):  # One pass shows that there is neither a spike nor a zero.
        return samples if keep_mean else samples - samples.mean()
    if max(values.max(), -values.min()) > limit / 2:  # Which spares most samples their magnitudes.
        sizes = abs(samples)
        blocks = np.pad(sizes, (0, -len(sizes) % _BURST_LEN)).reshape(-1, _BURST_LEN)
        bursts = np.repeat(maximum_filter1d(np.median(blocks, axis=1), 3), _BURST_LEN)[: len(sizes)]
        samples = np.where(sizes > np.clip(_SPIKE_RATIO * bursts, limit, _BURST_RATIO * limit), 0, samples)
    if keep_mean or not (count := np.count_nonzero(held := nonzero(samples))):
        return samples
    centred = samples - np.complex64(samples.sum() / count)
    if count < len(samples):
        centred[~held] = 0
    return centred


class Sounder:
    """What comes out depends on the samples alone, not on how they are cut into calls.

    `lock`, if given, is one that `finder` made on the first samples, which begin at number `start`.
    """

    def __init__(self, finder: Finder, lock: Lock | None = None, start: int = 0) -> None:
        self._finder = finder
        self._buffer = SampleBuffer(start)
        self._search_at = self._full_search_at = start
        self._lock = lock
        self._loop: TimingLoop | None = None
        if lock:
            self._follow(lock)

    @property
    def locked(self) -> bool:
        return self._loop is not None

    def push(self, samples: Array) -> Iterator[Batch]:
        """Take the next samples, which must be finite."""
        self._buffer.append(samples)
        return self._run(ending=False)

    def flush(self) -> Iterator[Batch]:
        """The stream has ended: use what is left."""
        return self._run(ending=True)

    def _run(self, ending: bool) -> Iterator[Batch]:
        buffer, shortest_len = self._buffer, self._finder.shortest_len
        while True:
            start, stop = self._wanted()
            if buffer.end < stop and not (ending and buffer.end - start >= shortest_len):
                break
            start = max(start, buffer.first)
            samples = buffer.read(start, stop)
            if not self._loop:
                self._search(cleaned(samples))
            elif batch := self._step(self._loop, samples, start):
                yield batch
        buffer.discard(start - shortest_len)

    def _wanted(self) -> tuple[int, int]:
        """The samples that the next step needs."""
        if not self._loop:
            return self._search_at, self._search_at + self._finder.search_len
        grid, timing = self._loop.grid, self._loop.timing
        start = timing.sample(self._batch_start_s - grid.cp_s)
        stop = timing.sample(self._batch_start_s + grid.batch_s + 1 / grid.spacing_hz)
        return math.floor(start) - _MARGIN_LEN, math.ceil(stop) + _MARGIN_LEN

    def _search(self, samples: Array) -> None:
        finder, earlier = self._finder, self._lock
        lock = earlier and finder.find_again(samples, earlier, earlier.iq_swapped)
        if not lock and self._search_at >= self._full_search_at and samples.any():
            self._full_search_at = self._search_at + _FULL_SEARCH_EVERY * finder.search_len
            lock = finder.find(samples) or finder.find_faint(samples)
        if lock:
            self._follow(lock)
        else:
            self._search_at += finder.search_len

    def _follow(self, lock: Lock) -> None:
        self._begins_s = self._batch_start_s = max(lock.grid.span_s(lock.timing, 0)[0], lock.begins_s)
        if lock.run_s:  # So that no batch holds only a part of a run.
            self._batch_start_s -= self._batch_start_s % lock.run_s
        self._lock = replace(lock, timing=lock.timing.renumbered(self._search_at))
        self._loop = TimingLoop(lock.grid, self._lock.timing)
        self._has_batch = False

    def _step(self, loop: TimingLoop, samples: Array, first: int) -> Batch | None:
        grid, lock = loop.grid, self._lock
        assert lock is not None
        samples = cleaned(samples, keep_mean=bool(np.any(grid.values[grid.carriers == 0])))
        _, last_s = grid.span_s(loop.timing.renumbered(-first), len(samples))
        stop_s = self._batch_start_s + grid.batch_s
        span_s = max(self._batch_start_s, self._begins_s), min(stop_s, last_s)
        if self._has_batch and last_s < stop_s and _count(grid, span_s) < _fewest_in_tail(grid):
            self._batch_start_s = stop_s
            return None
        upright = samples.conj() if lock.iq_swapped else samples
        removed_hz = loop.timing.cfo_hz
        pilots = loop.step(upright, first, span_s)
        if pilots is not None:
            pilots = pilots.rows(present(pilots, lock, loop.correlator))
        if pilots is None or len(pilots.times_s) < _FEWEST_SYMBOLS:
            self._lock, self._loop = replace(lock, timing=loop.timing), None
            self._search_at = max(first, self._search_at + self._finder.search_len // 2)
            self._full_search_at = self._search_at + _FULL_SEARCH_AFTER * self._finder.search_len
            return None
        self._batch_start_s = stop_s
        timing = replace(loop.timing, cfo_hz=removed_hz)
        ports = [pilots]
        for other in lock.other_ports:
            taken = other.take(upright, timing.renumbered(-first), span_s).without_spurs()
            apart_s = abs(taken.times_s[:, None] - pilots.times_s).min(axis=1)
            if np.sum(beside := apart_s < _BESIDE_SYMBOLS * grid.symbol_s) >= _FEWEST_SYMBOLS:
                ports.append(taken.rows(beside))
        self._has_batch = True
        return Batch(ports, lock, timing, self._finder.rate)


def _count(grid: PilotGrid, span_s: tuple[float, float]) -> int:
    """How many pilot symbols start within `span_s`."""
    low, high = (np.ceil((time_s - grid.starts_s) / grid.period_s).sum() for time_s in span_s)
    return int(high - low)


def _fewest_in_tail(grid: PilotGrid) -> float:
    return max(_SHORTEST_TAIL * _count(grid, (0.0, grid.batch_s)), _FEWEST_SYMBOLS)
