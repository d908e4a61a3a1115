"""The block `channel_source`."""

from typing import Any

import numpy as np

from ..channels import delay_line
from ..channels.antennas import Correlation
from ..channels.mixing import Mixer
from ..channels.multipath import Multipath, runs
from ..channels.profiles import Profile, check_profile
from ..estimation import checks
from . import _frames
from ._block import Block
from ._worker import Worker, vector

_SHAPES: dict[str, Any] = {"impulse": delay_line.unit_impulses, "frequency": delay_line.shifted_spectra}


class _Worker(Worker):
    def __init__(self, length: int, output: str, delay: float, settings: dict[str, Any]) -> None:
        self.length, self.shape, self.delay, self.settings = length, _SHAPES[output], delay, settings
        self.reset()
        total = _frames.vector_len(self.channel.arrays.antennas, self.channel.arrays.ports, length)
        super().__init__("channel_source", [], [vector(np.complex64, total)])

    def reset(self) -> None:
        self.channel = Multipath(**self.settings)
        self._delays = np.empty(0)

    def generate(self, count: int) -> None:
        delays, gains = self.channel.take(count)
        for rows in runs(delays):
            if not np.array_equal(delays[rows.start], self._delays):
                self._delays = delays[rows.start]
                self._shapes = Mixer(self.shape(self._delays + self.delay, self.length))
            self.emit(0, self._shapes(gains[rows]).reshape(rows.stop - rows.start, -1))


class channel_source(Block[_Worker]):
    """Emits a seeded fading channel of unit mean power, one vector of `length` values for each step.

    `output` is "impulse" for impulse responses, or "frequency" for responses at the bins of a shifted FFT.
    Paths fade as in Jakes' model with `doppler` in cycles a vector or, if `correlation` is given, as
    Gauss-Markov processes with that correlation between vectors. `k_factor` (linear) adds a line-of-sight
    ray to the first path. `delay` samples are added to every path: a path between samples rings before
    its peak, and an impulse response needs about 16 to hold that.

    With several `antennas` or `ports`, a vector holds the channels of all pairs, as an array
    (antennas, ports, length). `antenna_correlation` relates them, as in `fading_channel`.
    """

    def __init__(
        self,
        profile: Profile,
        length: int,
        doppler: float = 0.0,
        *,
        correlation: float | None = None,
        k_factor: float = 0.0,
        delay: float = 0.0,
        seed: int = 0,
        output: str = "impulse",
        antennas: int = 1,
        ports: int = 1,
        antenna_correlation: Correlation = "low",
    ) -> None:
        length = checks.integer("length", length, 1, checks.MAX_FFT_LEN)
        delay = checks.number("delay", delay, 0, checks.MAX_DELAY_SPAN)
        last = check_profile(profile).max_delay + delay
        if checks.choice("output", output, _SHAPES) == "impulse" and last > length - 1:
            raise ValueError(f"length {length} is too short: the last path is at a delay of {last:g} samples")
        fading = {"doppler": doppler, "correlation": correlation, "k_factor": k_factor}
        arrays = {"antennas": antennas, "ports": ports, "antenna_correlation": antenna_correlation}
        settings = {"profile": profile, "seed": seed, **fading, **arrays}
        super().__init__(_Worker(length, output, delay, settings))

    def set_doppler(self, doppler: float) -> None:
        """Change the largest Doppler shift, in cycles a vector. The fading stays continuous."""
        with self._worker.mutex:
            self._worker.channel.set_doppler(doppler)
            self._worker.settings["doppler"] = doppler
