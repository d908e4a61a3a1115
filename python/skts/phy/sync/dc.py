"""The constant that a direct-conversion receiver adds to its samples."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

MEMORY = 2048
"""How many blocks are averaged."""


class DcMeter:
    """A long mean in which quiet blocks count most. A notch filter would cut into a carrier instead."""

    def __init__(self, block: int) -> None:
        self._block = block
        self._means = np.zeros(0, complex)
        self._weights = np.zeros(0)
        self.position = 0
        """The number of samples measured so far."""

    def measure(self, samples: NDArray[Any]) -> None:
        """Take the whole blocks of `samples`, which begin at `position`."""
        count = len(samples) // self._block
        blocks = samples[: count * self._block].astype(complex).reshape(count, self._block)
        means = np.einsum("ij->i", blocks) / self._block
        power = np.einsum("ij,ij->i", blocks.view(float), blocks.view(float)) / self._block
        spread = power * (1 + 1e-9) - abs(means) ** 2
        # Exact zeros are padding or blanked samples, and say nothing of the radio.
        weights = np.divide(self._block, spread, out=np.zeros(count), where=spread > 0)
        self._means = np.concatenate([self._means, means])[-MEMORY:]
        self._weights = np.concatenate([self._weights, weights])[-MEMORY:]
        self.position += blocks.size

    def level(self) -> complex:
        """The DC, or 0 while it is within three standard errors of that."""
        weight = self._weights.sum()
        mean = (self._weights * self._means).sum() / weight if weight else 0
        return complex(mean) if abs(mean) ** 2 * weight > 9 else 0j
