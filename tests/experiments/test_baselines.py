"""The baselines against dense Gaussian algebra, exhaustive search and optimality conditions."""

from itertools import combinations, islice

import numpy as np
import pytest
from gnuradio.skts.channels.fading import complex_normal
from gnuradio.skts.experiments.baselines import adaptive, kalman, numpy_skts, pursuit
from gnuradio.skts.experiments.baselines.interpolation import ls_linear
from gnuradio.skts.experiments.baselines.ksbl import ksbl, ksbl_iterations
from gnuradio.skts.experiments.baselines.wiener import bound, from_correlations, jakes_kernel, wiener
from numpy.testing import assert_allclose
from scipy.linalg import block_diag


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def posterior(y, matrices, prior, noise_var):
    """The mean (T, M) and covariance (TM, TM) of all taps at all times, by one dense solve."""
    design = block_diag(*matrices)
    gain = (
        prior @ design.conj().T @ np.linalg.inv(design @ prior @ design.conj().T + noise_var * np.eye(y.size))
    )
    return (gain @ y.ravel()).reshape(len(y), -1), prior - gain @ design @ prior


def markov(count, correlation):
    return np.array([[correlation ** abs(a - b) for a in range(count)] for b in range(count)])


def sparse_problem(rng, count, rows, taps, support, noise_var):
    matrices = complex_normal(rng, (count, rows, taps))
    signal = np.zeros((count, taps), complex)
    signal[:, support] = np.exp(2j * np.pi * rng.random((count, len(support))))
    y = np.einsum("tnm,tm->tn", matrices, signal) + noise_var**0.5 * complex_normal(rng, (count, rows))
    return y, matrices, signal


def test_jakes_kernel_is_the_mean_over_arrival_angles():
    angles = np.pi * (np.arange(200) + 0.5) / 200
    assert_allclose(jakes_kernel([0, 3], 0.1)[0, 1], np.cos(2 * np.pi * 0.3 * np.cos(angles)).mean())


@pytest.mark.parametrize("offset", [0, 0.1])
def test_bound_is_the_posterior_mean(rng, offset):
    y, columns = complex_normal(rng, (9, 2)), complex_normal(rng, (9, 2, 3))
    times = np.arange(9)
    kernel = jakes_kernel(times, 0.05) * np.exp(2j * np.pi * offset * (times[:, None] - times))

    def expected(count):
        return posterior(y[:count], columns[:count], np.kron(kernel[:count, :count], np.eye(3)), 0.1)[0]

    assert_allclose(bound(y, columns, kernel, 0.1), expected(9), atol=1e-6)
    causal = bound(y, columns, kernel, 0.1, causal_at=[2, 3, 7])
    assert_allclose(causal, [expected(t + 1)[t] for t in (2, 3, 7)], atol=1e-6)


def test_wiener_is_the_posterior_mean_of_a_flat_profile(rng):
    band = np.arange(-10, 10)
    carriers = np.array([rng.choice(band, 4, replace=False) for _ in range(5)])
    observed, kernel = complex_normal(rng, (5, 4)), jakes_kernel(np.arange(5), 0.1)
    rays = np.exp(-2j * np.pi * np.outer(band, -2 + 9 * (np.arange(4000) + 0.5) / 4000) / 32)
    prior = np.kron(kernel, rays @ rays.conj().T / 4000)
    expected, _ = posterior(observed, np.eye(20)[carriers + 10], prior, 0.05)
    assert_allclose(wiener(observed, carriers, band, 32, (-2, 7), kernel, 0.05), expected, atol=1e-4)


def test_the_filter_from_correlations_is_the_posterior_mean_on_every_symbol(rng):
    times, carriers = np.array([1, 4]), np.array([[0, 5, 9], [2, 5, 11]])
    observed, kernel = complex_normal(rng, (2, 3)), jakes_kernel(np.arange(6), 0.1)
    rays = np.exp(-2j * np.pi * np.outer(np.arange(12), [0.5, 3.2]) / 32) * [0.8, 0.6]
    y, matrices = np.zeros((6, 3), complex), np.zeros((6, 3, 12))
    y[times], matrices[times] = observed, np.eye(12)[carriers]
    expected, _ = posterior(y, matrices, np.kron(kernel, rays @ rays.conj().T), 0.05)
    found = from_correlations(observed, carriers, times, rays @ rays[0].conj(), kernel, 0.05)
    assert_allclose(found, expected, atol=1e-10)


def test_interpolation_is_exact_on_a_plane_behind_a_known_delay():
    band = np.arange(-8, 9)
    truth = (1 + 0.1j * band + 0.2 * np.arange(4)[:, None]) * np.exp(-2j * np.pi * 0.2 * band)
    carriers = [[8, -8, 1], [], [], [-8, 8]]
    received = [1j * row[np.array(where, int) + 8] for row, where in zip(truth, carriers, strict=True)]
    pilots = [[1j] * len(where) for where in carriers]
    assert_allclose(ls_linear(received, pilots, carriers, band, delay=0.2), truth)
    with pytest.raises(ValueError, match="no pilots"):
        ls_linear([[]], [[]], [[]], band)


def test_regressors_convolve(rng):
    training, taps = complex_normal(rng, (12,)), complex_normal(rng, (4,))
    assert_allclose(adaptive.regressors(training, 4) @ taps, np.convolve(training, taps, "valid"))


def test_rls_solves_the_weighted_ridge_problem(rng):
    y, rows = complex_normal(rng, (12,)), complex_normal(rng, (12, 5))
    weighted = rows.conj().T * 0.9 ** np.arange(11, -1, -1)
    expected = np.linalg.solve(weighted @ rows + 0.3 * 0.9**11 * np.eye(5), weighted @ y)
    assert_allclose(adaptive.rls(y, rows, 0.9, 0.3)[-1], expected)


def test_kalman_filter_ends_on_the_posterior_mean(rng):
    y, rows = complex_normal(rng, (12,)), complex_normal(rng, (12, 5))
    expected, _ = posterior(y[:, None], rows[:, None], np.kron(markov(12, 0.9), 0.4 * np.eye(5)), 0.1)
    assert_allclose(adaptive.kalman_filter(y, rows, 0.9, 0.4, 0.1)[-1], expected[-1])


@pytest.mark.parametrize("correlation", [0, 0.8, 1])
def test_kalman_smoother_is_the_posterior_mean(rng, correlation):
    y, matrices = complex_normal(rng, (6, 2)), complex_normal(rng, (6, 2, 4))
    variances = np.array([1, 0, 0.2, 3])
    expected, _ = posterior(y, matrices, np.kron(markov(6, correlation), np.diag(variances)), 0.1)
    assert_allclose(kalman.smoother(y, matrices, correlation, 0.1, variances), expected, atol=1e-10)


def test_ksbl_takes_the_dense_em_step(rng):
    y, matrices, _ = sparse_problem(rng, 6, 3, 5, [1], 0.1)
    kernel = markov(6, 0.8)
    variances = np.full(5, np.sum(abs(y) ** 2) / np.sum(abs(matrices) ** 2))
    for estimate in islice(ksbl_iterations(y, matrices, 0.8, 0.1, plain_em=True), 3):
        mean, cov = posterior(y, matrices, np.kron(kernel, np.diag(variances)), 0.1)
        assert_allclose(estimate, mean, atol=1e-10)
        moments = (cov + np.outer(mean, mean.conj())).reshape(6, 5, 6, 5)
        variances = np.einsum("ts,smtm->m", np.linalg.inv(kernel), moments).real / 6


def test_ksbl_settles_near_the_oracle(rng):
    y, matrices, signal = sparse_problem(rng, 20, 10, 30, [3, 8, 20], 0.01)
    oracle = np.array(
        [np.linalg.lstsq(b[:, [3, 8, 20]], v, rcond=None)[0] for v, b in zip(y, matrices, strict=True)]
    )
    error = np.linalg.norm(ksbl(y, matrices, 0.0, 0.01) - signal)
    assert error < 1.2 * np.linalg.norm(oracle - signal[:, [3, 8, 20]])


def test_omp_recovers_a_noiseless_signal_and_stops_at_the_noise(rng):
    y, matrices, signal = sparse_problem(rng, 4, 24, 40, [3, 8, 20], 0)
    assert_allclose(pursuit.omp(y, matrices, 10, 1e-12), signal, atol=1e-9)
    assert not pursuit.omp(y, matrices, 10, 100).any()


@pytest.mark.parametrize("scale", [1e-4, 1e4])
def test_bpdn_meets_its_optimality_conditions(rng, scale):
    y, matrices, _ = sparse_problem(rng, 1, 20, 40, [3, 8, 20], 0.1)
    x = pursuit.bpdn(scale * y, matrices, 0.1 * scale**2)[0] / scale
    residual = y[0] - matrices[0] @ x
    assert_allclose(np.linalg.norm(residual) ** 2, 0.1 * 20, rtol=0.02)
    pull, on = matrices[0].conj().T @ residual, abs(x) > 1e-2
    assert_allclose(pull[on] / abs(pull).max(), x[on] / abs(x[on]), atol=0.05)


def test_weighted_lasso_meets_its_optimality_conditions(rng):
    y, matrices, _ = sparse_problem(rng, 1, 20, 40, [3, 8, 20], 0.1)
    weights = rng.uniform(1, 4, 40)
    x = pursuit.weighted_lasso(y[0], matrices[0], weights, steps=1000)
    pull, on = 2 * matrices[0].conj().T @ (y[0] - matrices[0] @ x) / weights, x != 0
    assert_allclose(pull[on], x[on] / abs(x[on]), atol=1e-5)
    assert abs(pull[~on]).max() < 1


def test_rw1l_df_is_causal_and_usually_gains_from_the_past(rng):
    ratios = []
    for _ in range(5):  # Now and then it locks on to a wrong support.
        y, matrices, signal = sparse_problem(rng, 20, 12, 60, [3, 8, 20, 21, 33], 0.01)
        estimate, alone = (pursuit.rw1l_df(y, matrices, correlation, 0.01) for correlation in (0.9, 0.0))
        assert_allclose(pursuit.rw1l_df(y[:5], matrices[:5], 0.9, 0.01), estimate[:5])
        ratios.append(np.linalg.norm((estimate - signal)[10:]) / np.linalg.norm((alone - signal)[10:]))
    assert np.median(ratios) < 0.5


def test_numpy_skts_equals_dense_algebra_with_exhaustive_search(rng):
    y, matrices, _ = sparse_problem(rng, 5, 4, 7, [1, 4], 0.5)
    design = block_diag(*matrices)

    def given(exists, variances):
        return posterior(y, matrices * exists, np.kron(markov(5, 0.8), np.diag(variances)), 0.5)

    def expected_residual(exists, mean, cov):
        masked = design * np.tile(exists, 5)
        return (
            np.linalg.norm(y.ravel() - masked @ mean.ravel()) ** 2
            + np.trace(masked @ cov @ masked.conj().T).real
        )

    rough = np.mean(abs(np.einsum("tnm,tn->tm", matrices.conj(), y) / np.sum(abs(matrices) ** 2, 1)) ** 2, 0)
    exists = np.ones(7)
    for size in (4, 2):
        state = given(exists, rough)
        choices = [np.isin(np.arange(7), taps) for taps in combinations(np.flatnonzero(exists), size)]
        exists = choices[np.argmin([expected_residual(choice, *state) for choice in choices])]
    expected, _ = given(exists, np.mean(abs(given(exists, rough)[0]) ** 2, 0))
    assert_allclose(numpy_skts.numpy_skts(y, matrices, (4, 2), 0.8, 0.5, beam=35), expected, atol=1e-10)


def test_simultaneous_omp_finds_a_support_too_faint_for_one_antenna():
    rng = np.random.default_rng(0)
    matrix, support = complex_normal(rng, (20, 100)), [7, 42, 77]
    y = 0.5 * complex_normal(rng, (200, 3)) @ matrix[:, support].T + complex_normal(rng, (200, 20))
    signal = pursuit.simultaneous_omp(y, matrix, 1, ridge=0)
    assert list(np.flatnonzero(signal.any(0))) == support
    np.testing.assert_allclose(signal[:, support].T, np.linalg.pinv(matrix[:, support]) @ y.T, atol=1e-9)
    assert list(np.flatnonzero(pursuit.simultaneous_omp(y[:1], matrix, 1))) != support
