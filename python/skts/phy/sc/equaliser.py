"""A block decision-feedback equaliser for long channels, which follows fading through the burst."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft

from ...estimation import checks
from ...estimation.recover import samples
from ...estimation.serial import eigen, product
from ...estimation.streaming.sc_bursts import MAX_TRAINING, BurstChannel

MAX_PAYLOAD = 1 << 20
MAX_SPS = 16
_PASSES = 4
_MAX_FOLLOWED = 96
_CHANGES = np.geomspace(1e-7, 0.3, 16)
"""The shares of a tap's power by which it may change in one step."""


class Equalised(NamedTuple):
    symbols: NDArray[np.complex128]
    """Unbiased estimates of the payload."""
    snr_db: float
    """The ratio of signal to noise and remaining interference in `symbols`."""
    doppler: float
    """The largest Doppler shift in cycles a symbol, from how fast the taps moved; 0 for a short burst."""


def shape(symbols: NDArray[Any], pulse: NDArray[Any], sps: int) -> NDArray[np.complex128]:
    """The waveform of `symbols`, from the first sample of the first pulse to the last of the last."""
    spaced = np.zeros((len(symbols) - 1) * sps + 1, complex)
    spaced[::sps] = symbols
    return np.convolve(spaced, pulse)


class BurstEqualiser:
    """For bursts of `training` and then `payload` symbols from `points`, sent as `shape(..., pulse, sps)`.

    Each step subtracts the symbols already decided, and solves for the next ones with an MMSE filter in the
    frequency domain. It then cancels their interference with soft decisions, a few times
    over, and corrects the taps from what is left.
    """

    def __init__(
        self,
        training: ArrayLike,
        payload: int,
        points: ArrayLike,
        pulse: ArrayLike = (1,),
        sps: int = 1,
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

    def equalise(self, burst: NDArray[Any], channel: BurstChannel) -> Equalised:
        """`burst` holds `length(channel)` finite samples."""
        if not channel.taps.any():
            return Equalised(np.zeros(self.payload, complex), -30.0, 0.0)
        level = float(np.linalg.norm(channel.taps))
        taps, noise_var = channel.taps / level, channel.noise_var / level**2
        heard = np.pad(burst.astype(complex), (channel.precursor, 0)) / level
        sps, known = self.sps, len(self._training)
        span = -(-(len(taps) + len(self._pulse)) // sps)
        step = max(64, span // 2)
        decided = np.concatenate([np.zeros(span), self._training, np.zeros(self.payload)])
        speed = 2 * np.pi * channel.frequency
        follower = _Follower(taps, speed, speed * (known * sps / 2 - channel.precursor))
        symbols, errors = np.empty(self.payload, complex), np.empty(self.payload)
        for first in range(0, self.payload, step):
            count = min(self.payload - first, step + span + max(step, span))
            rows = count + span if first + count == self.payload else count
            window = follower.derotate(heard[(known + first) * sps :][: rows * sps])
            around = decided[known + first :][: span + count]  # A view: `span` decided symbols, then ours.
            response = np.convolve(follower.taps, self._pulse)
            estimates, error = self._solve(window, response, around, span, step, noise_var)
            symbols[first : first + step], errors[first : first + step] = estimates[:step], error
            if first + step < self.payload:
                sent = shape(around, self._pulse, sps)
                noise_var = follower.correct(window[: 2 * step * sps], sent, span * sps, step * sps)
        snr = self._power / max(float(np.median(errors)), 1e-15)
        return Equalised(symbols, 10 * math.log10(max(snr, 1e-3)), follower.doppler() / step)

    def _solve(
        self,
        window: NDArray[Any],
        response: NDArray[Any],
        around: NDArray[Any],
        span: int,
        step: int,
        noise_var: float,
    ) -> tuple[NDArray[np.complex128], float]:
        """Unbiased estimates of around[span:] and their error variance. Leaves soft decisions in `around`."""
        sps, count = self.sps, len(around) - span
        size = fft.next_fast_len(count + 2 * span)
        gains = fft.fft(response, size * sps).reshape(sps, size)  # Rows alias onto each other.
        folded = np.mean(abs(gains) ** 2, axis=0)
        strength, rows = float(folded.mean()), slice(span * sps, span * sps + len(window))
        residual, doubt = np.zeros(size * sps, complex), self._power
        noise_var = max(noise_var, 1e-7 * self._power * strength)
        around[span:] = 0
        for _ in range(_PASSES):
            residual[rows] = window - fft.ifft((gains * fft.fft(around, size)).ravel())[rows]
            # What neither the noise nor the doubt about the symbols explains is an error in the taps.
            missed = np.mean(abs(residual[rows][: (step + span) * sps]) ** 2) - doubt * strength / sps
            disturbance = noise_var if doubt == self._power else max(noise_var, missed)
            # An exact inverse rings for longer than the window, whose end cuts symbols off.
            weights = 1 / (disturbance + doubt * (folded + 0.01 * strength))
            bias = float(np.mean(folded * weights))
            matched = np.mean(gains.conj() * fft.fft(residual).reshape(sps, size), axis=0)
            estimates = around[span:] + fft.ifft(matched * weights)[span : span + count] / bias
            error = (
                float(np.mean(disturbance * folded * weights**2) + doubt * np.var(folded * weights)) / bias**2
            )
            around[span:], doubts = self._soften(estimates, error)
            if doubt * strength < 0.1 * noise_var:
                break
            doubt = float(doubts[: step + span].mean())
        return estimates, error

    def _soften(self, estimates: NDArray[Any], error: float) -> tuple[NDArray[Any], NDArray[Any]]:
        """The mean and the variance of each symbol, given its estimate."""
        points = self._points[:, None]
        scores = (
            2 * (points.real * estimates.real + points.imag * estimates.imag) - abs(points) ** 2
        ) / error
        odds = np.exp(np.maximum(scores - scores.max(axis=0), -50))
        odds /= odds.sum(axis=0)
        means = np.sum(points * odds, axis=0)
        return means, np.maximum(np.sum(abs(points) ** 2 * odds, axis=0) - abs(means) ** 2, 0)


class _Follower:
    """The taps as they move through a burst, in a frame that turns with the frequency offset."""

    def __init__(self, taps: NDArray[Any], speed: float, phase: float) -> None:
        self.taps, self._speed, self._phase = taps, speed, phase
        # A drifting clock moves a path to the next tap, so the neighbours of a path are followed too.
        self._profile = np.convolve(abs(taps) ** 2, [0.1, 0.3, 1, 0.3, 0.1])[2:-2]
        strongest = np.argsort(-self._profile, kind="stable")[:_MAX_FOLLOWED]
        self._support = strongest[self._profile[strongest] > 0]
        self._track: list[NDArray[Any]] = []

    def derotate(self, window: NDArray[Any]) -> NDArray[np.complex128]:
        return window * np.exp(-1j * (self._phase + self._speed * np.arange(len(window))))

    def correct(self, window: NDArray[Any], sent: NDArray[Any], first: int, advance: int) -> float:
        """Fit `window`, which tap 0 makes of sent[first:], and move on by `advance`. Returns the noise."""
        support = self._support
        sent = np.pad(sent, (0, len(window)))
        columns = np.lib.stride_tricks.sliding_window_view(sent, len(window))[first - support]
        expected = np.convolve(sent[first + 1 - len(self.taps) : first + len(window)], self.taps, "valid")
        turn = float(np.angle(np.vdot(expected, window)))
        miss = window * np.exp(-1j * turn) - expected
        # A path in a fade changes faster than its power suggests.
        profile = np.maximum(self._profile[support], abs(self.taps[support]) ** 2)
        spread = np.sqrt(profile + profile.mean())
        columns = columns * spread[:, None]
        values, vectors = eigen(product(columns.conj(), columns.T))
        pull = product(vectors.conj().T, product(columns.conj(), miss))
        # The size of the change is the likeliest one, with the noise taken from what it leaves.
        total = float(np.vdot(miss, miss).real)
        noise_var = max(total, 1e-30) / len(miss)
        for _ in range(2):
            ridges = noise_var / _CHANGES[:, None]
            explained = np.sum(abs(pull) ** 2 / (values + ridges), axis=1)
            best = np.argmax(explained / noise_var - np.sum(np.log1p(values / ridges), axis=1))
            noise_var = max(total - explained[best], 1e-3 * total, 1e-30) / len(miss)
        self.taps[support] += spread * product(vectors, pull / (values + ridges[best]))
        self._track.append(self.taps[support])
        self._phase += turn + self._speed * advance
        self._speed += turn / advance / min(2 + len(self._track), 6)
        return noise_var

    def doppler(self) -> float:
        """In cycles a step. The taps move by 2 (pi doppler lag)^2 in power, plus a noise at every lag."""
        if len(self._track) < 8:
            return 0.0
        track = np.array(self._track)
        near, far = (np.mean(abs(track[lag:] - track[:-lag]) ** 2) for lag in (3, 6))
        return math.sqrt(max(far - near, 0) / (27 * 2 * max(np.mean(abs(track) ** 2), 1e-300))) / math.pi
