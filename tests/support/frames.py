"""Frames with any layout of pilots, and the Wiener filter for them, by brute force."""

from dataclasses import dataclass

import numpy as np
from gnuradio import skts
from scipy.special import j0

from support.ofdm_cases import fading, normal, steering


@dataclass(frozen=True)
class Link:
    """`layout` maps the time of each pilot symbol to its carriers. A frame has `length` symbols."""

    layout: dict
    length: int
    used: np.ndarray
    fft_len: int
    delay_range: tuple
    snr: float
    doppler: float = 0

    @property
    def settings(self):
        return {"fft_len": self.fft_len, "delay_range": self.delay_range}

    @property
    def noise_var(self):
        return 10 ** (-self.snr / 10)

    def correlation(self, first, second):
        return j0(2 * np.pi * self.doppler * np.subtract.outer(first, second))

    def draw(self, rng, delays, powers=None, kernel=None):
        """The response (length, used), and each pilot symbol's observations of it."""
        powers = np.ones(len(delays)) if powers is None else np.asarray(powers, float)
        times = np.arange(self.length)
        gains = fading(
            rng, self.correlation(times, times) if kernel is None else kernel, powers / powers.sum()
        )
        truth = gains @ steering(self.used, delays, self.fft_len).T
        clean = [truth[t, carriers - self.used[0]] for t, carriers in self.layout.items()]
        return truth, [row + self.noise_var**0.5 * normal(rng, len(row)) for row in clean]

    def estimate(self, received, **options):
        ones, carriers = [np.ones(len(row)) for row in received], list(self.layout.values())
        return skts.estimate_ofdm(
            received, ones, carriers, times=list(self.layout), **self.settings | options
        )

    def track(self, received):
        """The estimate after each pilot symbol."""
        tracker = skts.OfdmTracker(**self.settings)
        symbols = zip(received, self.layout.items(), strict=True)
        return [tracker.update(row, np.ones(len(row)), carriers, t) for row, (t, carriers) in symbols]

    def wiener(self):
        """The filter for a flat PDP, told the noise and the Doppler, as a function of the observations."""
        times = np.repeat(list(self.layout), [len(row) for row in self.layout.values()])
        carriers = np.concatenate(list(self.layout.values()))
        grid = np.linspace(*self.delay_range, 400)
        across = (
            steering(self.used, grid, self.fft_len) @ steering(carriers, grid, self.fft_len).conj().T / 400
        )
        along = self.correlation(np.arange(self.length), times)
        inverse = np.linalg.inv(
            across[carriers - self.used[0]] * along[times] + self.noise_var * np.eye(len(times))
        )
        return lambda received: along * (inverse @ np.concatenate(received)) @ across.T

    def scores(self, rng, paths, trials, tracked=False, peer=True):
        """Mean squares (length, used): our error, the error that we claim, and with `peer` Wiener's.

        `paths(rng)` gives delays and powers. With `tracked`, the estimate is the tracker's last.
        """
        wiener, times, sums = peer and self.wiener(), np.arange(self.length), 0
        for _ in range(trials):
            truth, received = self.draw(rng, *paths(rng))
            found = self.track(received)[-1] if tracked else self.estimate(received)
            ours = [abs(found.response(self.used, times) - truth) ** 2, found.error_var(self.used, times)]
            sums += np.array([*ours, abs(wiener(received) - truth) ** 2] if peer else ours)
        return sums / trials


def centred(width):
    return np.arange(width) - width // 2


def staggered(used, step, period, length):
    """Every `step`-th carrier, a `period`-th of them in each symbol."""
    return {t: used[step * (t % period) :: step * period] for t in range(length)}


def preamble(used, length):
    """Two whole symbols, and then four fixed pilots."""
    few = used[len(used) // 8 :: len(used) // 4]
    return {t: used if t < 2 else few for t in range(length)}
