"""What each pilot symbol has in common with the next, delay by delay.

With h[t, d] the pilots of symbol t matched to a path of delay d, the product h[t + 1, d] conj(h[t, d]) has
the path's power as its mean, turned by the frequency offset, while noise and other cells average to zero.
Matrix products are avoided: they wake BLAS threads, which then spin on the cores that a flowgraph needs.
"""

import math

import numpy as np
from scipy import fft

from .grid import Array, Pilots

CERTAIN = 28.0
"""A score that noise reaches less than once in a thousand million trials."""
_GROUPS = 16


class Pairs:
    """The products of neighbouring symbols of `pilots`. `near` bounds the delays that count as signal.

    Each symbol is scaled to unit energy first, so that a burst of interference weighs no more than a gap.
    """

    def __init__(self, pilots: Pilots, near: tuple[float, float]) -> None:
        self.spacing = pilots.spacing
        width = 2 * int(abs(pilots.carriers).max(initial=1)) + 1
        self.resolution = 1 / (width * self.spacing)
        size = fft.next_fast_len(2 * width)
        self.delays = fft.fftfreq(size, self.spacing)
        matched = pilots.received * pilots.values.conj()
        norms = np.linalg.norm(matched, axis=1)
        rows, columns = np.nonzero(matched)
        dense = np.zeros((len(norms), size), np.complex64)
        dense[rows, pilots.carriers[rows, columns]] = matched[rows, columns] / norms[rows]

        gaps = np.diff(pilots.times)
        self.first = np.flatnonzero(gaps <= 1.5 * np.median(gaps)) if len(gaps) else np.zeros(0, int)
        """The row in `pilots` of each pair's earlier symbol."""
        self.gaps, self.times = gaps[self.first], pilots.times[self.first]
        self._places = pilots.numbers[self.first] % pilots.cycle
        self.energies = norms[self.first] * norms[self.first + 1]
        paths = fft.ifft(dense, norm="ortho")
        self._products = paths[self.first + 1] * paths[self.first].conj()
        window = (near[0] <= self.delays) & (self.delays <= near[1])
        self._sums = self._products.sum(axis=1, where=window)
        # Under noise each term conj(a[k]) kernel[k - l] b[l] of a sum has a phase of its own.
        kernel = fft.rfft(abs(fft.ifft(window.astype(np.float32))) ** 2)
        powers = abs(dense) ** 2
        spread = fft.irfft(fft.rfft(powers[self.first]) * kernel, size)
        self.variances = np.maximum(np.sum(spread * powers[self.first + 1], axis=1), 0)

    def matches(self, offset: float = 0.0) -> Array:
        """For each pair, a measure of the share of their energy that the two symbols have in common."""
        return (self._sums * np.exp(-2j * np.pi * offset * self.gaps)).real

    def detect(self, reach: float) -> tuple[float, float]:
        """A score, which noise reaches with a chance near exp(-score), and the offset within ±`reach`."""
        if not self.variances.sum() > 1e-9:
            return 0.0, 0.0
        gaps, kind = np.unique(np.round(self.gaps * self.spacing, 6) / self.spacing, return_inverse=True)
        sums = np.bincount(kind, self._sums.real) + 1j * np.bincount(kind, self._sums.imag)
        offsets = np.linspace(-reach, reach, 201)
        totals = (np.exp(-2j * np.pi * np.outer(offsets, gaps)) * sums).real.sum(axis=1)
        offset = peak(offsets, totals)
        # Another cell's signals repeat with the frames, and so add up faster than noise. They do so in the
        # imaginary parts too, which hold none of the signal.
        across = np.bincount(self._places, (self._sums * np.exp(-2j * np.pi * offset * self.gaps)).imag)
        return max(totals.max(), 0) ** 2 / max(self.variances.sum(), 2 * np.sum(across**2)), offset

    def profile(self, offset: float = 0.0) -> Array:
        """The mean power at each of `delays`. Aliases of a staggered comb come out negative."""
        return self._turned(offset).sum(axis=0, dtype=float) / max(len(self.gaps), 1)

    def drift(self, offset: float, reach: float) -> float:
        """The growth of all delays per second, within ±`reach`, whose removal makes the profile sharpest."""
        if len(self.times) < 2:
            return 0.0
        turned = self._turned(offset)
        groups = np.array_split(np.arange(len(turned)), min(_GROUPS, len(turned)))
        spectra = fft.rfft([turned[group].sum(axis=0) for group in groups])
        times = np.array([self.times[group].mean() for group in groups]) - self.times.mean()
        steps = max(4, math.ceil(4 * reach * np.ptp(self.times) / self.resolution))
        drifts = np.linspace(-reach, reach, 2 * steps + 1)
        cycles = self.spacing * np.outer(times, np.arange(spectra.shape[1]))
        spectra = spectra * np.exp(2j * np.pi * drifts[0] * cycles)
        step = np.exp(2j * np.pi * (drifts[1] - drifts[0]) * cycles)
        sharpness = np.empty(len(drifts))
        for n in range(len(drifts)):
            sharpness[n] = np.sum(abs(spectra.sum(axis=0)) ** 2)
            spectra *= step
        return peak(drifts, sharpness)

    def strongest(self, profile: Array, low: float, high: float) -> float:
        """The delay, from `low` to `high`, at which `profile` peaks."""
        fine = fft.fftshift(fft.irfft(fft.rfft(profile), 4 * len(profile)))
        delays = fft.fftshift(fft.fftfreq(len(fine), self.spacing))
        inside = (low <= delays) & (delays <= high)
        return peak(delays[inside], fine[inside])

    def shift(self, profile: Array, reference: Array, reach: float) -> float:
        """How much later, within ±`reach`, `profile` lies than `reference`."""
        overlap = fft.irfft(fft.rfft(profile) * fft.rfft(reference).conj(), len(profile))
        return self.strongest(overlap, -reach, reach)

    def _turned(self, offset: float) -> Array:
        return (np.exp(-2j * np.pi * offset * self.gaps).astype(np.complex64)[:, None] * self._products).real


def peak(places: Array, values: Array) -> float:
    """Where `values` peak, between the evenly spaced `places`."""
    best = int(np.argmax(values))
    if not 0 < best < len(values) - 1:
        return float(places[best])
    before, here, after = values[best - 1 : best + 2]
    return float(
        places[best] + (places[1] - places[0]) * (after - before) / (4 * here - 2 * (before + after))
    )
