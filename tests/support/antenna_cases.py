"""Channels of several antennas and ports, and the posterior mean that knows their statistics."""

from dataclasses import dataclass

import numpy as np
from scipy.special import j0

FFT_LEN, USED, RANGE = 512, np.arange(-150, 150), (0, 60)
SETTINGS = {"fft_len": FFT_LEN, "delay_range": RANGE}
DELAYS, POWERS = np.array([4.3, 9.1, 17.8, 30.2, 51.6]), np.array([0.45, 0.3, 0.15, 0.07, 0.03])


def db(value):
    return 10 * np.log10(np.mean(value))


def gaussian(rng, *shape):
    return rng.normal(size=(*shape, 2)).view(complex)[..., 0] / np.sqrt(2)


def root(covariance):
    values, vectors = np.linalg.eigh(covariance)
    kept = values > 1e-9 * values.max()
    return vectors[:, kept] * np.sqrt(values[kept])


def steering(carriers):
    return np.sqrt(POWERS) * np.exp(-2j * np.pi * np.multiply.outer(carriers, DELAYS) / FFT_LEN)


def layout(rng, kind, symbols, size, ports):
    """Pilots (T, N, P) and carriers (T, N), with the ports on random, own or cover-coded pilots."""
    scrambling = 1j ** rng.integers(4, size=(symbols, size, 1))
    if kind == "random":
        carriers = np.sort([rng.choice(USED, size, replace=False) for _ in range(symbols)])
        return 1j ** rng.integers(4, size=(symbols, size, ports)) / np.sqrt(ports), carriers
    t, n, p = np.ogrid[:symbols, :size, :ports]
    codes = {
        "own": (n + t) % ports == p,
        "frequency": np.exp(2j * np.pi * n * p / ports) / np.sqrt(ports),
        "time": np.exp(2j * np.pi * t * p / ports) / np.sqrt(ports),
        "turns": t % ports == p + 0 * n,
        "halves": n * ports // size == p,
    }[kind]
    return scrambling * codes, np.tile(USED[:: len(USED) // size][:size], (symbols, 1))


@dataclass
class Case:
    received: np.ndarray  # (T, N, A)
    pilots: np.ndarray  # (T, N, P)
    carriers: np.ndarray
    truth: np.ndarray  # (T, C, A, P)
    functions: np.ndarray  # (T, r)
    spatial: np.ndarray  # (A, any): a root of the antennas' covariance
    levels: np.ndarray  # (P)
    noise: np.ndarray  # (A)

    @property
    def block(self):
        return self.received, self.pilots, self.carriers

    def bound(self, until=None):
        """By the normal equations, for one eigenvector of the whitened antennas' covariance at a time.

        With `until`, from the symbols up to that one.
        """
        design = np.einsum(
            "tnp,p,tnk,ti->tnpki", self.pilots, np.sqrt(self.levels), steering(self.carriers), self.functions
        )
        if until is not None:
            design[until + 1 :] = 0
        shape, design = design.shape[2:], design.reshape(self.carriers.size, -1)
        beams, sizes, _ = np.linalg.svd(self.spatial / np.sqrt(self.noise)[:, None], full_matrices=False)
        matched = (
            design.conj().T @ (self.received / np.sqrt(self.noise)).reshape(len(design), -1) @ beams.conj()
        )
        gram = design.conj().T @ design
        weights = [
            np.linalg.solve(gram + np.eye(len(gram)) / s**2, matched[:, b]) for b, s in enumerate(sizes)
        ]
        weights = (np.sqrt(self.noise)[:, None] * beams @ weights).reshape(-1, *shape)
        parts = weights, np.sqrt(self.levels), steering(USED), self.functions
        return np.einsum("apki,p,ck,ti->tcap", *parts, optimize=True)

    def error(self, response):
        return abs(np.reshape(response, self.truth.shape) - self.truth) ** 2


def draw(
    seed,
    antennas,
    ports=1,
    symbols=20,
    size=24,
    snr_db=15,
    doppler=0.02,
    kind="random",
    spatial=None,
    levels=None,
):
    rng = np.random.default_rng(seed)
    pilots, carriers = layout(rng, kind, symbols, size, ports)
    functions = root(j0(2 * np.pi * doppler * np.subtract.outer(*[np.arange(symbols)] * 2)))
    spatial = np.eye(antennas) if spatial is None else np.asarray(spatial)
    levels = np.ones(ports) if levels is None else np.asarray(levels, float)
    noise = 10 ** (-np.broadcast_to(snr_db, antennas) / 10)
    weights = gaussian(rng, functions.shape[1], len(DELAYS), spatial.shape[1], ports) * np.sqrt(levels)
    gains = np.einsum("ti,ikbp,ab->tkap", functions, weights, spatial, optimize=True)
    received = np.einsum("tnp,tnk,tkap->tna", pilots, steering(carriers), gains, optimize=True)
    received += np.sqrt(noise) * gaussian(rng, *received.shape)
    truth = np.einsum("ck,tkap->tcap", steering(USED), gains, optimize=True)
    return Case(received, pilots, carriers, truth, functions, spatial, levels, noise)


def clusters(seed, antennas, snr_db, rice=0.0):
    """Two pilot symbols of a slot, on antennas half a wavelength apart.

    Each path is 10 rays within a few degrees at either end. Returns the arguments and the truth (14, C, A).
    """
    rng = np.random.default_rng(seed)
    arrival, motion = (
        rng.uniform(0, 2 * np.pi, (5, 1)) + rng.normal(0, width, (5, 10)) for width in (0.05, 0.3)
    )
    gains = gaussian(rng, 5, 10) / np.sqrt(10 * (1 + rice))
    gains[0, 0] += np.sqrt(rice / (1 + rice) / POWERS[0])
    turns = np.exp(2j * np.pi * 0.012 * np.multiply.outer(np.arange(14), np.cos(motion)))
    waves = np.exp(1j * np.pi * np.multiply.outer(np.cos(arrival), np.arange(antennas)))
    truth = np.einsum("ck,kr,tkr,kra->tca", steering(USED), gains, turns, waves, optimize=True)
    received = truth[[2, 11], ::3] + 10 ** (-snr_db / 20) * gaussian(rng, 2, 100, antennas)
    return (received, np.ones(100), USED[::3]), truth
