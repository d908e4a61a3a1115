"""Each antenna's noise, symbol by symbol, for an equaliser that weighs the antennas by it.

An estimate's own figures are means over many symbols. An antenna that fails between two of them would be
trusted until the next, and would spoil what the others received.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammainccinv

from ..symbols import Symbols
from .stream import Segment

FALSE_ALARM = 1e-4
"""How often a sound antenna's noise is taken to have risen, for one pilot symbol."""


class NoiseWatch:
    """Gives the noise last reported, unless an antenna's pilots miss the response by clearly more."""

    def __init__(self, antennas: int) -> None:
        self._reported = self._given = np.zeros(antennas)

    def changes(self, segment: Segment, response: NDArray[Any]) -> Iterator[tuple[int, NDArray[np.float64]]]:
        """The symbols of `segment` from which new variances (antennas,) hold.

        `response` is the segment's, (symbols, antennas * ports, fft_len), at the bins of a shifted FFT.
        """
        misses = _misses(segment.pilots, segment.first, response) if segment.pilots else {}
        report = segment.report.symbol if segment.report else None
        for symbol in sorted(misses.keys() | ({report} if report is not None else set())):
            if symbol == report and segment.estimate:
                self._reported = segment.estimate.noise_vars
            miss, margin = misses.get(symbol, (0, 1))
            noise_vars = np.where(miss > margin * self._reported, miss, self._reported)
            if symbol == report or (noise_vars != self._given).any():
                self._given = noise_vars
                yield symbol, noise_vars


def _misses(heard: Symbols, first: int, response: NDArray[Any]) -> dict[int, tuple[NDArray[Any], float]]:
    """For each pilot symbol, each antenna's mean squared residual, and how far above the noise it may lie."""
    received, pilots, carriers, counts, times = heard
    if not len(times):
        return {}
    symbols = times.astype(int)
    gains = response[np.repeat(symbols - first, counts), :, carriers + response.shape[2] // 2]
    expected = np.einsum("nap,np->na", gains.reshape(*received.shape, -1), pilots.reshape(len(pilots), -1))
    misses = np.add.reduceat(abs(received - expected) ** 2, np.cumsum(counts) - counts) / counts[:, None]
    margins = gammainccinv(counts, FALSE_ALARM) / counts
    return dict(zip(symbols.tolist(), zip(misses, margins, strict=True), strict=True))
