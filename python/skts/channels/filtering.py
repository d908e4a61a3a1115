"""A fading channel applied to a stream of samples.

Over a short segment each path's gain is a polynomial in time, so the output is a sum of a few fixed filters,
each weighted by a power of time: y[n] = sum_k t(n)^k (h_k * x)[n]. Overlap-save does the filtering, which
makes the cost nearly independent of the number of paths.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ..bindings import core
from ..estimation import checks
from . import delay_line
from .antennas import Correlation
from .fading import complex_normal
from .mixing import Mixer
from .multipath import Multipath
from .profiles import Profile

GAIN_ERROR = 5e-4
"""The most by which a segment's polynomial may miss a unit sinusoid at the largest Doppler shift."""
_BATCH = 1 << 17  # The most samples that the kernel takes at once.


class Observer(NamedTuple):
    """Asks for the true channel after every `period` samples: its mean over the last `span` of them."""

    period: int
    span: int
    shapes: Callable[[NDArray[Any]], NDArray[Any]]
    """From delays (paths,) to what a unit gain on each path looks like, (paths, length)."""


class FadingFilter:
    """Multipath fading and noise. Output sample n belongs to input sample n, however the input is cut up.

    `doppler` is in cycles a sample, and a sparse profile's `hold` in samples. `delay` is added to every
    path. With `block_len`, the gains stay fixed for that many samples at a time; `correlation` then
    chooses Gauss-Markov fading from step to step. The other arguments are those of `Multipath`.

    Samples are (N,); but (ports, N) go in if there are several ports, and (antennas, N) come out if there are
    several antennas. Each antenna hears the sum of all ports, and noise of its own. The observer's rows are
    (count, antennas * ports * length).
    """

    def __init__(
        self,
        profile: Profile,
        doppler: float = 0.0,
        noise_var: float = 0.0,
        *,
        delay: float = 0.0,
        block_len: int = 0,
        correlation: float | None = None,
        k_factor: float = 0.0,
        seed: int = 0,
        observer: Observer | None = None,
        antennas: int = 1,
        ports: int = 1,
        antenna_correlation: Correlation = "low",
    ) -> None:
        self._channel = Multipath(
            profile,
            doppler,
            correlation=correlation,
            k_factor=k_factor,
            seed=seed,
            antennas=antennas,
            ports=ports,
            antenna_correlation=antenna_correlation,
        )
        self.antennas, self.ports = self._channel.arrays.antennas, self._channel.arrays.ports
        self._delay = checks.number("delay", delay, 0, checks.MAX_DELAY_SPAN)
        self._block_len = checks.integer("block_len", block_len, 0)
        if correlation is not None and not self._block_len:
            raise ValueError(
                "correlation needs block_len, the number of samples between changes of the gains"
            )
        self._observer = observer
        self._noise = np.random.default_rng([checks.integer("seed", seed, 0), 1])
        self.set_noise_var(noise_var)
        delays = self._channel.delays(np.zeros(1, int))[0] + self._delay
        reach = delay_line.REACH if (delays % 1).any() else 0
        self.latency = reach
        """How many samples are held back, because a delay between samples also looks ahead."""
        self._taps = math.ceil(profile.max_delay + self._delay) + 2 * reach + 1
        # `_held` begins with the history of the segment at `_start`, of which some may have been sent.
        self._held = np.zeros((self.ports, self._taps - 1 - reach), np.complex64)
        self._start = self._sent = self._received = 0
        self._step, self._step_gains = -1, np.empty(0, complex)
        self._plan()

    def set_noise_var(self, noise_var: float) -> None:
        """Change the variance of the complex noise added to each sample."""
        self._noise_scale = checks.number("noise_var", noise_var, 0, 1e30) ** 0.5

    def set_doppler(self, doppler: float) -> None:
        """Change the Doppler from the next output sample on. The gains stay continuous."""
        self._channel.set_doppler(doppler, self._sent)
        self._move_to(self._sent)
        self._plan()

    def push(self, samples: NDArray[Any]) -> tuple[NDArray[np.complex64], list[NDArray[Any]]]:
        """The output that `samples` complete, and arrays of the observer's rows that go with it."""
        self._held = np.concatenate([self._held, np.atleast_2d(samples)], axis=1, dtype=np.complex64)
        self._received += np.shape(samples)[-1]
        return self._filter(self._received - self.latency)

    def flush(self) -> tuple[NDArray[np.complex64], list[NDArray[Any]]]:
        """The last `latency` samples, as if zeros followed the input. More may be pushed afterwards."""
        return self._filter(self._received)

    def _plan(self) -> None:
        """Choose the segment length and the polynomial's degree for the Doppler."""
        doppler = 0.0 if self._block_len else self._channel.doppler
        longest = min(max(1, int(0.25 / max(doppler, 1e-9))), self._block_len or _BATCH)
        longest = min(longest, max(4 * self._taps, 768))
        self._size = max(4, 1 << (longest + self._taps - 2).bit_length())
        self._hop = self._size - self._taps + 1
        if doppler * self._hop > 0.5:
            self._hop = longest
        # Interpolating exp(j a t) at n Chebyshev nodes of [-1, 1] misses by at most 2 (a / 2)^n / n!.
        angle, count = np.pi * doppler * (self._hop - 1), 1
        while 2 * (angle / 2) ** count / math.factorial(count) > GAIN_ERROR:
            count += 1
        nodes = np.cos(np.pi * (np.arange(count) + 0.5) / count)
        self._nodes = (nodes + 1) * (self._hop - 1) / 2
        self._fit = np.linalg.inv(np.vander(nodes))
        self._delays: NDArray[Any] = np.empty(0)

    def _filter(self, end: int) -> tuple[NDArray[np.complex64], list[NDArray[Any]]]:
        first, origin, truths = self._sent, self._start, []
        room = max(first, end) - origin + self._hop  # For whole segments.
        out = np.empty((self.antennas, room), np.complex64)
        batch = max(1, _BATCH // (self._size * self.antennas * self.ports))
        while self._sent < end:
            start, hop = self._start, self._hop
            periods = filter(None, (self._block_len, self._channel.profile.hold))
            change = min(((start // period + 1) * period for period in periods), default=end + 1)
            stop = min(end, change, start + batch * hop)
            self._follow_delays()
            self._segments(-((start - stop) // hop), out[:, start - origin :])
            if self._observer:
                truths.append(self._observe(self._observer, stop))
            self._sent = stop
            self._move_to(stop if stop == change else stop - (stop - start) % hop)
        out = out[:, first - origin : self._sent - origin]
        if self._noise_scale:
            out += complex_normal(self._noise, out.shape[::-1], single=True).T * np.float32(self._noise_scale)
        return out if self.antennas > 1 else out[0], truths

    def _move_to(self, start: int) -> None:
        self._held, self._start = self._held[:, start - self._start :], start

    def _follow_delays(self) -> None:
        delays = self._channel.delays(np.array([self._start]))[0] + self._delay
        if not np.array_equal(delays, self._delays):
            self._delays = delays
            taps = delay_line.impulses(delays, self._taps, -self.latency)
            spectra = fft.fft(taps, self._size, norm="forward").T
            self._kernel = core().SegmentFilter(spectra, self._taps, self._hop)
            if self._observer:
                self._shapes = Mixer(self._observer.shapes(delays))

    def _gains(self, times: NDArray[Any]) -> NDArray[Any]:
        """The gains (..., pairs * paths) at `times` (...), which with `block_len` lie in the current step."""
        width = self.antennas * self.ports * len(self._delays)
        if not self._block_len:
            return self._channel.gains(times.ravel()).reshape(*times.shape, width)
        if (step := self._start // self._block_len) != self._step:
            self._step = step
            self._step_gains = self._channel.gains(np.array([step * self._block_len])).ravel()
        return np.broadcast_to(self._step_gains, (*times.shape, width))

    def _segments(self, count: int, out: NDArray[np.complex64]) -> None:
        """Write the output of `count` segments, from `_start` on."""
        hop, size = self._hop, self._size
        needed = (count - 1) * hop + size
        samples = self._held[:, :needed]
        if missing := needed - samples.shape[1]:
            samples = np.concatenate([samples, np.zeros((self.ports, missing), np.complex64)], axis=1)
        gains = self._gains(self._start + self._nodes[:, None] + hop * np.arange(count))
        terms = np.einsum("dn,nsp->dsp", self._fit, gains)
        terms = terms.reshape(len(terms), count, self.antennas, self.ports, -1)
        for antenna, total in enumerate(out[:, : count * hop]):
            self._kernel.run(samples[0], terms[:, :, antenna, 0], total)
            for port in range(1, self.ports):
                self._kernel.run(samples[port], terms[:, :, antenna, port], part := np.empty_like(total))
                total += part

    def _observe(self, observer: Observer, stop: int) -> NDArray[Any]:
        ends = np.arange(self._sent // observer.period + 1, stop // observer.period + 1) * observer.period
        nodes, weights = _GAUSS
        gains = self._gains(ends[:, None] - 1 + (nodes - 1) * (observer.span - 1) / 2)
        rows = self._shapes((weights / 2 @ gains).reshape(-1, len(self._delays)))
        return rows.reshape(len(ends), self.antennas * self.ports * rows.shape[1])


_GAUSS = np.polynomial.legendre.leggauss(4)
