"""Timing and CFO of an OFDM burst, from known symbols of which the first has two equal halves.

The halves are found as by Schmidl and Cox (IEEE Trans. Commun. 45(12), 1997). The integer CFO and the FFT
window then come from the power delay profile (PDP), so that a strong late echo misleads neither.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from ...estimation import checks
from .. import Array

_MAX_CFO_BINS = 256
"""The largest CFO searched, however wide the guard bands."""
_METRIC_SIGMAS = 3
"""On n carriers, noise and data exceed a metric of 3 / √n about once in 10,000 half symbols."""
_MAX_THRESHOLD = 0.7
"""The metric is SNR / (1 + SNR), so however few its carriers, a preamble is found from about 4 dB."""
_KURTOSIS_SIGMAS = 3
"""The CIR of noise on n carriers has a kurtosis of 2, give or take 2 / √n."""
_PATH_OVER_NOISE = 25
"""Times the PDP's lower quartile: 7 times the noise's mean, which one delay in 1300 exceeds."""
_CP_USED = 0.9
"""The share of the prefix in which a path costs nothing. The rest is left to the filters' ringing."""
_CENTRING = 1e-3
"""The weight of the pull to the middle of the prefix: enough to settle ties, and too little to admit ISI."""


class Preamble:
    """`words` (W, fft_len) are shifted FFT vectors; the first uses only even or only odd carriers."""

    def __init__(self, words: Array, cp_len: int) -> None:
        self.words = words
        self.fft_len = fft_len = words.shape[1]
        if fft_len % 2 or fft_len < 16:
            raise ValueError(f"fft_len must be even and at least 16, not {fft_len}")
        self.cp_len = checks.integer("cp_len", cp_len, 1, fft_len // 2)
        self.symbol_len = fft_len + self.cp_len
        self.delay_range = delay_range(self.cp_len)

        used = [np.flatnonzero(word) - fft_len // 2 for word in words]
        if min(map(len, used)) < 4 or len(set(used[0] % 2)) > 1:
            raise ValueError(
                "each sync word needs 4 carriers or more, and sync_word1 only even or only odd ones"
            )
        self._sign = -1 if used[0][0] % 2 else 1  # On odd carriers the second half is minus the first.
        self._half = half = fft_len // 2
        self.hop = max(n for n in range(1, max(1, self.cp_len // 4) + 1) if half % n == 0)
        """The samples between two values of the metric. Four or more fall on its plateau, one prefix long."""
        self.threshold = min(_MAX_THRESHOLD, _METRIC_SIGMAS / np.sqrt(len(used[0])))

        guard = min(max(4, half - max(abs(carriers).max() for carriers in used)), _MAX_CFO_BINS) // 2
        self._integer_cfos = 2 * np.arange(-guard, guard + 1)
        self._least_kurtosis = 2 + 2 * _KURTOSIS_SIGMAS / np.sqrt(len(used[-1]))
        self._taper = np.zeros(fft_len)
        self._taper[used[-1] + half] = np.hanning(len(used[-1]) + 2)[1:-1]
        period = fft_len if len(set(used[-1] % 2)) > 1 else half  # Of the last word's CIR.
        self._timing_offsets = np.arange(period) - period // 2
        self._isi_spectrum = fft.rfft(_isi_cost(period, self.cp_len)).conj()

    def schmidl_cox_metric(self, samples: Array) -> Array:
        """How alike, from 0 to 1, the halves are of a window that starts at each multiple of `hop`.

        M = 2 |Σ conj(a) b| / (Σ |a|² + Σ |b|²), for the halves a and b, each less its mean: DC would
        otherwise look like a preamble. It is rounded, so that ties fall alike however the stream is cut.
        """
        hops = samples[: len(samples) // self.hop * self.hop].astype(complex).reshape(-1, self.hop)
        lag = self._half // self.hop
        ones = np.ones(lag)
        sums = np.convolve(np.einsum("ij->i", hops), ones, "valid")
        raw = np.convolve(np.einsum("ij,ij->i", hops.view(float), hops.view(float)), ones, "valid")
        cross = np.convolve(np.einsum("ij,ij->i", hops[:-lag].conj(), hops[lag:]), ones, "valid")
        cross -= sums[:-lag].conj() * sums[lag:] / self._half
        energy = raw * (1 + 1e-9) - abs(sums) ** 2 / self._half  # The excess covers rounding.
        return np.round(2 * abs(cross) / (energy[:-lag] + energy[lag:] + 1e-300), 6)

    def acquire(self, samples: Array, guess: int, usual: int | None) -> tuple[int, float] | None:
        """The best start of the first FFT window, and the CFO in bins; None if there is no burst.

        `guess` is a peak of the metric. `samples` reach half an FFT beyond the words on either side.
        A start that is whole symbols from `usual` is preferred, which keeps the delays steady.
        """
        cfo_bins = self._fractional_cfo_bins(samples, guess)
        found = self._integer_cfo(self.demodulate(samples, guess, cfo_bins, len(self.words)))
        if found is None:
            return None
        integer_bins, response = found
        start = guess + self._timing_offset(response, None if usual is None else usual - guess)
        cfo_bins += integer_bins
        # The halves again, now free of the symbol before; then the common phase error of the second word.
        cfo_bins += (self._fractional_cfo_bins(samples, start) - cfo_bins + 1) % 2 - 1
        if len(self.words) > 1:
            first, second = self.demodulate(samples, start, cfo_bins, 2) * self.words[:2].conj()
            cfo_bins += np.angle(np.vdot(first, second)) / (2 * np.pi) * self.fft_len / self.symbol_len
        return int(start), float(cfo_bins)

    def demodulate(self, samples: Array, start: int, cfo_bins: float, count: int) -> Array:
        """The shifted FFT vectors (count, fft_len) of the symbols from `start` on, without the CFO."""
        fft_len = self.fft_len
        span = samples[start : start + (count - 1) * self.symbol_len + fft_len]
        windows = sliding_window_view(span, fft_len)[:: self.symbol_len]
        exponent = -2j * np.pi * cfo_bins / fft_len
        # Half a cycle a sample more moves DC to the middle of the vector.
        derotated = windows * np.exp((exponent + 1j * np.pi) * np.arange(fft_len))
        grid = fft.fft(derotated, norm="ortho", overwrite_x=True)
        grid *= np.exp(exponent * self.symbol_len * np.arange(count))[:, None]
        return grid

    def _fractional_cfo_bins(self, samples: Array, start: int) -> float:
        """The CFO modulo two bins: angle(Σ conj(a) b) / π, for the halves a and b."""
        first, second = samples[start : start + self.fft_len].astype(complex).reshape(2, -1)
        return float(np.angle(self._sign * np.vdot(first, second)) / np.pi)

    def _integer_cfo(self, grid: Array) -> tuple[int, Array] | None:
        """The even CFO left in the words `grid` (W, fft_len), and the last one's response (fft_len,).

        With the right shift the CIR h is peaked, and with any other it is noise. So this maximises the
        kurtosis mean |h|⁴ / (mean |h|²)². None if no shift stands out.
        """
        if not grid.any(1).all():
            return None
        grid = (grid / abs(grid).max(1, keepdims=True)).astype(np.complex64)
        shifted = sliding_window_view(np.tile(grid, 2), self.fft_len, 1)[:, self._integer_cfos % self.fft_len]
        responses = shifted * self.words.conj().astype(np.complex64)[:, None]  # (W, shifts, fft_len)
        pdps = abs(fft.ifft(responses, norm="forward")) ** 2 + 1e-12
        kurtosis = ((pdps**2).mean(2) / pdps.mean(2) ** 2).mean(0)
        best = kurtosis.argmax()
        if kurtosis[best] < self._least_kurtosis:
            return None
        return self._integer_cfos[best], responses[-1, best]

    def _timing_offset(self, response: Array, usual: int | None) -> int:
        """How much later the window should start: the m that minimises Σ_d PDP[d + m] isi_cost[d]."""
        offsets = self._timing_offsets
        period = len(offsets)
        pdp = abs(fft.ifft(response * self._taper)[:period]) ** 2
        quartile = np.partition(pdp, period // 4)[period // 4]
        pdp[pdp < min(_PATH_OVER_NOISE * quartile, pdp.max() / 4)] = 0
        costs = fft.irfft(fft.rfft(pdp) * self._isi_spectrum, period)[offsets]
        if usual is not None:  # It wins until the paths are halfway from the middle of the prefix to its end.
            costs[(offsets - usual) % self.symbol_len == 0] -= _CENTRING / 4 * pdp.sum()
        return int(offsets[costs.argmin()])


def delay_range(cp_len: int) -> tuple[float, float]:
    """Where paths are sought, in samples: the prefix, and a margin for timing offset and filters' ringing."""
    margin = max(2.0, cp_len / 8)
    return -margin, cp_len + margin


def _isi_cost(period: int, cp_len: int) -> Array:
    """The cost (period,) of a path at each delay: its leak into other symbols, and a pull to the middle."""
    middle = cp_len / 2
    away = abs((np.arange(period) - middle + period / 2) % period - period / 2) / middle
    return np.maximum(away - _CP_USED, 0) + _CENTRING * np.minimum(away, 1) ** 2
