"""The block `nmse_probe`."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..estimation import checks
from . import _frames
from ._block import Block
from ._worker import Tag, Worker, vector

_LIMIT_DB = 200.0


def _decibels(error: float, power: float) -> float:
    """Always finite: no error is the lower limit, and an error against no truth the upper."""
    if not error or not power:
        return _LIMIT_DB if error else -_LIMIT_DB
    return min(max(10 * math.log10(error / power), -_LIMIT_DB), _LIMIT_DB)


class _Worker(Worker):
    def __init__(self, vlen: int, window: int, bins: NDArray[Any] | slice) -> None:
        self.window, self.bins = window, bins
        self.reset()
        super().__init__("nmse_probe", [vector(np.complex64, vlen)] * 2, [np.float32])

    def reset(self) -> None:
        self.total, self._recent, self._count = np.zeros(2), np.zeros(2), 0

    def process(self, inputs: list[NDArray[Any]], tags: list[list[Tag]]) -> None:
        estimate, truth = (self.screen(items[:, self.bins]) for items in inputs)
        energies = np.stack([(abs(part) ** 2).sum(1, dtype=float) for part in (estimate - truth, truth)], 1)
        self.total = self.total + energies.sum(0)
        while self.window and len(energies):
            head, energies = np.split(energies, [self.window - self._count])
            self._recent += head.sum(0)
            self._count += len(head)
            if self._count == self.window:
                self.flush()

    def flush(self) -> None:
        if self._count:
            self.emit(0, np.array([_decibels(*self._recent)], np.float32))
            self._recent, self._count = np.zeros(2), 0


class nmse_probe(Block[_Worker]):
    """Measures sum |estimate - truth|^2 / sum |truth|^2 over vectors of `vlen`, in dB.

    Input 0 is the estimate and input 1 the truth; either may run ahead. `carriers` limits the sums to those
    signed carriers of a shifted FFT vector. With `window`, an output gives one float for each `window`
    vectors, and one for what is left at the end. With several `antennas` or `ports`, a vector holds `vlen`
    values for each pair, and the sums run over all.
    """

    def __init__(
        self,
        vlen: int,
        window: int = 0,
        carriers: ArrayLike | None = None,
        *,
        antennas: int = 1,
        ports: int = 1,
    ) -> None:
        vlen = checks.integer("vlen", vlen, 1, checks.MAX_FFT_LEN)
        window = checks.integer("window", window, 0)
        total = _frames.vector_len(checks.antennas(antennas), checks.ports(ports), vlen)
        bins: NDArray[Any] | slice = slice(None)
        if carriers is not None:
            chosen = checks.array("carriers", carriers, int, (1,)) + vlen // 2
            if not len(chosen) or chosen.min() < 0 or chosen.max() >= vlen:
                raise ValueError(
                    f"carriers must list some from {-(vlen // 2)} to {(vlen - 1) // 2}, or be None"
                )
            bins = np.add.outer(np.arange(0, total, vlen), chosen).ravel()
        super().__init__(_Worker(total, window, bins), sink=not window)

    def nmse_db(self) -> float:
        """The NMSE since the start or the last `reset`; NaN before anything has been measured."""
        total = self._worker.total  # Replaced as a whole, never changed in place, so no lock is needed.
        return _decibels(*total) if total.any() else math.nan

    def reset(self) -> None:
        """Forget what `nmse_db` has summed."""
        with self._worker.mutex:
            self._worker.total = np.zeros(2)
