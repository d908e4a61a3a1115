"""How a transmitter's time maps to a receiver's samples, and OFDM demodulation under that map.

Times are in seconds of the transmitter's clock. Nothing is resampled: a chirp-z transform evaluates the
carriers at whatever rate the samples have, which also takes out the SFO and the CFO.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.signal import CZT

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
    A symbol that reaches outside `samples` gives zeros.
    """
    useful_len = timing.rate / spacing_hz
    opens = timing.sample(starts_s - timing.advance_s) - 0.5
    first = np.ceil(opens - TAPER_LEN / 2).astype(int)
    steps = np.arange(math.ceil(useful_len + TAPER_LEN))
    inside = (first >= 0) & (first + len(steps) <= len(samples))
    windowed = samples[(first * inside)[:, None] + steps] * inside[:, None]  # (T, steps)
    ends = math.ceil(TAPER_LEN) + 1
    position = (first - opens)[:, None]
    windowed[:, :ends] *= _rise(position + steps[:ends])
    windowed[:, -ends:] *= _rise(useful_len - position - steps[-ends:])

    lowest_cycles = timing.cfo_hz / timing.rate - edge / useful_len
    transform = CZT(
        len(steps), 2 * edge + 1, np.exp(-2j * np.pi / useful_len), np.exp(2j * np.pi * lowest_cycles)
    )
    # The transform counts time from each row's first sample. What that leaves is a geometric series in k.
    first_s = (first - timing.origin) / timing.rate
    ratios = np.empty((len(starts_s), 2 * edge + 1), complex)
    ratios[:] = np.exp(-2j * np.pi * spacing_hz * (first_s - starts_s))[:, None]
    cycles = timing.phase + timing.cfo_hz * first_s - edge * spacing_hz * (first_s - starts_s)
    ratios[:, 0] = np.exp(-2j * np.pi * (cycles % 1)) / useful_len
    return transform(windowed) * np.cumprod(ratios, axis=1)


def _rise(position: Array) -> Array:
    return 0.5 + 0.5 * np.sin(np.pi * np.clip(position / TAPER_LEN, -0.5, 0.5))
