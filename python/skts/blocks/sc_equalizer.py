"""The block `sc_equalizer`."""

from typing import Any

import numpy as np
import pmt
from numpy.typing import ArrayLike, NDArray

from ..estimation.streaming.sc_bursts import BurstChannel
from ..phy.sc.equaliser import BurstEqualiser
from ._block import Block
from ._bursts import CHANNEL_TAG, BurstWindows, read_channel, warn_if_blank
from ._packets import check_length_key
from ._worker import Tag, Worker


class _Worker(Worker):
    def __init__(self, equaliser: BurstEqualiser, length_key: str) -> None:
        self._equaliser, self._keys = equaliser, (length_key, "snr", "doppler")
        super().__init__("sc_equalizer", [np.complex64], [np.complex64])

    def reset(self) -> None:
        self._windows: BurstWindows[tuple[BurstChannel, list[Tag]]] = BurstWindows(0)

    def process(self, inputs: list[NDArray[Any]], tags: list[list[Tag]]) -> None:
        self._windows.push(self.screen(inputs[0]))
        for tag in (tag for tag in tags[0] if tag.is_named(CHANNEL_TAG)):
            if (channel := read_channel(tag)) is None:
                self.warn_once(f"skipped a malformed {CHANNEL_TAG} tag")
                continue
            beside = [other for other in tags[0] if other.offset == tag.offset]
            kept = [other for other in beside if not any(map(other.is_named, (CHANNEL_TAG, *self._keys)))]
            self._windows.waiting.append((tag.offset, self._equaliser.length(channel), (channel, kept)))
        self._equalise(ended=False)

    def flush(self) -> None:
        self._equalise(ended=True)

    def _equalise(self, ended: bool) -> None:
        for burst, (channel, tags) in self._windows.complete(ended):
            warn_if_blank(self, burst)
            symbols, _, *figures = self._equaliser.equalise(burst, channel)
            values = zip(self._keys, (len(symbols), *figures), strict=True)
            own = [Tag(0, pmt.intern(key), pmt.to_pmt(value)) for key, value in values]
            self.emit_tags(0, [tag._replace(offset=self.emitted[0]) for tag in own + tags])
            self.emit(0, self.screen(symbols).astype(np.complex64))


class sc_equalizer(Block[_Worker]):
    """Equalises bursts with the taps of `sc_estimator`: its samples output in, each burst's payload out.

    A burst is the symbols `training` and then `payload` symbols from `points`, sent at `sps` samples a symbol
    through the filter `pulse`. The estimator's training must be that filter's output from its first sample.
    An MMSE filter makes soft decisions, which cancel the echoes and follow the fading through the burst.

    The symbols are unbiased. The first of each burst is tagged with `length_tag`, "snr" (dB, after
    equalising), "doppler" (cycles a symbol) and the other tags of the burst's mark.
    """

    def __init__(
        self,
        training: ArrayLike,
        payload: int,
        points: ArrayLike,
        pulse: ArrayLike = (1,),
        sps: int = 1,
        *,
        length_tag: str = "packet_len",
    ) -> None:
        equaliser = BurstEqualiser(training, payload, points, pulse, sps)
        super().__init__(_Worker(equaliser, check_length_key("length_tag", length_tag)))
