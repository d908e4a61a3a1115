"""The block `mmse_equalizer`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt
from numpy.typing import NDArray

from ..estimation import checks
from ..estimation.streaming import screening
from ..phy import Array, equalise
from . import _frames
from ._block import Block
from ._worker import NOISE_TAG, Tag, Worker, vector


class _Worker(Worker):
    def __init__(self, fft_len: int, shape: tuple[int, int], unbiased: bool, error_var: bool) -> None:
        self.shape, self.unbiased = shape, unbiased
        self.antennas, ports = shape
        self.noise_vars: NDArray[Any] | None = None
        kind, length = vector(np.complex64, fft_len), _frames.vector_len(*shape, fft_len)
        inputs = [kind] * self.antennas + [vector(np.complex64, length)]
        inputs += [vector(np.float32, length)] * error_var
        super().__init__("mmse_equalizer", inputs, [kind] * ports, last_optional=error_var)

    def reset(self) -> None:
        self._tagged = np.zeros(self.antennas)

    def process(self, inputs: list[NDArray[Any]], tags: list[list[Tag]]) -> None:
        for port in range(len(self.output_types)):
            self.emit_tags(port, tags[0])
        for items in inputs[: self.antennas]:
            self.watch_for_zeros(items)
        first = 0
        for piece, marks, _ in _frames.split(inputs[-1], self.position, tags[-1], NOISE_TAG):
            self._read_noise(marks)
            noise_vars = self._tagged if self.noise_vars is None else self.noise_vars
            rows = slice(first, first := first + len(piece))
            *received, response = (items[rows] for items in inputs[: self.antennas + 1])
            error_var = piece if len(inputs) > self.antennas + 1 else None
            if self.shape == (1, 1):
                self._divide(received[0], response, float(noise_vars[0]), error_var)
            else:
                self._separate(np.stack(received), response, noise_vars, error_var)

    def _divide(self, received: Array, response: Array, noise_var: float, error_var: Array | None) -> None:
        variances = (0.0, None) if self.unbiased else (noise_var, error_var)  # Without them, MMSE is y / H.
        if not equalise.mmse(received, response, *variances, self.claim(0, len(received))):
            self.warn_once(screening.BAD_VALUES)

    def _separate(self, received: Array, response: Array, noise_vars: Array, error_var: Array | None) -> None:
        def by_pair(items: Array) -> Array:
            return np.moveaxis(items.reshape(len(items), *self.shape, -1), 0, 2)

        # Only for the log: a bad value must cost its antenna its weight, which a zero in its place would not.
        self.screen(received)
        self.screen(response)
        if error_var is not None:
            self.screen(error_var, equalise.LARGEST_VARIANCE)
            error_var = by_pair(error_var)
        streams = equalise.separate(received, by_pair(response), noise_vars, error_var, self.unbiased)
        for port, symbols in enumerate(streams):
            self.emit(port, symbols)

    def _read_noise(self, tags: list[Tag]) -> None:
        for tag in tags:
            if tag.is_named(NOISE_TAG):
                kinds = pmt.is_real, pmt.is_integer, pmt.is_f32vector, pmt.is_f64vector
                value = pmt.to_python(tag.value) if any(kind(tag.value) for kind in kinds) else None
                try:
                    self._tagged = _checked(value, self.antennas)
                except ValueError:
                    self.warn_once(f"skipped a {NOISE_TAG} tag whose value is not a variance")


class mmse_equalizer(Block[_Worker]):
    """Equalises each carrier of OFDM vectors: conj(H) y / (|H|^2 + error variance + noise variance).

    The inputs are the received vectors y, the response H and the variance of H's error, which may be left
    unconnected; `error_var=False` removes that input. Data symbols must have unit mean power. With
    `noise_var` at None, the noise variance comes from the "noise_var" tags that `ofdm_estimator` puts on its
    error variance, and is 0 without them. `unbiased` takes out the estimate's shrinkage, which leaves y / H,
    for a QAM slicer. The tags of the first input are passed on.

    With several `antennas` each has an input before H, and with several `ports` each stream has an output. H
    and its variance are then arrays (antennas, ports, fft_len), as `ofdm_estimator` gives them. The antennas
    are weighed by their noise and error variances, and the streams separated by linear MMSE; `unbiased`
    scales each to unit gain. `noise_var` may list each antenna's.
    """

    def __init__(
        self,
        fft_len: int,
        noise_var: float | Sequence[float] | None = None,
        unbiased: bool = False,
        *,
        error_var: bool = True,
        antennas: int = 1,
        ports: int = 1,
    ) -> None:
        fft_len = checks.integer("fft_len", fft_len, 1, checks.MAX_FFT_LEN)
        shape = checks.antennas(antennas), checks.ports(ports)
        noise_vars = None if noise_var is None else _checked(noise_var, shape[0])
        super().__init__(_Worker(fft_len, shape, bool(unbiased), bool(error_var)))
        self._worker.noise_vars = noise_vars

    def set_noise_var(self, noise_var: float | Sequence[float] | None) -> None:
        """Change the noise variance of one carrier, for all antennas or for each; None follows the tags."""
        with self._worker.mutex:
            self._worker.noise_vars = (
                None if noise_var is None else _checked(noise_var, self._worker.antennas)
            )


def _checked(noise_var: Any, antennas: int) -> NDArray[np.float64]:
    """Each antenna's noise variance, from one for all or one for each."""
    listed = isinstance(noise_var, list | tuple) or np.ndim(noise_var)
    values = list(noise_var) if listed else [noise_var] * antennas
    if len(values) != antennas:
        raise ValueError(f"noise_var has {len(values)} values, but antennas is {antennas}")
    return np.array([checks.number("noise_var", value, 0, equalise.LARGEST_VARIANCE) for value in values])
