"""Finds a known waveform at an unknown time and CFO."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from .. import Array


class MatchedFilter:
    """Correlates segments of `fft_len` samples with `waveform` (L,), through their spectra."""

    def __init__(self, waveform: Array, fft_len: int) -> None:
        self._fft_len = fft_len
        spectrum = fft.fft(waveform, fft_len).conj().astype(np.complex64)
        self._rolled = sliding_window_view(np.tile(spectrum, 2), fft_len)  # Row r begins at bin r.

    def magnitudes(self, spectra: Array, cfo_bins: int | Array) -> Array:
        """|Σ_l x[n + l] conj(waveform[l]) exp(-j 2π cfo_bins l / fft_len)| for each n, (..., fft_len).

        `spectra` (..., fft_len) are the FFTs of the segments x, and `cfo_bins` broadcasts with their leading
        axes. Beyond n = fft_len - L the sum wraps round.
        """
        return abs(fft.ifft(spectra * self._rolled[-cfo_bins % self._fft_len], overwrite_x=True))


def sliding_energy(samples: Array, length: int) -> Array:
    """Σ_l |samples[n + l]|² over `length` samples, (N - length + 1,): what normalises a correlation."""
    running = np.concatenate([[0], np.cumsum(abs(samples) ** 2, dtype=float)])
    return running[length:] - running[:-length]
