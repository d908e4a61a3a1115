"""Timing and frequency of an OFDM burst, from known symbols of which the first has two equal halves.

The halves are found as by Schmidl and Cox (IEEE Trans. Commun. 45(12), 1997). The whole-carrier offset and
the FFT window then come from the delay profile, so that a strong late echo misleads neither.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ...estimation import checks

_MAX_SHIFT = 256
"""The largest frequency offset searched, in carriers, however wide the guard bands."""
_PULL = 1e-3


class Preamble:
    """`words` (W, fft_len) are shifted FFT vectors; the first uses only even or only odd carriers."""

    def __init__(self, words: NDArray[Any], cp_len: int) -> None:
        self.words = words
        self.fft_len = size = words.shape[1]
        if size % 2 or size < 16:
            raise ValueError(f"fft_len must be even and at least 16, not {size}")
        self.cp_len = checks.integer("cp_len", cp_len, 1, size // 2)
        self.step = size + self.cp_len
        """The samples in one OFDM symbol."""
        self.delay_range = delay_range(self.cp_len)

        used = [np.flatnonzero(word) - size // 2 for word in words]
        if min(map(len, used)) < 4 or len(set(used[0] % 2)) > 1:
            raise ValueError(
                "each sync word needs 4 carriers or more, and sync_word1 only even or only odd ones"
            )
        self._sign = -1 if used[0][0] % 2 else 1
        self._half = half = size // 2
        self.hop = max(n for n in range(1, max(1, self.cp_len // 4) + 1) if half % n == 0)
        """The samples between two values of `likeness`."""
        self.threshold = min(0.7, 3 / np.sqrt(len(used[0])))
        """Noise and data exceed this `likeness` about once in 10,000 half symbols."""

        guard = min(max(4, half - max(abs(carriers).max() for carriers in used)), _MAX_SHIFT) // 2
        self._shifts = 2 * np.arange(-guard, guard + 1)
        self._peaked = 2 + 6 / np.sqrt(len(used[-1]))
        self._taper = np.zeros(size)
        self._taper[used[-1] + half] = np.hanning(len(used[-1]) + 2)[1:-1]
        period = size if len(set(used[-1] % 2)) > 1 else half
        self._moves = np.arange(period) - period // 2
        self._penalty = fft.rfft(_window_penalty(period, self.cp_len)).conj()

    def likeness(self, samples: NDArray[Any]) -> NDArray[np.float64]:
        """How alike, from 0 to 1, the halves are of a window that starts at each multiple of `hop`."""
        hops = samples[: len(samples) // self.hop * self.hop].astype(complex).reshape(-1, self.hop)
        lag = self._half // self.hop
        ones = np.ones(lag)
        sums = np.convolve(np.einsum("ij->i", hops), ones, "valid")
        raw = np.convolve(np.einsum("ij,ij->i", hops.view(float), hops.view(float)), ones, "valid")
        cross = np.convolve(np.einsum("ij,ij->i", hops[:-lag].conj(), hops[lag:]), ones, "valid")
        # Each half loses its mean, or DC would look like a preamble. The excess covers rounding.
        cross -= sums[:-lag].conj() * sums[lag:] / self._half
        energy = raw * (1 + 1e-9) - abs(sums) ** 2 / self._half
        return np.round(2 * abs(cross) / (energy[:-lag] + energy[lag:] + 1e-300), 6)

    def acquire(self, samples: NDArray[Any], guess: int, usual: int | None) -> tuple[int, float] | None:
        """The best start of the first FFT window and the frequency offset in carriers; None if no burst.

        `guess` is a peak of `likeness`. `samples` reach half an FFT beyond the words on either side.
        A start that is whole symbols from `usual` is preferred, which keeps the delays steady.
        """
        frequency = self._fraction(samples, guess)
        grid = self.demodulate(samples, guess, frequency, len(self.words))
        if not grid.any(1).all():
            return None
        grid = (grid / abs(grid).max(1, keepdims=True)).astype(np.complex64)
        # With the right shift the delay profile is peaked; with any other it is noise, of kurtosis 2.
        rolled = np.lib.stride_tricks.sliding_window_view(np.tile(grid, 2), self.fft_len, 1)
        matched = rolled[:, self._shifts % self.fft_len] * self.words.conj().astype(np.complex64)[:, None]
        profiles = abs(fft.ifft(matched, norm="forward")) ** 2 + 1e-12
        kurtosis = ((profiles**2).mean(2) / profiles.mean(2) ** 2).mean(0)
        best = kurtosis.argmax()
        if kurtosis[best] < self._peaked:
            return None
        start = guess + self._best_move(matched[-1, best], None if usual is None else usual - guess)
        frequency += self._shifts[best]
        frequency += (self._fraction(samples, start) - frequency + 1) % 2 - 1
        if len(self.words) > 1:
            seen = self.demodulate(samples, start, frequency, 2) * self.words[:2].conj()
            frequency += np.angle(np.vdot(seen[0], seen[1])) / (2 * np.pi) * self.fft_len / self.step
        return int(start), float(frequency)

    def demodulate(self, samples: NDArray[Any], start: int, frequency: float, count: int) -> NDArray[Any]:
        """`count` shifted FFT vectors from `start` on, with `frequency`, in carriers, taken out."""
        size = self.fft_len
        span = samples[start : start + (count - 1) * self.step + size]
        windows = np.lib.stride_tricks.sliding_window_view(span, size)[:: self.step]
        turn = -2j * np.pi * frequency / size
        # Half a turn a sample more moves DC to the middle of the vector.
        grid = fft.fft(
            windows * np.exp((turn + 1j * np.pi) * np.arange(size)), norm="ortho", overwrite_x=True
        )
        grid *= np.exp(turn * self.step * np.arange(count))[:, None]
        return grid

    def _fraction(self, samples: NDArray[Any], start: int) -> float:
        """The frequency offset modulo two carriers."""
        first, second = samples[start : start + self.fft_len].astype(complex).reshape(2, -1)
        return float(np.angle(self._sign * np.vdot(first, second)) / np.pi)

    def _best_move(self, response: NDArray[Any], usual: int | None) -> int:
        """How much later the window should start, so that the paths of `response` lie within the prefix."""
        period = len(self._moves)
        profile = abs(fft.ifft(response * self._taper)[:period]) ** 2
        noise = np.partition(profile, period // 4)[period // 4]
        profile[profile < min(25 * noise, profile.max() / 4)] = 0
        costs = fft.irfft(fft.rfft(profile) * self._penalty, period)[self._moves]
        if usual is not None:
            costs[(self._moves - usual) % self.step == 0] -= _PULL / 4 * profile.sum()
        return int(self._moves[costs.argmin()])


def delay_range(cp_len: int) -> tuple[float, float]:
    """Where paths are sought, in samples: the prefix, and a margin for timing error and filter skirts."""
    margin = max(2.0, cp_len / 8)
    return -margin, cp_len + margin


def _window_penalty(period: int, cp_len: int) -> NDArray[np.float64]:
    """The cost of a path at each delay: its leak into other symbols, and a slight pull to the middle."""
    middle = cp_len / 2
    away = abs((np.arange(period) - middle + period / 2) % period - period / 2) / middle
    return np.maximum(away - 0.9, 0) + _PULL * np.minimum(away, 1) ** 2
