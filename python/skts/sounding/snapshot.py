"""The channel over one batch of symbols, in seconds and hertz."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import fft
from scipy.signal import find_peaks

from ..estimation.ofdm import estimate_ofdm
from ..estimation.results import OfdmEstimate, delay_spread
from ..phy import Array
from ..phy.sync.grid import PilotGrid, Pilots, distinct, squared
from ..phy.sync.peaks import parabolic_peak
from ..phy.sync.timing import Timing
from ..standards.interface import Lock
from .fit import misfit_power, occupied_range_s

KAISER_BETA = 6
"""The window of a CIR or a Doppler spectrum. Its side lobes are at -44 dB."""
_SIDE_LOBES = 1e-4
"""A peak of the PDP below this share of the highest may be one of them."""
_FLOOR_OVER_NOISE = 30
"""Against the variance that noise gives a path's gain. Interference that repeats does not average out."""
_LOWEST_SNR = 1e-6
_DENSE_SHARE = 0.1
"""With more scatter than this, against the discrete paths, those are arbitrary parts of the PDP's peaks."""
_PEAK_OVERSAMPLING, _CIR_OVERSAMPLING = 4, 16
"""Points to a delay bin: where a parabola places the peaks, and where the nearest point must do."""
_SAME_PATH_BINS = 0.25
_FAINT_NEIGHBOUR = 0.03
"""Of the power of a joined path within a delay bin."""
_DOPPLER_SYMBOLS = 8
"""The fewest pilot symbols whose Doppler is told."""
_PDP_STRIDE = 4
"""A PDP averages every fourth pilot symbol. Neighbours add cost, and little else."""


class Batch(NamedTuple):
    """The pilots of each antenna port, and under what they were taken; see `Snapshot`."""

    ports: list[Pilots]
    lock: Lock
    timing: Timing
    rate: float


@dataclass(frozen=True)
class Snapshot:
    lock: Lock
    timing: Timing
    """The timing and the CFO that were taken out, in the samples of the whole stream."""
    rate: float
    """The stream's nominal sample rate."""
    estimates: tuple[OfdmEstimate, ...]
    """One for each antenna port. Their times count symbols, and their delays `_delay_unit_s`."""
    signal_power: float
    """The mean power that the channel leaves a pilot. This and the next three are means over the ports."""
    noise_var: float
    misfit_power: float
    """The part of `noise_var` that is not noise, but channel that the estimates miss."""
    floor: float
    """The power below which a path may be only interference that repeats with the frames."""
    shift_s: float = 0.0
    """What `paths`, `cir` and `pdp` add to the estimates' delays."""

    @classmethod
    def of(cls, batch: Batch, earlier: "Snapshot | None") -> "Snapshot":
        """Run the estimator on each port. It starts from the port's `earlier` paths, or the first port's."""
        ports, lock, timing, rate = batch
        before = earlier.estimates if earlier and earlier.lock is lock else ()
        estimates: list[OfdmEstimate] = []
        figures: list[tuple[Any, ...]] = []
        for port, pilots in enumerate(ports):
            starts = [*before[port:], *estimates]
            estimate = _estimate(pilots, lock.grid, starts[0] if starts else None)
            estimates.append(estimate)
            noise_var, power = estimate.noise_var, np.mean(squared(pilots.received[pilots.values != 0]))
            signal_power = max(power - noise_var, _LOWEST_SNR * noise_var)
            floor = _FLOOR_OVER_NOISE * noise_var / np.sum(squared(pilots.values))
            figures.append((signal_power, noise_var, misfit_power(pilots, estimate), floor))
        return cls(lock, timing, rate, tuple(estimates), *map(float, np.mean(figures, axis=0)))

    @property
    def estimate(self) -> OfdmEstimate:
        """The first port's."""
        return self.estimates[0]

    @cached_property
    def carriers(self) -> Array:
        """Every carrier from the lowest pilot to the highest."""
        used = self.lock.grid.carriers[self.lock.grid.values != 0]
        return np.arange(used.min(), used.max() + 1)

    @property
    def resolution_s(self) -> float:
        """One delay bin: the inverse of the measured bandwidth."""
        return 1 / (len(self.carriers) * self.lock.grid.spacing_hz)

    @cached_property
    def paths(self) -> tuple[Array, Array]:
        """Delays in seconds of each port's paths in turn, and their shares of the ports' mean power."""
        delays_s, powers = map(
            np.concatenate, zip(*map(self._paths, range(len(self.estimates))), strict=True)
        )
        return delays_s + self.shift_s, powers / len(self.estimates)

    @property
    def delay_spread_s(self) -> float:
        """The rms spread of the paths and the scatter above the floor."""
        parts = [part for one in self.estimates for part in ((one.delays, one.powers), one.scatter)]
        delays, powers = map(np.concatenate, zip(*parts, strict=True))
        return delay_spread(delays * self._delay_unit_s, powers * (powers > self.floor))

    @property
    def doppler_hz(self) -> float | None:
        """The ports' mean, by their power; None if there are too few symbols to show it."""
        if len(self.estimate.times) < _DOPPLER_SYMBOLS:
            return None
        weights = [one.powers.sum() + one.scatter[1].sum() + 1e-300 for one in self.estimates]
        doppler = np.average([one.doppler for one in self.estimates], weights=weights)
        return float(doppler) / self.lock.grid.symbol_s

    @property
    def cfo_hz(self) -> float:
        """How far the carrier is above the centre, by the receiver's clock."""
        shown = len(self.estimate.times) >= _DOPPLER_SYMBOLS
        residual_hz = shown * self.estimate.frequency_offset / self.lock.grid.symbol_s
        return (self.timing.cfo_hz + residual_hz) * self.rate / self.timing.rate

    @property
    def sfo(self) -> float:
        """How much faster the receiver samples than it says, as a fraction."""
        return self.timing.rate / self.rate - 1

    def seconds(self, times: Array) -> Array:
        """When, from the start of the stream, the estimate's `times` are."""
        return self.timing.sample(times * self.lock.grid.symbol_s) / self.rate

    def cir(self, delays_s: Array, times: Array, port: int = 0) -> Array:
        """The channel impulse response (T, D), but for a phase at each delay, through a Kaiser window w.

        h[t, d] = Σ_k w[k] H[t, k] exp(j 2π k spacing_hz delays_s[d]) / Σ_k w[k]
        """
        dense = fft.ifft(self._windowed(times, port), self._dense_len, norm="forward")
        return dense[:, self._nearest(delays_s)]

    def pdp(self, delays_s: Array) -> Array:
        """The power delay profile (D,): the mean power of `cir` over the batch and the ports."""
        return np.mean([self._pdp(delays_s, port) for port in range(len(self.estimates))], axis=0)

    def _pdp(self, delays_s: Array, port: int) -> Array:
        """Two points to a delay bin hold all of a PDP, so only the mean need be interpolated."""
        windowed, width = self._windowed(self.estimates[port].times[::_PDP_STRIDE], port), len(self.carriers)
        cir = fft.ifft(windowed, fft.next_fast_len(2 * width, real=True), norm="forward")
        lags = fft.rfft(np.mean(squared(cir.astype(complex)), axis=0), norm="forward")[:width]
        return np.maximum(fft.irfft(lags, self._dense_len, norm="forward")[self._nearest(delays_s)], 0)

    def _windowed(self, times: Array, port: int) -> Array:
        window = np.kaiser(len(self.carriers), KAISER_BETA)
        response = self.estimates[port].response(self.carriers, times, single=True)
        return response * (window / window.sum()).astype(np.float32)

    @property
    def _dense_len(self) -> int:
        return int(fft.next_fast_len(max(_CIR_OVERSAMPLING * len(self.carriers), 2048), real=True))

    def _nearest(self, delays_s: Array) -> Array:
        """Where the delays are in a transform of `_dense_len`."""
        places = (delays_s - self.shift_s) * self.lock.grid.spacing_hz * self._dense_len
        return np.rint(places).astype(int) % self._dense_len

    def _paths(self, port: int) -> tuple[Array, Array]:
        """The estimator's discrete paths, and the peaks of its scatter."""
        estimate = self.estimates[port]
        delays_s, powers = self._joined(estimate)
        scatter = estimate.scatter[1].sum()
        if not scatter:
            return delays_s, powers
        if scatter > _DENSE_SHARE * powers.sum():
            delays_s, powers = delays_s[:0], powers[:0]
        axis_s = np.arange(*self.lock.grid.delay_range_s, self.resolution_s / _PEAK_OVERSAMPLING)
        pdp = self._pdp(axis_s + self.shift_s, port)
        tops = find_peaks(pdp, max(self.floor, _SIDE_LOBES * pdp.max()))[0]
        tops = tops[(abs(axis_s[tops, None] - delays_s) > self.resolution_s).all(axis=1)]
        peaks_s = [parabolic_peak(axis_s[top - 1 : top + 2], pdp[top - 1 : top + 2]) for top in tops]
        return np.append(delays_s, peaks_s), np.append(powers, pdp[tops])

    def _joined(self, estimate: OfdmEstimate) -> tuple[Array, Array]:
        """Its discrete paths, with those that nearly coincide as one.

        Their gains add and their powers do not, so such a path gets the power that fits the response.
        """
        delays_s, powers = estimate.delays * self._delay_unit_s, estimate.powers
        groups = np.cumsum(np.diff(delays_s, prepend=-np.inf) > _SAME_PATH_BINS * self.resolution_s) - 1
        if not (joined := np.bincount(groups) > 1).any():
            return delays_s, powers
        sums = np.bincount(groups, powers)
        delays_s = np.bincount(groups, powers * delays_s) / np.maximum(sums, 1e-300)
        carriers, _ = distinct(self.lock.grid.carriers)
        basis = np.exp(-2j * np.pi * self.lock.grid.spacing_hz * np.outer(carriers, delays_s))
        # A faint path beside a joined one would take a share of its gain that nothing reports.
        near = abs(delays_s[:, None] - delays_s) < self.resolution_s
        basis[:, ~joined & (sums < _FAINT_NEIGHBOUR * (near * sums * joined).max(axis=1))] = 0
        response = estimate.response(carriers, estimate.times[::_PDP_STRIDE])
        gains = np.linalg.lstsq(basis, response.T, rcond=None)[0]
        return delays_s, np.where(joined, np.mean(abs(gains) ** 2, axis=1), sums)

    @property
    def _delay_unit_s(self) -> float:
        return 1 / (_fft_len(self.lock.grid) * self.lock.grid.spacing_hz)


def _estimate(pilots: Pilots, grid: PilotGrid, start: OfdmEstimate | None) -> OfdmEstimate:
    used = pilots.values != 0
    received, values, carriers = (
        whole if used.all() else [row[keep] for row, keep in zip(whole, used, strict=True)]
        for whole in (pilots.received, pilots.values, pilots.carriers)
    )
    fft_len, (low_s, high_s) = _fft_len(grid), occupied_range_s(pilots, grid)
    return estimate_ofdm(
        received,
        values,
        carriers,
        fft_len=fft_len,
        delay_range=(low_s * fft_len * grid.spacing_hz, high_s * fft_len * grid.spacing_hz),
        times=pilots.times_s / grid.symbol_s,
        start=start,
    )


def _fft_len(grid: PilotGrid) -> int:
    """The estimator's unit of delay is free. A short transform is quickest: the pilots and 6% more."""
    return int(fft.next_fast_len(round(2.12 * (grid.edge + 1)), real=True))
