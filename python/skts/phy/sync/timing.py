"""How a transmitter's time maps to a receiver's samples, and OFDM demodulation under that map.

Times are in seconds of the transmitter's clock. Nothing is resampled: a chirp-z transform evaluates the
carriers at whatever rate the samples have, which also takes out the SFO and the CFO.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...bindings import core
from .. import Array

TAPER_LEN = 2.0
"""Samples over which the window rises. It keeps carriers orthogonal when a symbol is no whole length."""
_RATE_ROOM = 1.002
"""The sample rate may rise by this factor, which is far beyond any SFO."""
_TOLERANCE = 2e-4
"""In spacings. It leaves interference at -74 dB."""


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

    def time_s(self, sample: Any) -> Any:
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


class Demodulator:
    """Takes carriers -`edge` to `edge` from samples at nearly `rate`, in single precision, for one thread.

    With t_n the time of sample n, and w a window of N = rate / spacing_hz samples,
        Y[s, k] = gain Σ_n w[n] x[n] exp(-j 2π (phase + cfo_hz t_n + k spacing_hz (t_n - starts_s[s]))) / N.
    While no carrier is over `tolerance` spacings from a bin of a plain FFT, that serves.
    """

    def __init__(
        self, rate: float, spacing_hz: float, edge: int, gain: float = 1.0, tolerance: float = _TOLERANCE
    ) -> None:
        self._spacing_hz, self._edge, self.gain = spacing_hz, edge, gain
        self._longest = _RATE_ROOM * rate / spacing_hz
        self._kernel = core().ChirpZ(2 * edge + 1, self._longest, TAPER_LEN, tolerance)

    def __call__(self, samples: Array, timing: Timing, starts_s: Array) -> Array:
        """Y (T, 2 edge + 1), of the symbols whose useful parts begin at `starts_s` (T,).

        One that reaches outside `samples` gives zeros.
        """
        useful_len = min(timing.rate / self._spacing_hz, self._longest)
        opens = timing.sample(starts_s - timing.advance_s) - 0.5
        # The kernel counts time from the sample before each window, which leaves a ramp over the carriers.
        first_s = timing.time_s(np.floor(opens))
        slopes = self._spacing_hz * (first_s - starts_s)
        phases = (timing.phase + timing.cfo_hz * first_s - self._edge * slopes) % 1
        lowest = timing.cfo_hz / timing.rate - self._edge / useful_len
        windows = np.column_stack([opens, phases, slopes])
        return self._kernel.run(samples, windows, useful_len, lowest, self.gain / useful_len)

    @property
    def crest(self) -> float:
        """Of the last call: the largest power of a sample, over the mean of its symbol."""
        return float(self._kernel.crest)


def demodulate(samples: Array, timing: Timing, starts_s: Array, spacing_hz: float, edge: int) -> Array:
    """What a `Demodulator` gives, as doubles, whose products cannot overflow."""
    return Demodulator(timing.rate, spacing_hz, edge)(samples, timing, starts_s).astype(complex)
