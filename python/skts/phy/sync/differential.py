"""Detection, CFO, SFO and the power delay profile (PDP), from what each pilot symbol shares with the next.

With h[t, d] the least-squares channel impulse response (CIR) of symbol t at delay d, and Δt the gap to the
next symbol, the product
    p[t, d] = h[t + 1, d] conj(h[t, d])
has the mean PDP[d] exp(j 2π CFO Δt), while noise and other transmitters average to zero.
Matrix products are avoided: they wake BLAS threads, which then spin on the cores that a flowgraph needs.
"""

import math
from functools import cached_property

import numpy as np
from scipy import fft

from .. import Array
from .grid import Pilots, squared
from .peaks import circular_correlation, parabolic_peak

CERTAIN_SCORE = 28.0
"""A score that noise reaches less than once in a thousand million trials."""
_LONGEST_GAP = 1.5
"""In median gaps. Symbols further apart, as across an uplink period, make no pair."""
_CFO_TRIALS = 201
_SFO_GROUPS = 16
"""The SFO search shifts this many partial PDPs, so that its cost does not grow with the symbols."""
_OVERSAMPLING = 4
"""Trials to a step of delay, in the searches whose peak a parabola then places."""


def unit_spectra(received: Array, values: Array, carriers: Array, fft_len: int) -> tuple[Array, Array]:
    """The pilots (..., K) times their conjugate values, laid out by carrier (..., fft_len); and their norms.

    Each symbol is scaled to unit energy, so that a burst of interference weighs no more than a gap.
    The inverse FFT of a row is that symbol's CIR.
    """
    matched, norms = _matched(received, values)
    return _laid_out(matched, carriers, fft_len), norms


def _matched(received: Array, values: Array) -> tuple[Array, Array]:
    matched = received * values.conj()
    norms = np.sqrt(squared(matched).sum(axis=-1))
    matched *= 1 / np.where(norms, norms, 1)[..., None]
    return matched.astype(np.complex64), norms


def _laid_out(entries: Array, carriers: Array, fft_len: int) -> Array:
    """The `entries` (..., K) that are not zero, each at its carrier in a row of `fft_len`."""
    rows = np.zeros((*entries.shape[:-1], fft_len), entries.dtype)
    places = np.arange(0, rows.size, fft_len).reshape(*entries.shape[:-1], 1) + carriers
    places += fft_len * (carriers < 0)
    held = entries != 0
    rows.reshape(-1)[places[held]] = entries[held]
    return rows


class DifferentialCorrelator:
    """The products p (pairs, D) of `pilots`. The delays in `detection_range_s` count as signal."""

    def __init__(self, pilots: Pilots, detection_range_s: tuple[float, float]) -> None:
        self._spacing_hz = pilots.spacing_hz
        width = 2 * int(abs(pilots.carriers).max(initial=1)) + 1
        self.resolution_s = 1 / (width * pilots.spacing_hz)
        """One delay bin."""
        fft_len = fft.next_fast_len(2 * width, real=True)
        self.delays_s = fft.fftfreq(fft_len, pilots.spacing_hz)
        """(D,), in the order of an FFT."""
        self._carriers = pilots.carriers
        self._matched, norms = _matched(pilots.received, pilots.values)

        gaps = np.diff(pilots.times_s)
        first = np.flatnonzero(gaps <= _LONGEST_GAP * np.median(gaps)) if len(gaps) else np.zeros(0, int)
        self.first = first
        """The row in `pilots` of each pair's earlier symbol, (pairs,) as are the next three."""
        self.gaps_s, self.times_s = gaps[first], pilots.times_s[first]
        self.energies = norms[first] * norms[first + 1]
        self._places = pilots.numbers[first] % pilots.cycle
        cir = fft.ifft(_laid_out(self._matched, pilots.carriers, fft_len), norm="ortho", overwrite_x=True)
        products = cir[:-1].conj()
        products *= cir[1:]
        self._products = products if len(first) == len(products) else products[first]
        self._window = self.delays_from(detection_range_s[0]) <= detection_range_s[1]
        self._sums = self._products[:, self._window].sum(axis=1)  # s[t] = Σ_d window[d] p[t, d]

    @cached_property
    def variances(self) -> Array:
        """Of each pair's sum, (pairs,), were the symbols noise.

        s = Σ_kl conj(a[k]) W[k - l] b[l], for the pair's spectra a and b and the window's transform W.
        Under noise each term has a phase of its own, so var s = Σ_kl |a[k]|² |W[k - l]|² |b[l]|².
        By Parseval that is a sum over the lags at which the window overlaps itself.
        """
        size, width = len(self._window), np.count_nonzero(self._window)
        lags = np.arange(min(width, size // 2 + 1))
        overlaps = width - lags + np.maximum(width + lags - size, 0)
        weights = overlaps * np.where(2 * lags % size, 2, 1) / size**2
        powers = fft.rfft(_laid_out(squared(self._matched), self._carriers, size))[:, : len(lags)]
        return np.maximum(np.sum((powers[self.first] * powers[self.first + 1].conj()).real * weights, 1), 0)

    def delays_from(self, low_s: float) -> Array:
        """`delays_s`, unwrapped to lie from `low_s` on. An echo may be over half a useful part away."""
        return self.delays_s - np.floor((self.delays_s - low_s) * self._spacing_hz) / self._spacing_hz

    def coherence(self, cfo_hz: float = 0.0) -> Array:
        """Re(s exp(-j 2π CFO Δt)), (pairs,): a measure of the energy that the two symbols share."""
        return self._derotated_sums(cfo_hz).real

    def detect(self, max_cfo_hz: float) -> tuple[float, float]:
        """A score, which noise reaches with a chance near exp(-score), and the CFO within ±`max_cfo_hz`.

        score = max over CFO of (Σ_t coherence[t])² / Σ_t variances[t]
        """
        if not self.variances.sum() > 1e-9:
            return 0.0, 0.0
        # There are few different gaps, so the pairs of each are summed first.
        rounded = np.round(self.gaps_s * self._spacing_hz, 6) / self._spacing_hz
        gaps_s, kind = np.unique(rounded, return_inverse=True)
        sums = np.bincount(kind, self._sums.real) + 1j * np.bincount(kind, self._sums.imag)
        trials_hz = np.linspace(-max_cfo_hz, max_cfo_hz, _CFO_TRIALS)
        totals = (np.exp(-2j * np.pi * np.outer(trials_hz, gaps_s)) * sums).real.sum(axis=1)
        cfo_hz = parabolic_peak(trials_hz, totals)
        # Another transmitter's signals repeat with the frames, and so add up faster than noise. They do so
        # in the imaginary parts too, which hold none of the signal.
        quadrature = np.bincount(self._places, self._derotated_sums(cfo_hz).imag)
        return max(totals.max(), 0) ** 2 / max(self.variances.sum(), 2 * np.sum(quadrature**2)), cfo_hz

    def pdp(self, cfo_hz: float = 0.0) -> Array:
        """The mean power at each of `delays_s`, (D,). Aliases of a staggered comb come out negative."""
        parts, angles = self._products.view(np.float32), (2 * np.pi * cfo_hz * self.gaps_s).astype(np.float32)
        total = np.einsum("t,tx->x", np.cos(angles), parts)[0::2]
        if cfo_hz:
            total = total + np.einsum("t,tx->x", np.sin(angles), parts)[1::2]
        return total.astype(float) / max(len(self.gaps_s), 1)

    def sfo(self, cfo_hz: float, max_sfo: float) -> float:
        """The SFO, within ±`max_sfo`, whose removal makes the PDP sharpest.

        An SFO delays the PDP at time t by SFO t, so this maximises Σ_d (Σ_t PDP_t(d + SFO t))², by Parseval.
        """
        if len(self.times_s) < 2:
            return 0.0
        pdps = self._pdps(cfo_hz)
        groups = np.array_split(np.arange(len(pdps)), min(_SFO_GROUPS, len(pdps)))
        spectra = fft.rfft([pdps[group].sum(axis=0) for group in groups])  # (groups, D / 2 + 1)
        times_s = np.array([self.times_s[group].mean() for group in groups]) - self.times_s.mean()
        steps = max(4, math.ceil(_OVERSAMPLING * max_sfo * np.ptp(self.times_s) / self.resolution_s))
        trials = np.linspace(-max_sfo, max_sfo, 2 * steps + 1)
        cycles = self._spacing_hz * np.outer(times_s, np.arange(spectra.shape[1]))
        spectra = spectra * np.exp(2j * np.pi * trials[0] * cycles)
        step = np.exp(2j * np.pi * (trials[1] - trials[0]) * cycles)
        sharpness = np.empty(len(trials))
        for n in range(len(trials)):
            sharpness[n] = np.sum(abs(spectra.sum(axis=0)) ** 2)
            spectra *= step
        return parabolic_peak(trials, sharpness)

    def strongest_s(self, pdp: Array, low_s: float, high_s: float) -> float:
        """The delay, from `low_s` to `high_s`, at which `pdp` (D,) peaks."""
        fine = fft.irfft(fft.rfft(pdp), _OVERSAMPLING * len(pdp))
        step_s = 1 / (len(fine) * self._spacing_hz)
        steps = np.arange(math.ceil(low_s / step_s), math.floor(high_s / step_s) + 1)[: len(fine)]
        return parabolic_peak(steps * step_s, fine[steps % len(fine)])

    def timing_offset_s(self, pdp: Array, reference: Array, max_s: float) -> float:
        """How much later, within ±`max_s`, `pdp` lies than `reference`."""
        return self.strongest_s(circular_correlation(pdp, reference), -max_s, max_s)

    def _derotated_sums(self, cfo_hz: float) -> Array:
        return self._sums * np.exp(-2j * np.pi * cfo_hz * self.gaps_s)

    def _pdps(self, cfo_hz: float) -> Array:
        """Re(p exp(-j 2π CFO Δt)), (pairs, D)."""
        rotation = np.exp(-2j * np.pi * cfo_hz * self.gaps_s).astype(np.complex64)
        return (rotation[:, None] * self._products).real
