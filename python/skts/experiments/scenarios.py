"""Seeded estimation problems with their truth, for the studies and the benchmarks."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import j0

from ..channels.fading import GaussMarkov, Jakes, complex_normal
from ..channels.profiles import DelayProfile
from .baselines.adaptive import regressors

# The paper's OFDM link.
FFT_LEN = 1024
SAMP_RATE = 15.36e6
SYMBOL_LEN = 1280
PILOT_EVERY = 3
TAPS = 200
BATCH_LEN = 30


@dataclass(frozen=True)
class Problem:
    """y[t] = matrices[t] @ signal[t] + noise, with the statistics that the paper's methods are told."""

    y: NDArray[Any]
    matrices: NDArray[Any]
    sparsity: int
    correlation: float
    noise_var: float


@dataclass(frozen=True)
class Truth:
    """The signal (T, M) of a `Problem`, and the variance (M,) of each tap, which an oracle is told."""

    signal: NDArray[Any]
    variances: NDArray[Any]


def synthetic(
    rng: np.random.Generator, snr_db: float, correlation: float, rows: int, length: int, fixed: bool = False
) -> tuple[Problem, Truth]:
    """The paper's synthetic data: 15 of 200 Gauss-Markov taps, seen through real Gaussian matrices."""
    shape = (length, rows, TAPS)
    matrices = np.broadcast_to(rng.normal(0, TAPS**-0.5, shape[1:] if fixed else shape), shape)
    return _gauss_markov(rng, matrices, 15, correlation, 10 ** (-snr_db / 10) / TAPS)


def single_carrier(
    rng: np.random.Generator, snr_db: float, length: int, taps: int = 100, paths: int = 6
) -> tuple[Problem, Truth, NDArray[Any]]:
    """`length` samples of a slowly fading sparse channel, and the QPSK training that they answer."""
    training = qpsk(rng, (length + taps - 1,))
    rows = regressors(training, taps)[:, None]
    return *_gauss_markov(rng, rows, paths, 0.9999, 10 ** (-snr_db / 10)), training


def _gauss_markov(
    rng: np.random.Generator, matrices: NDArray[Any], sparsity: int, correlation: float, noise_var: float
) -> tuple[Problem, Truth]:
    length, _, taps = matrices.shape
    support = rng.choice(taps, sparsity, replace=False)
    signal, variances = np.zeros((length, taps), complex), np.zeros(taps)
    signal[:, support] = GaussMarkov(sparsity, correlation, rng).take(length) / sparsity**0.5
    variances[support] = 1 / sparsity
    y = noisy(rng, (matrices @ signal[..., None])[..., 0], noise_var)
    return Problem(y, matrices, sparsity, correlation, noise_var), Truth(signal, variances)


@dataclass(frozen=True)
class Sounding:
    """Pilots on every third OFDM symbol, through a fading channel of unit mean power."""

    received: NDArray[Any]
    pilots: NDArray[Any]
    carriers: NDArray[Any]
    used: NDArray[Any]
    """The carriers that hold pilots or data, (C,)."""
    profile: DelayProfile
    gains: NDArray[Any]
    """The gain of each path on every symbol, with pilots or not, from the first pilot symbol to the last."""
    doppler: float
    """The largest Doppler shift, in cycles per OFDM symbol."""
    noise_var: float

    @property
    def times(self) -> NDArray[Any]:
        """The numbers of the pilot symbols, (T,)."""
        return PILOT_EVERY * np.arange(len(self.received))

    def response(self) -> NDArray[Any]:
        """The true channel on the used carriers of every symbol."""
        return self.gains @ steering(self.used, self.profile.delays).T

    def last(self, count: int) -> "Sounding":
        """The last `count` pilot symbols, and the symbols between them."""
        rows = {name: getattr(self, name)[-count:] for name in ("received", "pilots", "carriers")}
        return replace(self, **rows, gains=self.gains[-len(symbol_times(count)) :])

    def tap_powers(self) -> NDArray[Any]:
        """The mean power that the paths put on each whole-sample tap, if all carriers are used."""
        leaks = np.fft.ifft(steering(np.fft.ifftshift(self.used), self.profile.delays), axis=0)
        return abs(leaks[:TAPS]) ** 2 @ self.profile.powers

    def problem(self, sparsity: int) -> Problem:
        """The paper's model: whole-sample taps, whose correlation is that of Jakes fading at one step."""
        matrices = steering(self.carriers, np.arange(TAPS))
        correlation = float(j0(2 * np.pi * self.doppler * PILOT_EVERY))
        return Problem(self.received / self.pilots, matrices, sparsity, correlation, self.noise_var)


def sounding(
    rng: np.random.Generator,
    profile: DelayProfile,
    snr_db: float,
    doppler_rate: float,
    pilots: int,
    length: int = BATCH_LEN,
    used: int = 600,
    gains: NDArray[Any] | None = None,
    comb: bool = False,
) -> Sounding:
    """`length` pilot symbols, each with `pilots` QPSK pilots placed at random among the `used` carriers.

    `doppler_rate` is in cycles per pilot symbol, as in the paper. Jakes fading, unless `gains` is given.
    With `comb` the pilots are evenly spaced instead.
    """
    band = np.arange(used) - used // 2
    doppler, noise_var = doppler_rate / PILOT_EVERY, 10 ** (-snr_db / 10)
    if gains is None:
        fading = Jakes(len(profile.delays), rng).at(doppler * symbol_times(length))
        gains = fading * profile.powers**0.5
    if comb:
        carriers = np.tile(band[np.linspace(0, used - 1, pilots).round().astype(int)], (length, 1))
    else:
        carriers = np.sort([rng.choice(band, pilots, replace=False) for _ in range(length)])
    values = qpsk(rng, carriers.shape)
    channel = (steering(carriers, profile.delays) @ gains[::PILOT_EVERY, :, None])[..., 0]
    received = noisy(rng, values * channel, noise_var)
    return Sounding(received, values, carriers, band, profile, gains, doppler, noise_var)


def array_sounding(
    rng: np.random.Generator,
    profile: DelayProfile,
    snr_db: float,
    doppler_rate: float,
    pilots: int,
    length: int,
    antennas: int,
) -> list[Sounding]:
    """A `sounding` for each antenna, with the same pilots and delays, but its own fading and noise."""
    first = sounding(rng, profile, snr_db, doppler_rate, pilots, length)
    columns, cases = first.pilots[..., None] * steering(first.carriers, profile.delays), [first]
    for _ in range(1, antennas):
        gains = Jakes(len(profile.delays), rng).at(first.doppler * symbol_times(length)) * profile.powers**0.5
        clean = (columns @ gains[::PILOT_EVERY, :, None])[..., 0]
        cases.append(replace(first, gains=gains, received=noisy(rng, clean, first.noise_var)))
    return cases


def symbol_times(length: int) -> NDArray[Any]:
    """The numbers of all OFDM symbols from the first of `length` pilot symbols to the last."""
    return np.arange(PILOT_EVERY * (length - 1) + 1)


def draw_profile(rng: np.random.Generator, name: str) -> DelayProfile:
    """A channel inside the paper's 200 taps: a 3GPP one, "8 taps", "8 paths", "clusters" or "100 paths".

    Only "8 taps" lies on whole samples. A 3GPP profile starts between 20 and 21 samples in.
    """
    if name == "8 taps":
        return DelayProfile(rng.choice(TAPS, 8, replace=False), np.ones(8))
    if name == "8 paths":
        return DelayProfile(rng.uniform(5, TAPS - 5, 8), np.ones(8))
    if name == "clusters":
        late = rng.exponential(2, (3, 12)).clip(max=15)
        return DelayProfile((rng.uniform(5, TAPS - 20, (3, 1)) + late).ravel(), np.exp(-late / 2).ravel())
    if name == "100 paths":
        delays = rng.uniform(5, TAPS - 5, 100)
        return DelayProfile(delays, np.exp(-delays / 100))
    standard = DelayProfile.standard(name, SAMP_RATE)
    return DelayProfile(standard.delays + rng.uniform(20, 21), standard.powers)


def steering(carriers: NDArray[Any], delays: NDArray[Any]) -> NDArray[Any]:
    """The response of a unit path at each of `delays`, along a new last axis."""
    return np.exp(-2j * np.pi / FFT_LEN * np.multiply.outer(carriers, delays))


def qpsk(rng: np.random.Generator, shape: tuple[int, ...]) -> NDArray[Any]:
    """Random QPSK symbols of unit power."""
    return np.exp(0.5j * np.pi * (rng.integers(4, size=shape) + 0.5))


def noisy(rng: np.random.Generator, clean: NDArray[Any], noise_var: float) -> NDArray[Any]:
    """`clean` in circular Gaussian noise."""
    return clean + noise_var**0.5 * complex_normal(rng, clean.shape)
