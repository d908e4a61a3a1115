"""The channel over one batch of symbols, in seconds and hertz."""

from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.signal import find_peaks

from ..estimation.ofdm import estimate_ofdm
from ..estimation.results import OfdmEstimate, delay_spread
from ..phy import Array
from ..phy.sync.grid import PilotGrid, Pilots
from ..phy.sync.peaks import parabolic_peak
from ..phy.sync.timing import Timing
from ..standards.interface import Lock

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
_PDP_STRIDE = 4
"""A PDP averages every fourth pilot symbol. Neighbours add cost, and little else."""


@dataclass(frozen=True)
class Snapshot:
    lock: Lock
    timing: Timing
    """The timing and the CFO that were taken out, in the samples of the whole stream."""
    rate: float
    """The stream's nominal sample rate."""
    estimate: OfdmEstimate
    """Its times count symbols, and its delays `_delay_unit_s`."""
    signal_power: float
    """The mean power that the channel leaves a pilot."""
    floor: float
    """The power below which a path may be only interference that repeats with the frames."""

    @classmethod
    def of(
        cls, pilots: Pilots, lock: Lock, timing: Timing, rate: float, earlier: "Snapshot | None"
    ) -> "Snapshot":
        """Run the estimator, starting from the paths of the `earlier` batch of the same lock."""
        grid = lock.grid
        used = pilots.values != 0
        received, values, carriers = (
            whole if used.all() else [row[keep] for row, keep in zip(whole, used, strict=True)]
            for whole in (pilots.received, pilots.values, pilots.carriers)
        )
        fft_len, (low_s, high_s) = _fft_len(grid), grid.delay_range_s
        estimate = estimate_ofdm(
            received,
            values,
            carriers,
            fft_len=fft_len,
            delay_range=(low_s * fft_len * grid.spacing_hz, high_s * fft_len * grid.spacing_hz),
            times=pilots.times_s / grid.symbol_s,
            start=earlier.estimate if earlier else None,
        )
        noise_var = estimate.noise_var
        signal_power = max(np.mean(abs(pilots.received[used]) ** 2) - noise_var, _LOWEST_SNR * noise_var)
        floor = _FLOOR_OVER_NOISE * noise_var / np.sum(abs(pilots.values) ** 2)
        return cls(lock, timing, rate, estimate, float(signal_power), float(floor))

    @property
    def carriers(self) -> Array:
        """Every carrier from the lowest pilot to the highest."""
        used = self.lock.grid.carriers[self.lock.grid.values != 0]
        return np.arange(used.min(), used.max() + 1)

    @property
    def resolution_s(self) -> float:
        """One delay bin: the inverse of the measured bandwidth."""
        return 1 / (len(self.carriers) * self.lock.grid.spacing_hz)

    @property
    def paths(self) -> tuple[Array, Array]:
        """Delays in seconds, and powers: the estimator's discrete paths, and the peaks of its scatter."""
        delays_s, powers = self.estimate.delays * self._delay_unit_s, self.estimate.powers
        scatter = self.estimate.scatter[1].sum()
        if not scatter:
            return delays_s, powers
        if scatter > _DENSE_SHARE * powers.sum():
            delays_s, powers = delays_s[:0], powers[:0]
        axis_s = np.arange(*self.lock.grid.delay_range_s, self.resolution_s / _PEAK_OVERSAMPLING)
        pdp = self.pdp(axis_s)
        tops = find_peaks(pdp, max(self.floor, _SIDE_LOBES * pdp.max()))[0]
        tops = tops[(abs(axis_s[tops, None] - delays_s) > self.resolution_s).all(axis=1)]
        peaks_s = [parabolic_peak(axis_s[top - 1 : top + 2], pdp[top - 1 : top + 2]) for top in tops]
        return np.append(delays_s, peaks_s), np.append(powers, pdp[tops])

    @property
    def delay_spread_s(self) -> float:
        """The rms spread of the paths and the scatter above the floor."""
        discrete = self.estimate.delays, self.estimate.powers
        delays, powers = map(np.concatenate, zip(discrete, self.estimate.scatter, strict=True))
        return delay_spread(delays * self._delay_unit_s, powers * (powers > self.floor))

    @property
    def doppler_hz(self) -> float:
        return self.estimate.doppler / self.lock.grid.symbol_s

    @property
    def cfo_hz(self) -> float:
        """How far the carrier is above the centre, by the receiver's clock."""
        residual_hz = self.estimate.frequency_offset / self.lock.grid.symbol_s
        return (self.timing.cfo_hz + residual_hz) * self.rate / self.timing.rate

    @property
    def sfo(self) -> float:
        """How much faster the receiver samples than it says, as a fraction."""
        return self.timing.rate / self.rate - 1

    def seconds(self, times: Array) -> Array:
        """When, from the start of the stream, the estimate's `times` are."""
        return self.timing.sample(times * self.lock.grid.symbol_s) / self.rate

    def cir(self, delays_s: Array, times: Array) -> Array:
        """The channel impulse response (T, D), but for a phase at each delay, through a Kaiser window w.

        h[t, d] = Σ_k w[k] H[t, k] exp(j 2π k spacing_hz delays_s[d]) / Σ_k w[k]
        """
        carriers = self.carriers
        window = np.kaiser(len(carriers), KAISER_BETA)
        fft_len = fft.next_fast_len(max(_CIR_OVERSAMPLING * len(carriers), 2048))
        dense = fft.ifft(self.estimate.response(carriers, times, single=True) * window.astype("f4"), fft_len)
        nearest = np.rint(delays_s * self.lock.grid.spacing_hz * fft_len).astype(int) % fft_len
        return dense[:, nearest] * (fft_len / window.sum())

    def pdp(self, delays_s: Array) -> Array:
        """The power delay profile (D,): the mean power of `cir` over the batch."""
        return np.mean(abs(self.cir(delays_s, self.estimate.times[::_PDP_STRIDE])) ** 2, axis=0, dtype=float)

    @property
    def _delay_unit_s(self) -> float:
        return 1 / (_fft_len(self.lock.grid) * self.lock.grid.spacing_hz)


def _fft_len(grid: PilotGrid) -> int:
    """The estimator's unit of delay is free. A short transform is quickest: the pilots and 6% more."""
    return int(fft.next_fast_len(round(2.12 * (grid.edge + 1)), real=True))
