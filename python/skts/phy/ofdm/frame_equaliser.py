"""Equalises one frame of gr-digital's receive chain, which passes on a channel but no sync words."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...estimation import checks
from .. import Array, equalise
from .carriers import Allocation
from .decisions import DecisionEqualiser

_MAX_POINTS = 256
_NEGLIGIBLE_ERRORS = 1e-3
"""The expected number of wrong decisions in a frame below which a better channel is not worth its cost."""


class FrameEqualiser:
    """For frames that begin at symbol `first` of `allocation` and carry the constellation `points`."""

    def __init__(self, allocation: Allocation, cp_len: int, points: ArrayLike, first: int) -> None:
        self._allocation, self.fft_len = allocation, allocation.fft_len
        self._cp_len = checks.integer("cp_len", cp_len, 0, self.fft_len // 2)
        self._first = checks.integer("symbols_skipped", first, 0)
        points = checks.array("constellation", points, complex, (1,))
        if not 2 <= len(points) <= _MAX_POINTS or not points.any():
            raise ValueError(f"constellation must have from 2 to {_MAX_POINTS} points, not all zero")
        self._smallest = abs(points).min()
        carriers = allocation.active - self.fft_len // 2
        self._equaliser = DecisionEqualiser(self.fft_len, self._cp_len, carriers, points)

    def equalise(
        self, frame: Array, taps: Array, cfo_bins: int
    ) -> tuple[NDArray[np.complex128], NDArray[np.complex128]]:
        """The points (T, fft_len) of `frame`, and the channel (fft_len,) at its last symbol.

        `taps` is the channel one symbol before the frame, and `cfo_bins` how many carriers too high it lies.
        """
        bins, count = self._allocation.active, len(frame)
        # The CFO also turns each symbol on by what it accumulates during the prefix.
        turns = np.exp(-2j * np.pi * cfo_bins * self._cp_len / self.fft_len * np.arange(1, count + 1))
        received = np.vstack([taps[bins], frame[:, (bins + cfo_bins) % self.fft_len] * turns[:, None]])
        pilots, data = (grid[:, bins] for grid in self._allocation.layout(self._first, count))
        known, data = np.vstack([received[0] != 0, pilots]), np.vstack([np.zeros(len(bins), bool), data])
        for attempt in self._equaliser.passes(received, known, data, reference=0):
            if attempt.estimate is None:
                self._drop_empty(received[-1], attempt.response[-1], data[-1])
            if (
                self._equaliser.expected_errors(received[data], attempt.response[data], attempt.noise_var)
                < _NEGLIGIBLE_ERRORS
            ):
                break
        points, state = np.zeros(frame.shape, complex), np.zeros(self.fft_len, complex)
        points[:, bins] = equalise.unbiased(received[1:], attempt.response[1:], attempt.noise_var)[0]
        state[bins] = attempt.response[-1] / turns[-1]
        return points, state

    def _drop_empty(self, received: Array, response: Array, data: Array) -> None:
        """A packet seldom fills its last symbol: clear `data` where that is nearer nothing than a point."""
        data &= abs(received) >= abs(response) * self._smallest / 2
