"""One impulse response for each burst of a single-carrier stream, helped by the bursts before it."""

import math
from collections import deque
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from .. import checks
from ..recover import recover, samples
from ..serial import Projection, product

MAX_TAPS = 4096
MAX_TRAINING = 16384
MAX_BURSTS = 64
_SHIFTS_TRIED = 8


class BurstChannel(NamedTuple):
    taps: NDArray[np.complex128]
    """The impulse response in the middle of the training."""
    precursor: int
    """The tap of a path that arrives at the burst's mark."""
    noise_var: float
    frequency: float = 0.0
    """At which all taps turn, in cycles a sample."""


class _Snapshot(NamedTuple):
    samples: NDArray[np.complex128]
    first: int
    """The first clean sample, once the paths line up with those of the newest burst."""
    noise_var: float


class BurstEstimator:
    """Treats the trainings of the last `bursts` bursts as snapshots of `recover`, so they share one support.

    A burst's mark is where some path, usually the strongest, brings the first sample of `training`. Fading
    changes which path that is, so earlier bursts are first shifted until their paths line up.
    """

    def __init__(
        self,
        training: ArrayLike,
        taps: int,
        precursor: int | None = None,
        silence: int = 0,
        bursts: int = 8,
        method: str = "auto",
        **options: Any,
    ) -> None:
        sent = samples("training", training, (1,))
        checks.integer("the length of training", len(sent), 1, MAX_TRAINING)
        if not sent.any():
            raise ValueError("training holds only zeros, which measure nothing")
        self.taps = taps = checks.integer("taps", taps, 1, MAX_TAPS)
        latest = min(taps, len(sent)) - 1
        self.precursor = min(taps // 4, latest) if precursor is None else precursor
        self.precursor = checks.integer("precursor", self.precursor, 0, latest)
        silence = min(checks.integer("silence", silence, 0), taps - 1)
        if len(sent) + silence < taps:
            raise ValueError(
                f"training has {len(sent)} samples after a silence of {silence}, but every received sample "
                f"depends on {taps} (taps): lengthen the training, or say how much silence precedes it"
            )
        # Only these samples depend on nothing but the training and the silence.
        self._matrix = sliding_window_view(np.pad(sent, (silence, 0)), taps)[:, ::-1].copy()
        self.before = self.precursor + silence + 1
        """How many samples before the mark `estimate` needs: the clean ones, and `taps` more on each side."""
        self.length = len(self._matrix) + 2 * taps
        """And how many in all."""
        self._times = np.arange(self.length) - self.before - len(sent) / 2
        self._method, self._options = method, options
        self._past: deque[_Snapshot] = deque(maxlen=checks.integer("bursts", bursts, 1, MAX_BURSTS))
        recover(np.zeros(1), self._matrix[-1:], method, **options)  # Checks the options.
        self.reset()

    def reset(self) -> None:
        """Forget the earlier bursts."""
        self._past.clear()
        self._support, self._powers = np.zeros(0, np.int64), np.zeros(0)

    def estimate(self, window: NDArray[Any]) -> BurstChannel:
        """The channel of the burst in `window`: `length` finite samples, from `before` ahead of the mark."""
        rows, window = len(self._matrix), window.astype(complex)
        clean = slice(self.taps, self.taps + rows)
        if not window[clean].any():
            return BurstChannel(np.zeros(self.taps, complex), self.precursor, 0.0)
        single = recover(window[clean], self._matrix)
        frequency = self._cfo(window[clean], single.support)
        window *= np.exp(-2j * np.pi * frequency * self._times)
        noise_var = min(self._align(window[clean]), single.noise_var)
        noise_var = max(noise_var, 1e-10 * np.mean(abs(window[clean]) ** 2))
        self._past.append(_Snapshot(window, self.taps, noise_var))
        # All share one noise variance, so a burst with far more noise, or less, is scaled towards the newest.
        ratios = np.array([noise_var / burst.noise_var for burst in self._past])
        scales = np.sqrt(ratios / np.clip(ratios, 1 / 3, 3))
        y = scales[:, None] * [burst.samples[burst.first :][:rows] for burst in self._past]
        found = recover(y, self._matrix, self._method, **self._options)
        self._support, self._powers, taps = found.support, found.powers, found.signal[-1]
        dof = rows - len(found.support)
        left = np.sum(abs(y[-1] - product(self._matrix, taps)) ** 2)
        noise_var = left / dof if dof >= 16 else found.noise_var
        return BurstChannel(taps, self.precursor, float(noise_var), frequency)

    def _cfo(self, y: NDArray[Any], support: NDArray[Any]) -> float:
        """The CFO that lets the paths of `support` fit `y` best, or 0 if it is within the noise."""
        dof = len(y) - len(support) - 1
        if not len(support) or dof < 8:
            return 0.0
        project = Projection(self._matrix[:, support])
        times, frequency = 2j * np.pi * self._times[self.taps : self.taps + len(y)], 0.0
        for _ in range(2):  # Gauss-Newton.
            derotated = y * np.exp(-frequency * times)
            fitted = project(derotated)
            slope = times * fitted
            slope -= project(slope)
            curvature = max(float(np.vdot(slope, slope).real), 1e-300)
            frequency += np.vdot(slope, derotated - fitted).real / curvature
        variance = np.sum(abs(derotated - fitted) ** 2) / dof / (2 * curvature)
        return float(frequency) if 9 * variance < frequency**2 < 1 / len(y) ** 2 else 0.0

    def _align(self, y: NDArray[Any]) -> float:
        """Shift the earlier bursts to where their paths explain `y` best. Returns the noise that leaves."""
        if not 0 < len(self._support) < len(y):
            return math.inf
        profile = np.zeros(self.taps)
        profile[self._support] = np.sqrt(self._powers)
        overlap = np.correlate(profile, abs(product(self._matrix.T, y.conj())) ** 2, "full")

        def residual_energy(shift: int) -> float:
            moved = self._support - shift
            project = Projection(self._matrix[:, moved[(moved >= 0) & (moved < self.taps)]])
            return float(np.sum(abs(y - project(y)) ** 2))

        shifts = [0, *(np.argsort(-overlap, kind="stable")[:_SHIFTS_TRIED] - (self.taps - 1))]
        least, shift = min((residual_energy(shift), shift) for shift in shifts)
        moved = [burst._replace(first=burst.first + shift) for burst in self._past]
        self._past.clear()
        self._past.extend(burst for burst in moved if 0 <= burst.first <= 2 * self.taps)
        return least / (len(y) - len(self._support))
