"""The channel over one block, in seconds and hertz."""

from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.signal import find_peaks

from ..estimation.ofdm import estimate_ofdm
from ..estimation.results import OfdmEstimate, delay_spread
from ..phy.sync.follower import Lock
from ..phy.sync.grid import Array, Grid, Pilots, Timing
from ..phy.sync.pairs import peak


@dataclass(frozen=True)
class Snapshot:
    lock: Lock
    timing: Timing
    """The timing and the offset that were taken out, in the samples of the whole stream."""
    rate: float
    """The stream's nominal sample rate."""
    estimate: OfdmEstimate
    signal: float
    """The mean power that the channel leaves a pilot."""
    floor: float
    """The power below which a path may be only interference that repeats with the frames."""

    @classmethod
    def of(
        cls, pilots: Pilots, lock: Lock, timing: Timing, rate: float, earlier: "Snapshot | None"
    ) -> "Snapshot":
        """Run the estimator, starting from the paths of the `earlier` block of the same lock."""
        grid = lock.grid
        used = pilots.values != 0
        received, values, carriers = (
            whole if used.all() else [row[keep] for row, keep in zip(whole, used, strict=True)]
            for whole in (pilots.received, pilots.values, pilots.carriers)
        )
        size = _fft_len(grid)
        estimate = estimate_ofdm(
            received,
            values,
            carriers,
            fft_len=size,
            delay_range=(grid.delays[0] * size * grid.spacing, grid.delays[1] * size * grid.spacing),
            times=pilots.times / grid.symbol,
            start=earlier.estimate if earlier else None,
        )
        signal = np.mean(abs(pilots.received[used]) ** 2) - estimate.noise_var
        floor = 30 * estimate.noise_var / np.sum(abs(pilots.values) ** 2)
        return cls(lock, timing, rate, estimate, max(float(signal), 1e-6 * estimate.noise_var), float(floor))

    @property
    def carriers(self) -> Array:
        """Every carrier from the lowest pilot to the highest."""
        used = self.lock.grid.carriers[self.lock.grid.values != 0]
        return np.arange(used.min(), used.max() + 1)

    @property
    def resolution(self) -> float:
        """The inverse of the measured bandwidth."""
        return 1 / (len(self.carriers) * self.lock.grid.spacing)

    @property
    def paths(self) -> tuple[Array, Array]:
        """Delays and powers: the estimator's discrete paths, and the peaks of what it took for scatter."""
        delays, powers = self.estimate.delays * self._unit, self.estimate.powers
        scatter = self.estimate.scatter[1].sum()
        if not scatter:
            return delays, powers
        if scatter > 0.1 * powers.sum():  # The discrete paths are then arbitrary parts of the peaks.
            delays, powers = delays[:0], powers[:0]
        axis = np.arange(*self.lock.grid.delays, self.resolution / 4)
        profile = self.profile(axis)
        tops = find_peaks(profile, max(self.floor, 1e-4 * profile.max()))[0]
        tops = tops[(abs(axis[tops, None] - delays) > self.resolution).all(axis=1)]
        places = [peak(axis[top - 1 : top + 2], profile[top - 1 : top + 2]) for top in tops]
        return np.append(delays, places), np.append(powers, profile[tops])

    @property
    def delay_spread(self) -> float:
        """The rms spread of the paths and the scatter above the floor."""
        discrete = self.estimate.delays, self.estimate.powers
        delays, powers = map(np.concatenate, zip(discrete, self.estimate.scatter, strict=True))
        return delay_spread(delays * self._unit, powers * (powers > self.floor))

    @property
    def _unit(self) -> float:
        return 1 / (_fft_len(self.lock.grid) * self.lock.grid.spacing)

    @property
    def doppler(self) -> float:
        return self.estimate.doppler / self.lock.grid.symbol

    @property
    def offset(self) -> float:
        """How far the carrier is above the centre."""
        left = self.estimate.frequency_offset / self.lock.grid.symbol
        return (self.timing.offset + left) * self.rate / self.timing.rate

    @property
    def clock_error(self) -> float:
        """How much faster the receiver samples than it says, as a fraction."""
        return self.timing.rate / self.rate - 1

    def seconds(self, times: Array) -> Array:
        """When, from the start of the stream, the estimate's `times` are."""
        return self.timing.sample(times * self.lock.grid.symbol) / self.rate

    def impulse_response(self, delays: Array, times: Array) -> Array:
        """The channel (T, D) at `delays` (D,) in seconds, seen through a window with side lobes at -44 dB."""
        carriers = self.carriers
        window = np.kaiser(len(carriers), 6)
        size = fft.next_fast_len(max(16 * len(carriers), 2048))
        dense = fft.ifft(self.estimate.response(carriers, times, single=True) * window.astype("f4"), size)
        nearest = np.rint(delays * self.lock.grid.spacing * size).astype(int) % size
        return dense[:, nearest] * (size / window.sum())

    def profile(self, delays: Array) -> Array:
        """The mean power of `impulse_response` over the block."""
        return np.mean(abs(self.impulse_response(delays, self.estimate.times[::4])) ** 2, axis=0, dtype=float)


def _fft_len(grid: Grid) -> int:
    """The estimator's unit of delay is free: a short transform that holds the pilots is the quickest."""
    return int(fft.next_fast_len(round(2.12 * (grid.edge + 1)), real=True))
