"""Equalises one frame of gr-digital's receive chain, which passes on a channel but no sync words."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...estimation import checks
from .. import Array, equalise
from ..sync.preamble import delay_range
from .carriers import Allocation
from .decisions import DecisionEqualiser, Symbols
from .layout import Layout
from .wiener import WienerSmoother

_MAX_POINTS = 256
_NEGLIGIBLE_ERRORS = 1e-3
"""The expected number of wrong decisions in a frame below which a better channel is not worth its cost."""


class FrameEqualiser:
    """For frames that begin at symbol `first` of `allocation` and carry the constellation `points`."""

    def __init__(self, allocation: Allocation, cp_len: int, points: ArrayLike, first: int) -> None:
        self._allocation, self.fft_len = allocation, allocation.fft_len
        self._cp_len = checks.integer("cp_len", cp_len, 0, checks.MAX_FFT_LEN)
        first = checks.integer("symbols_skipped", first, 0)
        points = checks.array("constellation", points, complex, (1,))
        if not 2 <= len(points) <= _MAX_POINTS or not points.any():
            raise ValueError(f"constellation must have from 2 to {_MAX_POINTS} points, not all zero")
        self._smallest = abs(points).min()
        carriers = allocation.active - self.fft_len // 2
        smoother = WienerSmoother(carriers, self.fft_len, delay_range(self._cp_len, self.fft_len))
        self._equaliser = DecisionEqualiser(smoother, points)
        # Row 0 stands for the channel that comes with the frame.
        opening = np.ones(len(carriers)), np.zeros(0, int)
        self._layout = Layout(
            lambda row: allocation.on(allocation.active, first + row - 1) if row else opening
        )

    def reset(self) -> None:
        """Forget the frames so far."""
        self._equaliser.start = None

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
        known, places = self._layout.known(count + 1).copy(), self._layout.places(count + 1)
        known[0] = received[0] != 0
        symbols = self._without_empty(Symbols(received, known, places[known.take(places) == 0], 0))
        for attempt in self._equaliser.passes(symbols):
            if self._equaliser.expected_errors(symbols, attempt) < _NEGLIGIBLE_ERRORS:
                break
        points, state = np.zeros(frame.shape, complex), np.zeros(self.fft_len, complex)
        points[:, bins] = equalise.unbiased(received[1:], attempt.response[1:], attempt.noise_var)[0]
        state[bins] = attempt.response[-1] / turns[-1]
        return points, state

    def _without_empty(self, symbols: Symbols) -> Symbols:
        """A packet seldom fills its last symbol: drop its places that are nearer nothing than a point."""
        received, places = symbols.received, symbols.places
        earlier = places < received[:-1].size
        response = self._equaliser.track(symbols._replace(places=places[earlier])).response
        filled = abs(received.take(places)) >= abs(response.take(places)) * self._smallest / 2
        return symbols._replace(places=places[earlier | filled])
