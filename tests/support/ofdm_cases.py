"""OFDM pilot observations of Jakes-fading paths, with their truth and the bound on any estimator's error."""

from dataclasses import dataclass, replace

import numpy as np
from gnuradio import skts
from gnuradio.skts.experiments.baselines.wiener import bound, jakes_kernel

FFT_LEN = 1024
SETTINGS = {"fft_len": FFT_LEN, "delay_range": (0, 200)}
USED = np.arange(-300, 300)
# Extended Vehicular A (3GPP TS 36.101) at 15.36 MS/s, seven samples late.
EVA = (
    7.3 + 15.36e-3 * np.array([0, 30, 150, 310, 370, 710, 1090, 1730, 2510]),
    10 ** (np.array([0, -1.5, -1.4, -3.6, -0.6, -9.1, -7, -12, -16.9]) / 10),
)
FOUR = (np.array([12.3, 40.8, 97.5, 171.1]), np.array([4.0, 3, 2, 1]))
CLUSTER = (8 + np.array([0, 0.5, 1.1, 1.4, 1.7, 2.9, 6.3]), np.array([1, 0.8, 0.6, 0.5, 0.16, 0.02, 0.01]))
DENSE = (np.arange(1.0, 61), np.exp(-np.arange(60) / 30))


def normal(rng, *shape):
    return rng.normal(size=(*shape, 2)).view(complex)[..., 0] / 2**0.5


def steering(carriers, delays, fft_len=FFT_LEN):
    return np.exp(-2j * np.pi * np.multiply.outer(carriers, delays) / fft_len)


def fading(rng, kernel, powers):
    values, vectors = np.linalg.eigh(kernel)
    return vectors * values.clip(0) ** 0.5 @ normal(rng, len(kernel), len(powers)) * powers**0.5


def db(power):
    return 10 * np.log10(power)


@dataclass(frozen=True)
class Case:
    """`truth` is (T, USED); `noise` and the rest are (T, N)."""

    truth: np.ndarray
    noise: np.ndarray
    pilots: np.ndarray
    carriers: np.ndarray
    times: np.ndarray
    delays: np.ndarray
    powers: np.ndarray
    kernel: np.ndarray
    noise_var: float

    @property
    def received(self):
        return self.pilots * np.take_along_axis(self.truth, self.carriers - USED[0], 1) + self.noise

    def impaired(self, phases=0.0, shifts=0.0):
        """The paths turned by phases[t] and delayed by shifts[t]; the noise too, for a close comparison."""
        phases, shifts = np.broadcast_arrays(phases, shifts, self.times)[:2]
        factor = np.exp(1j * phases)[:, None] * steering(shifts, USED)
        noise = self.noise * np.take_along_axis(factor, self.carriers - USED[0], 1)
        return replace(self, truth=self.truth * factor, noise=noise)

    def estimate(self, **options):
        return skts.estimate_ofdm(
            self.received, self.pilots, self.carriers, times=self.times, **SETTINGS | options
        )

    def track(self, tracker=None):
        tracker = tracker or skts.OfdmTracker(**SETTINGS)
        return [
            tracker.update(*s)
            for s in zip(self.received, self.pilots, self.carriers, self.times, strict=True)
        ]

    def error(self, estimate):
        return np.mean(abs(estimate.response(USED) - self.truth) ** 2)

    def errors(self, estimates):
        """Of a tracker's estimates, by symbol."""
        return np.mean(abs(np.concatenate([e.response(USED) for e in estimates]) - self.truth) ** 2, axis=1)

    def least_error(self, causal_at=None):
        """Of the posterior mean given the true delays, powers, fading and noise."""
        roots = self.powers**0.5
        columns = steering(self.carriers, self.delays) * roots
        gains = bound(self.received / self.pilots, columns, self.kernel, self.noise_var, causal_at=causal_at)
        truth = self.truth if causal_at is None else self.truth[causal_at]
        return np.mean(abs(gains * roots @ steering(USED, self.delays).T - truth) ** 2)


def draw(seed, paths=EVA, *, snr=20, doppler=0.05, count=60, times=30, comb=False):
    rng = np.random.default_rng(seed)
    times = np.arange(times, dtype=float) if np.isscalar(times) else np.asarray(times, float)
    delays, powers = paths[0], paths[1] / paths[1].sum()
    kernel = jakes_kernel(times, doppler)
    if comb:
        step = len(USED) // count
        index = step * np.arange(count) + step // 2 * (np.arange(len(times))[:, None] % 2)
    else:
        index = np.sort([rng.choice(len(USED), count, replace=False) for _ in times])
    noise_var = 10 ** (-snr / 10)
    truth = fading(rng, kernel, powers) @ steering(USED, delays).T
    noise, pilots = noise_var**0.5 * normal(rng, *index.shape), 1j ** rng.integers(4, size=index.shape)
    return Case(truth, noise, pilots, USED[index], times, delays, powers, kernel, noise_var)


def excess_db(cases, references=None):
    """How far the estimates of `cases` are above the bound of `references`, by default themselves."""
    ours = sum(case.error(case.estimate()) for case in cases)
    return db(ours / sum(case.least_error() for case in references or cases))
