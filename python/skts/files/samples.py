"""Interleaved I and Q samples somewhere in a file, read piece by piece."""

from dataclasses import dataclass, replace
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Recording:
    """`size` bytes from `offset` in the open `file`, as frames of `channels` samples; the first is read."""

    file: IO[bytes]
    component: np.dtype[Any]
    """The type of I and of Q. Three raw bytes stand for a little-endian 24-bit integer."""
    offset: int
    size: int
    format: str
    rate: float | None = None
    frequency: float | None = None
    channels: int = 1
    headerless: bool = False
    """Nothing says where the samples start, so I and Q may be paired wrongly."""
    format_hint: str = ""
    """Why the format may be wrong, if it may."""

    def __len__(self) -> int:
        return max(self.size, 0) // self._stride

    @property
    def _stride(self) -> int:
        return 2 * self.component.itemsize * self.channels

    def read(self, start: int, count: int) -> NDArray[np.complex64]:
        """Up to `count` samples from number `start`. Integers are scaled to a full scale of 1."""
        self.file.seek(self.offset + start * self._stride)
        data = self.file.read(max(min(count, len(self) - start), 0) * self._stride)
        parts = np.frombuffer(data, self.component, len(data) // self._stride * 2 * self.channels)
        parts = parts.reshape(-1, 2 * self.channels)[:, :2]
        if parts.dtype.kind == "V":
            octets = np.ascontiguousarray(parts).view(np.uint8).reshape(-1, 3)
            parts = np.pad(octets, ((0, 0), (1, 0))).view("<i4")
        with np.errstate(all="ignore"):
            values = parts.astype(np.float32, order="C").reshape(-1)
        if parts.dtype.kind != "f":
            half = 2.0 ** (8 * parts.itemsize - 1)
            values -= half - 0.5 if parts.dtype.kind == "u" else 0
            values /= half
        return values.view(np.complex64)

    def part(self, start: int, count: int) -> "Recording":
        """Up to `count` samples from number `start`, as a recording of their own."""
        size = max(min(count, len(self) - start), 0) * self._stride
        return replace(self, offset=self.offset + start * self._stride, size=size)

    def paired_anew(self) -> "Recording":
        """The same file, with each Q taken as an I and the next I as its Q."""
        step = self.component.itemsize
        return replace(self, offset=self.offset + step, size=self.size - step)
