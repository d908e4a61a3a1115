"""What the single-carrier blocks share: cutting bursts out of a stream, and the tag for a channel."""

from collections import deque
from collections.abc import Iterator
from typing import Any, Generic, TypeVar

import numpy as np
import pmt
from numpy.typing import NDArray

from ..estimation.streaming import screening
from ..estimation.streaming.buffer import SampleBuffer
from ..estimation.streaming.sc_bursts import MAX_TAPS, BurstChannel
from ._worker import Tag, Worker

CHANNEL_TAG = "sc_channel"
Note = TypeVar("Note")


class BurstWindows(Generic[Note]):
    """Keeps as much of a stream as the windows asked of it need. Outside the stream they hold zeros."""

    def __init__(self, history: int) -> None:
        self._history = history
        self.samples = SampleBuffer()
        self.waiting: deque[tuple[int, int, Note]] = deque()
        """The first sample, the length and the note of each window that is not complete yet, in order."""

    def push(self, samples: NDArray[Any]) -> None:
        """Append samples, and let go of those over `history` before them that no window needs."""
        needed = self.samples.end - self._history
        self.samples.discard(min(needed, self.waiting[0][0]) if self.waiting else needed)
        self.samples.append(samples)

    def complete(self, ended: bool) -> Iterator[tuple[NDArray[np.complex64], Note]]:
        """Hand over the complete windows; all of them if the stream has `ended`."""
        while self.waiting and (ended or sum(self.waiting[0][:2]) <= self.samples.end):
            first, length, note = self.waiting.popleft()
            yield self.samples.window(first, first + length).copy(), note


def warn_if_blank(worker: Worker, burst: NDArray[Any]) -> None:
    """Log, once, a burst of zeros that were not bad values. Between bursts, zeros are in order."""
    if not burst.any() and screening.BAD_VALUES not in worker.warned:
        worker.warn_once(screening.ZEROS)


def channel_tag(offset: int, channel: BurstChannel) -> Tag:
    fields = channel._replace(taps=channel.taps.astype(np.complex64))._asdict()
    return Tag(offset, pmt.intern(CHANNEL_TAG), pmt.to_pmt(fields))


def read_channel(tag: Tag) -> BurstChannel | None:
    """What `channel_tag` wrote, or None if the value is malformed."""
    try:
        fields = pmt.to_python(tag.value)
        taps, precursor = np.array(fields["taps"], complex), int(fields["precursor"])
        noise_var, frequency = float(fields["noise_var"]), float(fields.get("frequency", 0))
    except (TypeError, ValueError, KeyError, IndexError, OverflowError, RuntimeError):
        return None
    if taps.ndim != 1 or not 0 <= precursor < len(taps) <= MAX_TAPS or not 0 <= noise_var < np.inf:
        return None
    sound = screening.zero_bad(taps) is taps and abs(frequency) <= 0.5
    return BurstChannel(taps, precursor, noise_var, frequency) if sound else None
