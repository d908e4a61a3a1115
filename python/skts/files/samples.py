"""Interleaved I and Q samples somewhere in a file, read piece by piece."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray


class Tuning(NamedTuple):
    """The receiver's settings from sample number `start` on, as far as they are known."""

    start: int
    rate: float | None
    frequency: float | None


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
    alternatives: tuple["Recording", ...] = ()
    """The file in the other formats that it may be in. See `readings`."""
    retunes: tuple[Tuning, ...] = ()
    """Where `rate` or `frequency` changes. See `readings`."""
    warnings: tuple[str, ...] = ()
    """What the user should know of how the file was read."""

    def __len__(self) -> int:
        return max(self.size, 0) // self.stride

    @property
    def stride(self) -> int:
        """Bytes from one sample to the next."""
        return 2 * self.component.itemsize * self.channels

    def read(self, start: int, count: int) -> NDArray[np.complex64]:
        """Up to `count` samples from number `start`. Integers are scaled to a full scale of 1."""
        self.file.seek(self.offset + start * self.stride)
        data = self.file.read(max(min(count, len(self) - start), 0) * self.stride)
        parts = np.frombuffer(data, self.component, len(data) // self.stride * 2 * self.channels)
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
        size = max(min(count, len(self) - start), 0) * self.stride
        return replace(self, offset=self.offset + start * self.stride, size=size)

    def tuned(self, tunings: Iterable[Tuning]) -> "Recording":
        """With these settings, which are in order. One that is left out stays as it was."""
        kept: list[Tuning] = []
        for start, rate, frequency in tunings:
            if kept and start >= len(self):
                break
            last = kept[-1] if kept else Tuning(start, rate, frequency)
            new = Tuning(start, rate or last.rate, frequency or last.frequency)
            same = last.rate in (None, new.rate) and last.frequency in (None, new.frequency)
            if kept and (same or start == last.start):
                kept[-1] = new._replace(start=last.start)
            else:
                kept.append(new)
        if not kept:
            return self
        return replace(self, rate=kept[0].rate, frequency=kept[0].frequency, retunes=tuple(kept[1:]))

    def readings(self, start_s: float = 0.0, duration_s: float = math.inf) -> list["Recording"]:
        """This part of the recording, and then of its alternatives, in one tuning: a retune ends it."""
        others = [replace(other, rate=self.rate, frequency=self.frequency) for other in self.alternatives]
        others = [other for other in others if len(other) > start_s * (self.rate or 0) + 1]
        return [reading._between(start_s, duration_s) for reading in (self, *others)]

    def _between(self, start_s: float, duration_s: float) -> "Recording":
        tunings = [Tuning(0, self.rate, self.frequency), *self.retunes]
        stops, end_s = [*(tuning.start for tuning in self.retunes), len(self)], 0.0
        for (first, rate, frequency), stop in zip(tunings, stops, strict=True):
            assert rate is not None
            begin_s, end_s = end_s, end_s + (stop - first) / rate
            if not 0 <= start_s < end_s - 0.5 / rate:
                continue
            start = first + max(round((start_s - begin_s) * rate), 0)
            part = self.part(start, round(min(duration_s * rate, stop - start)))
            part = replace(part, rate=rate, frequency=frequency, retunes=(), alternatives=())
            if stop == len(self) or start_s + duration_s < end_s + 0.5 / rate:
                return part
            return part.warning(
                f"the receiver was retuned, so the recording was read only up to {end_s:.4g} s; "
                f"--start {end_s:.12g} gives the next part"
            )
        raise ValueError(f"--start must be from 0 to the recording's {end_s:.4g} s")

    def warning(self, text: str) -> "Recording":
        """With one more warning, which holds for every reading."""
        others = tuple(other.warning(text) for other in self.alternatives)
        return replace(self, warnings=(*self.warnings, text), alternatives=others)

    def paired_anew(self) -> "Recording":
        """The same file, with each Q taken as an I and the next I as its Q."""
        step = self.component.itemsize
        return replace(self, offset=self.offset + step, size=self.size - step)
