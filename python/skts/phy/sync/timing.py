"""How a transmitter's time maps to a receiver's samples, and OFDM demodulation under that map.

Times are in seconds of the transmitter's clock. Nothing is resampled: a chirp-z transform evaluates the
carriers at whatever rate the samples have, which also takes out the SFO and the CFO.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from .. import Array

TAPER_LEN = 2.0
"""Samples over which the window rises. It keeps carriers orthogonal when a symbol is no whole length."""


@dataclass(frozen=True)
class Timing:
    """Time t is sample `origin + rate t`, where the carrier has turned by `phase + cfo_hz t` cycles."""

    origin: float
    rate: float
    """Samples a second: the nominal rate times 1 + SFO."""
    cfo_hz: float = 0.0
    phase: float = 0.0
    advance_s: float = 0.0
    """How long before a symbol's useful part the transform's window opens."""

    def sample(self, time_s: Any) -> Any:
        return self.origin + self.rate * time_s

    def time_s(self, sample: float) -> float:
        return (sample - self.origin) / self.rate

    def adjusted(self, at_s: float, *, delay_s: float = 0, sfo: float = 0, cfo_hz: float = 0) -> "Timing":
        """For a signal that comes `delay_s` later at time `at_s`, with `sfo` and `cfo_hz` more.

        The carrier's phase at that instant is kept, so that the channel does not jump.
        """
        rate = self.rate * (1 + sfo)
        return replace(
            self,
            origin=self.sample(at_s + delay_s) - rate * at_s,
            rate=rate,
            cfo_hz=self.cfo_hz + cfo_hz,
            phase=(self.phase + self.cfo_hz * delay_s - cfo_hz * at_s) % 1,
        )

    def renumbered(self, samples: float) -> "Timing":
        """The same, with `samples` added to every sample's number."""
        return replace(self, origin=self.origin + samples)


def demodulate(samples: Array, timing: Timing, starts_s: Array, spacing_hz: float, edge: int) -> Array:
    """Carriers -edge to edge (T, 2 edge + 1) of the symbols whose useful parts begin at `starts_s` (T,).

    With t_n the time of sample n, and w a window of N = rate / spacing_hz samples,
        Y[s, k] = Σ_n w[n] x[n] exp(-j 2π (phase + cfo_hz t_n + k spacing_hz (t_n - starts_s[s]))) / N.
    A symbol that reaches outside `samples` gives zeros. The work is done in the precision of `samples`.
    """
    useful_len = timing.rate / spacing_hz
    opens = timing.sample(starts_s - timing.advance_s) - 0.5
    first = np.ceil(opens - TAPER_LEN / 2).astype(int)
    steps = np.arange(math.ceil(useful_len + TAPER_LEN))
    inside = (first >= 0) & (first + len(steps) <= len(samples))
    if not inside.any():
        return np.zeros((len(first), 2 * edge + 1), complex)
    kind = np.result_type(samples, np.complex64)
    windowed = sliding_window_view(samples, len(steps))[first * inside].astype(kind, copy=False)  # (T, steps)
    windowed[~inside] = 0
    ends = math.ceil(TAPER_LEN) + 1
    position = (first - opens)[:, None]
    windowed[:, :ends] *= _rise(position + steps[:ends])
    windowed[:, -ends:] *= _rise(useful_len - position - steps[-ends:])

    lowest_cycles = timing.cfo_hz / timing.rate - edge / useful_len
    spectra = _chirp_z(windowed, 2 * edge + 1, useful_len, lowest_cycles)
    # The transform counts time from each row's first sample. What that leaves is a geometric series in k.
    first_s = (first - timing.origin) / timing.rate
    slopes = spacing_hz * (first_s - starts_s)
    cycles = (timing.phase + timing.cfo_hz * first_s - edge * slopes) % 1
    spectra *= _series(cycles, slopes, 2 * edge + 1, kind)
    return spectra.astype(complex, copy=False)


def _chirp_z(rows: Array, count: int, period: float, lowest: float) -> Array:
    """Σ_n rows[t, n] exp(-j 2π n (lowest + k / period)) / period for k up to `count`, by Bluestein's method.

    SciPy's is in double precision, and takes four times as long.
    """
    length = rows.shape[1]
    size = fft.next_fast_len(length + count - 1, real=True)
    steps = np.arange(max(length, count))
    chirp = np.exp(-1j * np.pi / period * steps**2)
    kernel = np.zeros(size, complex)
    kernel[:count], kernel[size - length + 1 :] = chirp[:count].conj(), chirp[length - 1 : 0 : -1].conj()
    weights = chirp[:length] * np.exp(-2j * np.pi * lowest * steps[:length]) / period
    work = np.zeros((len(rows), size), rows.dtype)
    np.multiply(rows, weights.astype(rows.dtype), out=work[:, :length])
    work = fft.fft(work, overwrite_x=True)
    work *= fft.fft(kernel).astype(rows.dtype)
    return fft.ifft(work, overwrite_x=True)[:, :count] * chirp[:count].astype(rows.dtype)


def _series(cycles: Array, slopes: Array, count: int, kind: Any) -> Array:
    """exp(-j 2π (cycles[t] + k slopes[t])) for k up to `count`, from two short tables."""
    side = math.isqrt(count) + 1
    turns = np.outer(slopes, np.arange(side))
    coarse, fine = (
        np.exp(-2j * np.pi * part).astype(kind) for part in (cycles[:, None] + side * turns, turns)
    )
    return (coarse[:, :, None] * fine[:, None]).reshape(len(cycles), -1)[:, :count]


def _rise(position: Array) -> Array:
    return 0.5 + 0.5 * np.sin(np.pi * np.clip(position / TAPER_LEN, -0.5, 0.5))
