"""The block `sc_estimator`."""

from typing import Any

import numpy as np
import pmt
from numpy.typing import ArrayLike, NDArray

from ..estimation import checks
from ..estimation.recover import OPTIONS
from ..estimation.streaming.sc_bursts import BurstEstimator
from ._block import Block
from ._bursts import BurstWindows, channel_tag, warn_if_blank
from ._packets import check_length_key
from ._worker import NOISE_TAG, Tag, Worker


class _Worker(Worker):
    def __init__(self, estimator: BurstEstimator, key: str, training_len: int, samples: bool) -> None:
        self.estimator, self._key, self._training_len = estimator, key, training_len
        super().__init__("sc_estimator", [np.complex64], [np.complex64] * (1 + samples))

    def reset(self) -> None:
        self.estimator.reset()
        self._windows: BurstWindows[int] = BurstWindows(self.estimator.before)
        self._holdoff_until = 0

    def process(self, inputs: list[NDArray[Any]], tags: list[list[Tag]]) -> None:
        self._windows.push(self.screen(inputs[0]))
        if len(self.output_types) > 1:
            self.emit_tags(1, tags[0])
        for tag in tags[0]:
            # A correlator marks each strong echo of a training, and the first mark is the one to keep.
            if tag.is_named(self._key) and tag.offset >= self._holdoff_until:
                self._holdoff_until = tag.offset + self._training_len
                self._windows.waiting.append(
                    (tag.offset - self.estimator.before, self.estimator.length, tag.offset)
                )
        self._estimate(ended=False)

    def flush(self) -> None:
        self._estimate(ended=True)

    def _estimate(self, ended: bool) -> None:
        for window, mark in self._windows.complete(ended):
            warn_if_blank(self, window)
            channel = self.estimator.estimate(window)
            channel = channel._replace(taps=self.screen(channel.taps))
            fields = ("burst_start", pmt.from_uint64(mark)), (NOISE_TAG, pmt.from_double(channel.noise_var))
            self.emit_tags(0, [Tag(self.emitted[0], pmt.intern(key), value) for key, value in fields])
            self.emit(0, channel.taps.astype(np.complex64))
            if len(self.output_types) > 1:
                self.emit_tags(1, [channel_tag(mark, channel)])
        if len(self.output_types) > 1:
            # Samples wait for the tag that the next burst's mark will get.
            waiting, samples = self._windows.waiting, self._windows.samples
            self.emit(1, samples.read(self.emitted[1], waiting[0][2] if waiting else samples.end))


class sc_estimator(Block[_Worker]):
    """Estimates the impulse response of each burst of a single-carrier stream: samples in, `taps` out.

    `training` holds the known samples that a burst begins with, as given to `digital.corr_est_cc`. A `tag`
    marks where a path brings the first of them, and that path becomes tap `precursor`, by default a quarter
    of the way in. `silence` is how many zeros precede the training; the two must be `taps` long or more.
    The last `bursts` bursts share one support. `method` and `options` are those of `recover`.

    Each vector is tagged with "burst_start", an index into the input, and "noise_var". With `samples`, a
    second output repeats the input and its tags, and adds at each mark the tag that `sc_equalizer` needs.
    """

    def __init__(
        self,
        training: ArrayLike,
        taps: int,
        tag: str = "corr_start",
        *,
        precursor: int | None = None,
        silence: int = 0,
        bursts: int = 8,
        samples: bool = False,
        method: str = "auto",
        **options: Any,
    ) -> None:
        checks.keywords(options, OPTIONS, sc_estimator)
        estimator = BurstEstimator(training, taps, precursor, silence, bursts, method, **options)
        worker = _Worker(estimator, check_length_key("tag", tag), np.size(training), bool(samples))
        super().__init__(worker, latency=estimator.length, packed={0: estimator.taps})
