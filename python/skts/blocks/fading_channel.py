"""The block `fading_channel`."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..channels import delay_line
from ..channels.antennas import Correlation
from ..channels.filtering import FadingFilter, Observer
from ..channels.profiles import Profile
from ..estimation import checks
from . import _frames
from ._block import Block
from ._packets import LastBurst
from ._worker import Tag, Worker


class _Worker(Worker):
    def __init__(self, settings: dict[str, Any]) -> None:
        self.settings = settings
        self.reset()
        outputs = self.filter.antennas + bool(settings["observer"])
        super().__init__("fading_channel", [np.complex64] * self.filter.ports, [np.complex64] * outputs)

    def reset(self) -> None:
        self.filter = FadingFilter(**self.settings)
        self._burst = LastBurst()

    def process(self, inputs: list[NDArray[Any]], tags: list[list[Tag]]) -> None:
        for antenna in range(self.filter.antennas):
            self.emit_tags(antenna, tags[0])
        self._send(*self.filter.push(self.screen(np.stack(inputs) if len(inputs) > 1 else inputs[0])))
        self._burst.note(tags[0])
        if self.filter.latency and self.position + len(inputs[0]) in self._burst.ends:
            self.expect_pause()

    def pause(self) -> None:
        self.flush()

    def flush(self) -> None:
        self._send(*self.filter.flush())

    def _send(self, samples: NDArray[Any], truths: list[NDArray[Any]]) -> None:
        for antenna, heard in enumerate(np.atleast_2d(samples)):
            self.emit(antenna, heard)
        for rows in truths:
            self.emit(self.filter.antennas, rows.ravel())


class fading_channel(Block[_Worker]):
    """Applies seeded multipath fading of unit mean power, and noise, to complex samples.

    `doppler` is the largest Doppler shift in cycles a sample, and `noise_var` the noise power of a sample.
    `delay` samples are added to every path. `k_factor` (linear) adds a line-of-sight ray to the first path.
    With `block_len` the gains stay fixed for that many samples at a time, and `correlation` may replace
    `doppler`: Gauss-Markov fading from one such run to the next.

    Output sample n belongs to input sample n. But a delay between samples looks 64 samples ahead, and so
    holds back as many. They follow when the stream ends, or pauses at the end of a burst with a length tag.

    A last output gives the true channel, in one of two forms. With `fft_len`, it is the shifted frequency
    response of each OFDM symbol of `cp_len` + `fft_len` samples, averaged over the last `fft_len`.
    With `taps`, it is the first `taps` of the impulse response at the last of every `taps_every` samples.

    There is an input for each of the `ports`, and an output for each of the `antennas`, which hears their sum
    and noise of its own, and has the first input's tags. All pairs have the same delays and unit mean power.
    `antenna_correlation` is "low", "medium" or "high" as in TS 36.101, or the correlations of the outermost
    (ports, antennas). A vector of the true channel holds all pairs, as an array (antennas, ports, length).
    """

    def __init__(
        self,
        profile: Profile,
        doppler: float = 0.0,
        noise_var: float = 0.0,
        *,
        delay: float = 0.0,
        k_factor: float = 0.0,
        block_len: int = 0,
        correlation: float | None = None,
        seed: int = 0,
        fft_len: int = 0,
        cp_len: int = 0,
        taps: int = 0,
        taps_every: int = 0,
        antennas: int = 1,
        ports: int = 1,
        antenna_correlation: Correlation = "low",
    ) -> None:
        fft_len = checks.integer("fft_len", fft_len, 0, checks.MAX_FFT_LEN)
        taps = checks.integer("taps", taps, 0, checks.MAX_FFT_LEN)
        observer = None
        if fft_len and taps:
            raise ValueError("give fft_len or taps, not both: the true channel has one output")
        if fft_len:
            period = fft_len + checks.integer("cp_len", cp_len, 0)
            observer = Observer(period, fft_len, partial(delay_line.shifted_spectra, fft_len=fft_len))
        elif taps:
            period = checks.integer("taps_every", taps_every, 1)
            observer = Observer(period, 1, partial(delay_line.impulses, taps=taps))
        elif taps_every:
            raise ValueError("taps_every needs taps, the length of the impulse response")
        fading = {
            "doppler": doppler,
            "k_factor": k_factor,
            "block_len": block_len,
            "correlation": correlation,
        }
        others = {"profile": profile, "noise_var": noise_var, "delay": delay, "seed": seed}
        arrays = {"antennas": antennas, "ports": ports, "antenna_correlation": antenna_correlation}
        worker = _Worker({**fading, **others, **arrays, "observer": observer})
        antennas, ports = worker.filter.antennas, worker.filter.ports
        truth_len = _frames.vector_len(antennas, ports, fft_len or taps)
        super().__init__(worker, latency=worker.filter.latency, packed={antennas: truth_len})

    def set_doppler(self, doppler: float) -> None:
        """Change the largest Doppler shift, in cycles a sample. The fading stays continuous."""
        with self._worker.mutex:
            self._worker.filter.set_doppler(doppler)
            self._worker.settings["doppler"] = doppler

    def set_noise_var(self, noise_var: float) -> None:
        """Change the noise power of a sample."""
        with self._worker.mutex:
            self._worker.filter.set_noise_var(noise_var)
            self._worker.settings["noise_var"] = noise_var
