"""A frequency-domain decision-feedback equaliser for long channels that fade during the burst."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft

from ...estimation import checks
from ...estimation.recover import samples
from ...estimation.streaming.sc_bursts import MAX_TRAINING, BurstChannel
from .. import Array
from .tap_tracker import TapTracker

MAX_PAYLOAD = 1 << 20
MAX_SPS = 16
_PASSES = 4
"""Of filtering and cancelling, in each step. They end sooner once the symbols are known."""
_NEGLIGIBLE_ISI = 0.1
"""Against the noise. Cancelling it too would gain 0.4 dB."""
_SHORTEST_STEP = 64
"""In symbols. The taps are fitted to two steps, which must outnumber those tracked."""
_MAX_SNR = 1e7
"""What the filter assumes at most, so that it stays finite without noise."""
_REGULARISATION = 0.01
"""Added to |G|², against its mean: an exact inverse rings for longer than the window lasts."""
_LOWEST_SNR_DB = -30.0


class Equalised(NamedTuple):
    symbols: NDArray[np.complex128]
    """Unbiased estimates of the payload."""
    snr_db: float
    """The ratio of signal to noise and remaining interference in `symbols`."""
    doppler: float
    """The largest Doppler shift in cycles a symbol, from how fast the taps moved; 0 for a short burst."""


def shape(symbols: Array, pulse: Array, sps: int) -> NDArray[np.complex128]:
    """The waveform of `symbols`, from the first sample of the first pulse to the last of the last."""
    spaced = np.zeros((len(symbols) - 1) * sps + 1, complex)
    spaced[::sps] = symbols
    return np.convolve(spaced, pulse)


class BurstEqualiser:
    """For bursts of `training` and then `payload` symbols from `points`, sent as `shape(..., pulse, sps)`.

    Each step subtracts the symbols already decided, and solves for the next ones with an MMSE filter in the
    frequency domain. It then cancels their interference (ISI) with soft decisions, a few times over, and
    corrects the taps from what is left.
    """

    def __init__(
        self, training: ArrayLike, payload: int, points: ArrayLike, pulse: ArrayLike, sps: int
    ) -> None:
        self._training, self._points = samples("training", training, (1,)), samples("points", points, (1,))
        self._pulse = samples("pulse", pulse, (1,))
        checks.integer("the length of training", len(self._training), 1, MAX_TRAINING)
        checks.integer("the number of points", len(self._points), 2, 256)
        checks.integer("the length of pulse", len(self._pulse), 1, MAX_TRAINING)
        for name, values in ("points", self._points), ("pulse", self._pulse):
            if not values.any():
                raise ValueError(f"{name} holds only zeros")
        self.payload = checks.integer("payload", payload, 1, MAX_PAYLOAD)
        self.sps = checks.integer("sps", sps, 1, MAX_SPS)
        self._power = float(np.mean(abs(self._points) ** 2))

    def length(self, channel: BurstChannel) -> int:
        """How many samples the burst lasts from its mark on."""
        symbols = len(self._training) + self.payload
        return symbols * self.sps + len(self._pulse) + len(channel.taps) - channel.precursor

    def equalise(self, burst: Array, channel: BurstChannel) -> Equalised:
        """`burst` holds `length(channel)` finite samples."""
        if not channel.taps.any():
            return Equalised(np.zeros(self.payload, complex), _LOWEST_SNR_DB, 0.0)
        level = float(np.linalg.norm(channel.taps))
        taps, noise_var = channel.taps / level, channel.noise_var / level**2
        heard = np.pad(burst.astype(complex), (channel.precursor, 0)) / level
        sps, known = self.sps, len(self._training)
        span = -(-(len(taps) + len(self._pulse)) // sps)
        step = max(_SHORTEST_STEP, span // 2)
        decided = np.concatenate([np.zeros(span), self._training, np.zeros(self.payload)])
        cfo_rad = 2 * np.pi * channel.frequency
        tracker = TapTracker(taps, cfo_rad, cfo_rad * (known * sps / 2 - channel.precursor))
        symbols, error_vars = np.empty(self.payload, complex), np.empty(self.payload)
        for first in range(0, self.payload, step):
            count = min(self.payload - first, step + span + max(step, span))
            rows = count + span if first + count == self.payload else count
            window = tracker.derotate(heard[(known + first) * sps :][: rows * sps])
            around = decided[known + first :][: span + count]  # A view: `span` decided symbols, then ours.
            response = np.convolve(tracker.taps, self._pulse)
            estimates, error_var = self._solve(window, response, around, span, step, noise_var)
            symbols[first : first + step], error_vars[first : first + step] = estimates[:step], error_var
            if first + step < self.payload:
                sent = shape(around, self._pulse, sps)
                noise_var = tracker.correct(window[: 2 * step * sps], sent, span * sps, step * sps)
        snr = self._power / max(float(np.median(error_vars)), 1e-15)
        snr_db = 10 * math.log10(max(snr, 10 ** (_LOWEST_SNR_DB / 10)))
        return Equalised(symbols, snr_db, tracker.doppler() / step)

    def _solve(
        self,
        window: Array,
        response: Array,
        around: Array,
        span: int,
        step: int,
        noise_var: float,
    ) -> tuple[NDArray[np.complex128], float]:
        """Unbiased estimates of around[span:] and their error variance. Leaves soft decisions in `around`.

        With G (sps, N) the spectrum of `response`, F (N,) the mean of |G|² over its aliases, and m and v the
        means and the mean variance of the symbols, each pass is
            W = 1 / (noise + v F),    estimates = m + IFFT(W mean(conj(G) (Y - G M))) / mean(F W).
        """
        sps, count = self.sps, len(around) - span
        fft_len = fft.next_fast_len(count + 2 * span)
        gains = fft.fft(response, fft_len * sps).reshape(sps, fft_len)  # G. Its rows alias onto each other.
        folded = np.mean(abs(gains) ** 2, axis=0)  # F
        strength, rows = float(folded.mean()), slice(span * sps, span * sps + len(window))
        residual, symbol_var = np.zeros(fft_len * sps, complex), self._power
        noise_var = max(noise_var, self._power * strength / _MAX_SNR)
        around[span:] = 0
        for _ in range(_PASSES):
            residual[rows] = window - fft.ifft((gains * fft.fft(around, fft_len)).ravel())[rows]
            # What neither the noise nor the symbols' variance explains is an error in the taps.
            unexplained = (
                np.mean(abs(residual[rows][: (step + span) * sps]) ** 2) - symbol_var * strength / sps
            )
            disturbance = noise_var if symbol_var == self._power else max(noise_var, unexplained)
            weights = 1 / (disturbance + symbol_var * (folded + _REGULARISATION * strength))  # W
            bias = float(np.mean(folded * weights))
            matched = np.mean(gains.conj() * fft.fft(residual).reshape(sps, fft_len), axis=0)
            estimates = around[span:] + fft.ifft(matched * weights)[span : span + count] / bias
            noise_and_isi = np.mean(disturbance * folded * weights**2) + symbol_var * np.var(folded * weights)
            error_var = float(noise_and_isi) / bias**2
            around[span:], variances = self._soft_decisions(estimates, error_var)
            if symbol_var * strength < _NEGLIGIBLE_ISI * noise_var:
                break
            symbol_var = float(variances[: step + span].mean())
        return estimates, error_var

    def _soft_decisions(self, estimates: Array, error_var: float) -> tuple[Array, Array]:
        """Each symbol's mean and variance, under P(point) ∝ exp(-|estimate - point|² / error_var)."""
        points = self._points[:, None]
        overlaps = points.real * estimates.real + points.imag * estimates.imag
        scores = (2 * overlaps - abs(points) ** 2) / error_var  # (points, symbols)
        posterior = np.exp(np.maximum(scores - scores.max(axis=0), -50))  # An underflow would be slow.
        posterior /= posterior.sum(axis=0)
        means = np.sum(points * posterior, axis=0)
        return means, np.maximum(np.sum(abs(points) ** 2 * posterior, axis=0) - abs(means) ** 2, 0)
