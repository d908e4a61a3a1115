"""The channel over one batch of symbols, in seconds and hertz."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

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
from . import averaging
from .fit import kaiser, misfit_power, noise_power, occupied_range_s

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
_DOUBT_STRIDE = 7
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
    estimate: OfdmEstimate
    """Of all antenna ports. Its times count symbols, and its delays `_delay_unit_s`."""
    times: Array
    """Of the first port's pilot symbols, (T,). The estimate's own may be those of sums of them."""
    gains: Array
    """What the receiver gave each of those symbols beyond the estimate, (T,)."""
    gain_var: float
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
        """Run the estimator, which starts from the `earlier` paths."""
        ports, lock, timing, rate = batch
        grid, spans = lock.grid, averaging.spans(ports[0])
        fitted, doppler_hz = ports, None
        if spans:
            fitted, doppler_hz = averaging.stilled([averaging.summed(pilots, spans) for pilots in ports])
        ranges_s = np.array([occupied_range_s(pilots, grid) for pilots in ports])
        start = earlier.estimate if earlier and earlier.lock is lock else None
        estimate = _estimate(fitted, grid, (ranges_s.min(), ranges_s.max()), doppler_hz, start)
        figures: list[Array] = []
        for port, pilots in reversed(list(enumerate(ports))):
            times, used = pilots.times_s / grid.symbol_s, pilots.values != 0
            carriers, columns = distinct(pilots.carriers)
            response = _by_port(estimate.response(carriers, times, single=True))[port]
            expected = np.take_along_axis(response, columns, axis=1) * pilots.values
            gains, gain_var = np.ones(len(times)), 0.0
            if spans:
                gains, gain_var = averaging.gains(pilots, expected)
            residual = (pilots.received - gains[:, None] * expected) * used
            noise_var = noise_power(residual[used]) if spans else estimate.noise_var
            power = np.mean(squared(pilots.received[used]))
            floor = _FLOOR_OVER_NOISE * noise_var / np.sum(squared(pilots.values))
            figures.append(np.array([power - noise_var, noise_var, misfit_power(pilots, residual), floor]))
        signal_power, noise_var, misfit, floor = map(float, np.mean(figures, axis=0))
        signal_power = max(signal_power, _LOWEST_SNR * noise_var)
        return cls(
            lock, timing, rate, estimate, times, gains, gain_var, signal_power, noise_var, misfit, floor
        )

    def response(self, rows: slice = slice(None)) -> Array:
        """The first port's, (T, C), at these of `times` and on `carriers`."""
        response = self.estimate.response(self.carriers, self.times[rows], single=True)
        return _by_port(response)[0] * self.gains[rows, None].astype(np.complex64)

    def error_var(self) -> Array:
        """That of all of `response`."""
        error_var = _by_port(self.estimate.error_var(self.carriers, self.times, single=True))[0]
        return error_var + np.float32(self.gain_var) * squared(self.response())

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
        """Delays in seconds and powers: the estimator's discrete paths, and the peaks of its scatter."""
        delays_s, powers = self._joined
        delays_s = delays_s + self.shift_s
        scatter = self.estimate.scatter[1].sum()
        if not scatter:
            return delays_s, powers
        if scatter > _DENSE_SHARE * powers.sum():
            delays_s, powers = delays_s[:0], powers[:0]
        axis_s = self.shift_s + np.arange(
            *self.lock.grid.delay_range_s, self.resolution_s / _PEAK_OVERSAMPLING
        )
        pdp = self.pdp(axis_s)
        tops = find_peaks(pdp, max(self.floor, _SIDE_LOBES * pdp.max()))[0]
        tops = tops[(abs(axis_s[tops, None] - delays_s) > self.resolution_s).all(axis=1)]
        peaks_s = [parabolic_peak(axis_s[top - 1 : top + 2], pdp[top - 1 : top + 2]) for top in tops]
        return np.append(delays_s, peaks_s), np.append(powers, pdp[tops])

    @property
    def delay_spread_s(self) -> float:
        """The rms spread of the paths and the scatter above the floor."""
        (delays_s, powers), (grid, scatter) = self._joined, self.estimate.scatter
        delays_s, powers = np.append(delays_s, grid * self._delay_unit_s), np.append(powers, scatter)
        return delay_spread(delays_s, powers * (powers > self.floor))

    @property
    def doppler_hz(self) -> float | None:
        """None if there are too few symbols to show it."""
        return None if len(self.times) < _DOPPLER_SYMBOLS else self.estimate.doppler / self.lock.grid.symbol_s

    @property
    def cfo_hz(self) -> float:
        """How far the carrier is above the centre, by the receiver's clock."""
        shown = len(self.times) >= _DOPPLER_SYMBOLS
        turning = (
            np.polyfit(self.times - self.times[0], np.unwrap(np.angle(self.gains)), 1)[0] if shown else 0
        )
        residual_hz = (
            shown * self.estimate.frequency_offset + turning / (2 * np.pi)
        ) / self.lock.grid.symbol_s
        return (self.timing.cfo_hz + residual_hz) * self.rate / self.timing.rate

    @property
    def sfo(self) -> float:
        """How much faster the receiver samples than it says, as a fraction."""
        return self.timing.rate / self.rate - 1

    def seconds(self, times: Array) -> Array:
        """When, from the start of the stream, the estimate's `times` are."""
        return self.timing.sample(times * self.lock.grid.symbol_s) / self.rate

    def cir(self, delays_s: Array, times: Array) -> Array:
        """Each port's channel impulse response (P, T, D), but for a phase at each delay, through a window w.

        h[t, d] = Σ_k w[k] H[t, k] exp(j 2π k spacing_hz delays_s[d]) / Σ_k w[k]
        """
        dense = fft.ifft(self._windowed(times), self._dense_len, norm="forward")
        return dense[..., self._nearest(delays_s)]

    def pdp(self, delays_s: Array) -> Array:
        """The power delay profile (D,): the mean power of `cir` over the batch and the ports.

        Two points to a delay bin hold all of it, so only the mean need be interpolated.
        """
        windowed, width = self._windowed(self._some_times), len(self.carriers)
        cir = fft.ifft(windowed, fft.next_fast_len(2 * width, real=True), norm="forward")
        lags = fft.rfft(np.mean(squared(cir.astype(complex)), axis=(0, 1)), norm="forward")[:width]
        return np.maximum(fft.irfft(lags, self._dense_len, norm="forward")[self._nearest(delays_s)], 0)

    def _windowed(self, times: Array) -> Array:
        window = kaiser(len(self.carriers), KAISER_BETA)
        response = _by_port(self.estimate.response(self.carriers, times, single=True))
        return response * (window / window.sum()).astype(np.float32)

    @property
    def _dense_len(self) -> int:
        return int(fft.next_fast_len(max(_CIR_OVERSAMPLING * len(self.carriers), 2048), real=True))

    def _nearest(self, delays_s: Array) -> Array:
        """Where the delays are in a transform of `_dense_len`."""
        places = (delays_s - self.shift_s) * self.lock.grid.spacing_hz * self._dense_len
        return np.rint(places).astype(int) % self._dense_len

    @property
    def _some_times(self) -> Array:
        return self.times[:: max(_PDP_STRIDE, len(self.times) // len(self.estimate.times))]

    @cached_property
    def _joined(self) -> tuple[Array, Array]:
        """The discrete paths, with those that nearly coincide as one.

        Their gains add and their powers do not, so such a path gets the power that fits the response. With
        several ports all do: the estimator's powers are those that the ports share, and not their mean.
        """
        estimate = self.estimate
        delays_s, powers = estimate.delays * self._delay_unit_s, estimate.powers
        groups = np.cumsum(np.diff(delays_s, prepend=-np.inf) > _SAME_PATH_BINS * self.resolution_s) - 1
        joined, several = np.bincount(groups) > 1, bool(self.lock.other_ports)
        if not (joined | several).any():
            return delays_s, powers
        sums = np.bincount(groups, powers)
        delays_s = np.bincount(groups, powers * delays_s) / np.maximum(sums, 1e-300)
        carriers, _ = distinct(self.lock.grid.carriers)
        basis = np.exp(-2j * np.pi * self.lock.grid.spacing_hz * np.outer(carriers, delays_s))
        # A faint path beside a joined one would take a share of its gain that nothing reports.
        near = abs(delays_s[:, None] - delays_s) < self.resolution_s
        faint = ~joined & (sums < _FAINT_NEIGHBOUR * (near * sums * (joined | several)).max(axis=1))
        basis[:, faint] = 0
        response = np.concatenate(_by_port(estimate.response(carriers, self._some_times)))
        gains = np.linalg.lstsq(basis, response.T, rcond=None)[0]
        # The response is drawn towards zero, and lacks as much power as it is in doubt.
        doubt = estimate.error_var(carriers[::_DOUBT_STRIDE], self._some_times).mean()
        fitted = np.mean(abs(gains) ** 2, axis=1) + doubt / max(len(sums) + len(estimate.scatter[0]), 1)
        return delays_s, np.where((joined | several) & ~faint, fitted, sums)

    @property
    def _delay_unit_s(self) -> float:
        return 1 / (_fft_len(self.lock.grid) * self.lock.grid.spacing_hz)


def _estimate(
    ports: list[Pilots],
    grid: PilotGrid,
    range_s: tuple[float, float],
    doppler_hz: float | None,
    start: OfdmEstimate | None,
) -> OfdmEstimate:
    """The pilots of all ports at one time are one symbol."""
    times_s, fft_len = np.unique(np.concatenate([pilots.times_s for pilots in ports])), _fft_len(grid)
    shape = len(times_s), len(ports), max(pilots.values.shape[1] for pilots in ports)
    received, carriers = np.zeros(shape, complex), np.zeros(shape, int)
    values = np.zeros((*shape, len(ports)), complex)
    for port, pilots in enumerate(ports):
        at = np.searchsorted(times_s, pilots.times_s), port, slice(pilots.values.shape[1])
        received[at], carriers[at], values[..., port][at] = pilots.received, pilots.carriers, pilots.values
    return estimate_ofdm(
        received.reshape(len(times_s), -1),
        values.reshape(len(times_s), -1, len(ports)),
        carriers.reshape(len(times_s), -1),
        fft_len=fft_len,
        delay_range=(range_s[0] * fft_len * grid.spacing_hz, range_s[1] * fft_len * grid.spacing_hz),
        times=times_s / grid.symbol_s,
        doppler=doppler_hz and doppler_hz * grid.symbol_s,
        start=start,
    )


def _by_port(values: Array) -> Array:
    """An estimate's `values` as (P, T, C)."""
    return np.moveaxis(values, -1, 0)


def _fft_len(grid: PilotGrid) -> int:
    """The estimator's unit of delay is free. A short transform is quickest: the pilots and 6% more."""
    return int(fft.next_fast_len(round(2.12 * (grid.edge + 1)), real=True))
