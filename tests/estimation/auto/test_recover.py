"""recover and estimate_sc with method "auto", against the posterior mean that knows the support."""

import numpy as np
import pytest
from gnuradio import skts
from gnuradio.skts.experiments.baselines.wiener import bound, jakes_kernel
from scipy.linalg import toeplitz
from support.ofdm_cases import db, fading, normal


def problem(rng, matrices, kernel, sparsity, noise_var):
    """y, the signal, its support and the least squared error."""
    support = np.sort(rng.choice(matrices.shape[-1], sparsity, replace=False))
    signal = np.zeros((len(kernel), matrices.shape[-1]), complex)
    signal[:, support] = fading(rng, kernel, np.ones(sparsity))
    y = np.einsum("tnm,tm->tn", matrices, signal) + noise_var**0.5 * normal(rng, *matrices.shape[:2])
    least = np.sum(abs(bound(y, matrices[..., support], kernel, noise_var) - signal[:, support]) ** 2)
    return y, signal, support, least


def regressors(training, taps):
    return toeplitz(training[taps - 1 :], training[taps - 1 :: -1])[:, None]


@pytest.mark.parametrize(
    ("correlation", "fixed", "length"), [(0.8, 0, 20), (0, 0, 20), (0.8, 1, 20), (1, 0, 200)]
)
def test_recover_reaches_the_bound(correlation, fixed, length):
    rng = np.random.default_rng(0)
    matrices = np.broadcast_to(rng.normal(size=(1 if fixed else length, 30, 100)), (length, 30, 100))
    y, signal, support, least = problem(rng, matrices, toeplitz(correlation ** np.arange(length)), 8, 0.1)
    result = skts.recover(y, matrices)
    assert set(result.support[result.powers > 1e-3]) == set(support)
    assert abs(db(result.noise_var / 0.1)) < 1
    # A block this long is cut into windows, so a constant signal is averaged over less of it.
    assert db(np.sum(abs(result.signal - signal) ** 2) / least) < (0.3 if length == 20 else 5)


@pytest.mark.parametrize("sparsity", [2, 5, 9])
def test_given_statistics_are_used(sparsity):
    rng = np.random.default_rng(1)
    matrices = normal(rng, 10, 20, 50)
    y, _, support, _ = problem(rng, matrices, toeplitz(0.5 ** np.arange(10)), 5, 0.01)
    result = skts.recover(y, matrices, sparsity=sparsity, correlation=1, noise_var=0.3)
    assert len(result.support) == sparsity and result.noise_var == pytest.approx(0.3)
    np.testing.assert_allclose(result.signal, result.signal[[0] * 10], atol=1e-9)
    found = set(skts.recover(y, matrices, sparsity=sparsity).support)
    assert len(found & set(support)) == min(sparsity, 5)


@pytest.mark.parametrize("scale", [1e-30, 1e30])
def test_the_scale_of_the_matrices_does_not_matter(scale):
    rng = np.random.default_rng(2)
    matrices = normal(rng, 5, 20, 50)
    y, signal, *_ = problem(rng, matrices, np.eye(5), 3, 0)
    np.testing.assert_allclose(scale * skts.recover(y, scale * matrices).signal, signal, atol=1e-4)


@pytest.mark.parametrize(("length", "doppler", "limit"), [(30, 0, 3), (80, 1e-4, 2), (400, 2e-3, 1)])
def test_single_carrier_reaches_the_bound(length, doppler, limit):
    rng = np.random.default_rng(3)
    ratios = []
    for _ in range(5):
        training = 1j ** rng.integers(4, size=length + 99)
        kernel = jakes_kernel(np.arange(length), doppler)
        y, signal, _, least = problem(rng, regressors(training, 100), kernel, 6, 0.01)
        ratios.append(np.sum(abs(skts.estimate_sc(y[:, 0], training, taps=100).signal - signal) ** 2) / least)
    assert db(np.median(ratios)) < limit


def raised_cosine(x):
    return np.sinc(x) * np.pi / 4 * (np.sinc(0.3 * x + 0.5) + np.sinc(0.3 * x - 0.5)) * (abs(x) <= 8)


def test_with_the_pulse_a_path_between_symbols_is_one_path():
    rng = np.random.default_rng(4)
    delays = np.array([10.5, 33.25, 51.7])
    taps = raised_cosine(np.arange(64)[:, None] - delays) @ [1, 0.7j, -0.5]
    training = 1j ** rng.integers(4, size=150 + 63)
    y = regressors(training, 64)[:, 0] @ taps + 0.03 * normal(rng, 150)
    shaped = skts.estimate_sc(
        y, training, taps=64, pulse=raised_cosine(np.arange(-64, 65) / 8), pulse_oversampling=8
    )
    np.testing.assert_allclose(shaped.delays[shaped.powers > 1e-3], delays, atol=0.02)
    plain = skts.estimate_sc(y, training, taps=64)
    assert db(np.sum(abs(shaped.signal - taps) ** 2) / np.sum(abs(plain.signal - taps) ** 2)) < -6


def test_an_earlier_burst_helps_a_short_one():
    rng = np.random.default_rng(5)
    support = rng.choice(100, 6, replace=False)

    def burst(length, start=None):
        training, taps = 1j ** rng.integers(4, size=length + 99), np.zeros(100, complex)
        taps[support] = np.exp(2j * np.pi * rng.random(6))
        y = regressors(training, 100)[:, 0] @ taps + 0.1 * normal(rng, length)
        result = skts.estimate_sc(y, training, taps=100, start=start)
        return result, db(np.mean(np.sum(abs(result.signal - taps) ** 2, axis=1)) / 6)

    first, _ = burst(100)
    assert (
        np.median([burst(16, first)[1] for _ in range(7)]) < -20 < np.median([burst(16)[1] for _ in range(7)])
    )
