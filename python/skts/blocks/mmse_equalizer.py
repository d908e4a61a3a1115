"""The block `mmse_equalizer`."""

from typing import Any

import numpy as np
import pmt
from numpy.typing import NDArray

from ..estimation import checks
from ..estimation.streaming import screening
from ..phy import equalise
from . import _frames
from ._block import Block
from ._worker import NOISE_TAG, Tag, Worker, vector


class _Worker(Worker):
    def __init__(self, fft_len: int, noise_var: float | None, unbiased: bool, error_var: bool) -> None:
        self.noise_var, self.unbiased = noise_var, unbiased
        kind = vector(np.complex64, fft_len)
        inputs = [kind, kind] + [vector(np.float32, fft_len)] * error_var
        super().__init__("mmse_equalizer", inputs, [kind], last_optional=error_var)

    def reset(self) -> None:
        self._tagged = 0.0

    def process(self, inputs: list[NDArray[Any]], tags: list[list[Tag]]) -> None:
        self.emit_tags(0, tags[0])
        received, response = inputs[:2]
        self.watch_for_zeros(received)
        first = 0
        for piece, marks, _ in _frames.split(inputs[-1], self.position, tags[-1], NOISE_TAG):
            self._read_noise(marks)
            noise_var = self._tagged if self.noise_var is None else self.noise_var
            rows = slice(first, first := first + len(piece))
            # Without the variances, MMSE is y / H.
            variances = (0.0, None) if self.unbiased else (noise_var, piece if len(inputs) > 2 else None)
            if not equalise.mmse(received[rows], response[rows], *variances, self.claim(0, len(piece))):
                self.warn_once(screening.BAD_VALUES)

    def _read_noise(self, tags: list[Tag]) -> None:
        for tag in tags:
            if tag.is_named(NOISE_TAG):
                real = pmt.is_real(tag.value) or pmt.is_integer(tag.value)
                if real and 0 <= pmt.to_double(tag.value) <= equalise.LARGEST_VARIANCE:
                    self._tagged = pmt.to_double(tag.value)
                else:
                    self.warn_once(f"skipped a {NOISE_TAG} tag whose value is not a variance")


class mmse_equalizer(Block[_Worker]):
    """Equalises each carrier of OFDM vectors: conj(H) y / (|H|^2 + error variance + noise variance).

    The inputs are the received vectors y, the response H and the variance of H's error, which may be left
    unconnected; `error_var=False` removes that input. Data symbols must have unit mean power. With
    `noise_var` at None, the noise variance comes from the "noise_var" tags that `ofdm_estimator` puts on its
    error variance, and is 0 without them. `unbiased` takes out the estimate's shrinkage, which leaves y / H,
    for a QAM slicer. The tags of the first input are passed on.
    """

    def __init__(
        self, fft_len: int, noise_var: float | None = None, unbiased: bool = False, *, error_var: bool = True
    ) -> None:
        fft_len = checks.integer("fft_len", fft_len, 1, checks.MAX_FFT_LEN)
        super().__init__(_Worker(fft_len, _checked(noise_var), bool(unbiased), bool(error_var)))

    def set_noise_var(self, noise_var: float | None) -> None:
        """Change the noise variance of one carrier; None follows the tags."""
        with self._worker.mutex:
            self._worker.noise_var = _checked(noise_var)


def _checked(noise_var: float | None) -> float | None:
    return None if noise_var is None else checks.number("noise_var", noise_var, 0, equalise.LARGEST_VARIANCE)
