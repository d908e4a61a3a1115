"""Timing and CFO of an OFDM burst, from known symbols of which the first has two equal halves.

The halves are found as by Schmidl and Cox (IEEE Trans. Commun. 45(12), 1997). The integer CFO and the FFT
window then come from the power delay profile (PDP), so that a strong late echo misleads neither. The
arithmetic is the core's, in `phy/schmidl_cox.h`, `phy/acquisition.h` and `phy/demodulator.h`.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.special import gammainccinv

from ...bindings import core
from ...estimation import checks
from .. import Array

LEAST_FFT_LEN = 4
_MAX_CFO_BINS = 256
"""The largest CFO searched, however wide the guard bands."""
_METRIC_SIGMAS = 3
"""On n carriers, noise and data exceed a metric of 3 / √n about once in 10,000 half symbols."""
_MAX_THRESHOLD = 0.7
"""The metric is SNR / (1 + SNR), so however few its carriers, a preamble is found from about 4 dB."""


class Preamble:
    """`words` (W, fft_len) are shifted FFT vectors; the first uses only even or only odd carriers."""

    def __init__(self, words: Array, cp_len: int) -> None:
        self.words = words
        self.fft_len = fft_len = words.shape[1]
        if fft_len % 2 or fft_len < LEAST_FFT_LEN:
            raise ValueError(f"fft_len must be even and at least {LEAST_FFT_LEN}, not {fft_len}")
        self.cp_len = checks.integer("cp_len", cp_len, 1, checks.MAX_FFT_LEN)
        self.symbol_len = fft_len + self.cp_len
        self._half = half = fft_len // 2

        used = [np.flatnonzero(word) - half for word in words]
        if not all(map(len, used)) or len(set(used[0] % 2)) > 1:
            raise ValueError("each sync word needs a carrier, and sync_word1 only even or only odd ones")
        # A word on every other carrier cannot tell delays that are half an FFT apart.
        span = min(self.cp_len, fft_len if len(set(used[-1] % 2)) > 1 else half)
        self.delay_range = delay_range(span, fft_len)

        self.hop = max(n for n in range(1, max(1, min(self.cp_len, half) // 4) + 1) if half % n == 0)
        """The samples between two values of the metric. Four or more fall on its plateau, one prefix long."""
        self._carriers = len(used[0])
        self._reach = (half + self.cp_len) // self.hop
        self.scan_len = fft_len + self._reach * self.hop
        """The fewest samples in which `detect` can find something."""

        guard = max(4, half - max(abs(carriers).max() for carriers in used))
        self._demodulator = core().Demodulator(fft_len, self.cp_len)
        self._acquisition = core().Acquisition(
            self._demodulator, words, min(span, _longest_span(fft_len)), min(guard, _MAX_CFO_BINS, half - 1)
        )
        self.margin: int = self._acquisition.margin
        """How far the first FFT window may lie from the metric's peak."""

    def schmidl_cox_metric(self, samples: Array) -> Array:
        """How alike, from 0 to 1, the halves are of a window that starts at each multiple of `hop`.

        With several antennas, `samples` are (N, A), and 1 - metric² is the product of each one's.
        """
        return np.array(core().schmidl_cox_metric(samples.T, self._half, self.hop))

    def threshold(self, antennas: int = 1) -> float:
        """What the metric of so many antennas seldom exceeds without a preamble."""
        return _threshold(self._carriers, antennas)

    def detect(self, samples: Array) -> tuple[bool, int]:
        """Whether the metric is high somewhere, and no higher soon after; and where, or else how far not."""
        threshold = self.threshold(math.prod(samples.shape[1:]))
        peak, judged = core().schmidl_cox_peak(samples.T, self._half, self.hop, self._reach, threshold)
        return peak >= 0, self.hop * (judged if peak < 0 else peak)

    def acquire(self, samples: Array, dc: Any, usual: int | None) -> tuple[int, float] | None:
        """The best start of the first FFT window, and the CFO in bins; None if there is no burst.

        The metric peaks at sample `margin`, and `samples` reach as far beyond the words.
        A start that is whole symbols from `usual` is preferred, which keeps the delays steady.
        Several antennas' `samples` (N, A) have a `dc` each, and count by their SNRs.
        """
        found: tuple[int, float] | None = self._acquisition.run(
            samples.T, dc if samples.ndim > 1 else [dc], usual
        )
        return found

    def demodulate(self, samples: Array, dc: Any, cfo_bins: float, count: int) -> Array:
        """The shifted FFT vectors (count, fft_len) of the first symbols, without the DC and the CFO.

        Of `samples` (N, A), with a DC for each antenna, they are (A, count, fft_len).
        """
        if samples.ndim > 1:
            return np.array(
                [self.demodulate(*each, cfo_bins, count) for each in zip(samples.T, dc, strict=True)]
            )
        grid: Array = self._demodulator.run(samples, dc, cfo_bins, count)
        return grid


def delay_range(cp_len: int, fft_len: int) -> tuple[float, float]:
    """Where paths are sought, in samples: the prefix, and a margin for timing offset and filters' ringing."""
    span = min(cp_len, _longest_span(fft_len))
    margin = min(max(2.0, span / 8), fft_len / 8)
    return -margin, span + margin


@lru_cache
def _threshold(carriers: int, antennas: int) -> float:
    """Without a preamble, each antenna adds an exponential variable to carriers metric²."""
    sigmas = math.sqrt(gammainccinv(antennas, math.exp(-(_METRIC_SIGMAS**2))))
    return min(_MAX_THRESHOLD, sigmas / math.sqrt(carriers))


def _longest_span(fft_len: int) -> int:
    """With its margins it fills one period of the CIR."""
    return 3 * fft_len // 4
