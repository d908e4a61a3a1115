"""The recent part of a stream, addressed by each sample's number in the stream."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray


class SampleBuffer:
    """Holds samples `first` up to `end` of a stream that begins at number `start`.

    A sample is an array of `shape`; by default, one number. What was read stays valid, since storage is
    never written twice. On average an `append` costs time in proportion to its own length alone.
    """

    def __init__(self, start: int = 0, dtype: DTypeLike = np.complex64, shape: tuple[int, ...] = ()) -> None:
        self.first = start
        """The number of the oldest sample held."""
        self.end = start
        """The number of the next sample to arrive."""
        self._start = start
        self._storage: NDArray[Any] = np.empty((0, *shape), dtype)  # Row 0 is sample `first`.

    def __len__(self) -> int:
        return self.end - self.first

    def append(self, samples: NDArray[Any]) -> None:
        """Copy in the next samples."""
        held, total = len(self), len(self) + len(samples)
        if total > len(self._storage):
            larger = np.empty((held + total, *self._storage.shape[1:]), self._storage.dtype)
            larger[:held] = self._storage[:held]
            self._storage = larger
        self._storage[held:total] = samples
        self.end += len(samples)

    def discard(self, before: int) -> None:
        """Let go of the samples that have arrived and whose numbers are below `before`."""
        first = min(max(before, self.first), self.end)
        self._storage, self.first = self._storage[first - self.first :], first

    def read(self, start: int, stop: int) -> NDArray[Any]:
        """Those of samples `start` up to `stop` that the stream has had, as a view not to be written to."""
        start, stop = max(start, self._start), min(stop, self.end)
        if start >= stop:
            return self._storage[:0]
        if start < self.first:
            raise IndexError(f"sample {start} was discarded: the oldest held is {self.first}")
        return self._storage[start - self.first : stop - self.first]

    def window(self, start: int, stop: int) -> NDArray[Any]:
        """As `read`, but of full length: zeros stand for what lies before the stream or has not arrived."""
        samples = self.read(start, stop)
        if len(samples) >= stop - start:
            return samples
        padded = np.zeros((stop - start, *samples.shape[1:]), samples.dtype)
        padded[max(0, self._start - start) :][: len(samples)] = samples
        return padded
