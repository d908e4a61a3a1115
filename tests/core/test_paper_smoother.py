"""The compiled smoother of method "em" against one dense Gaussian posterior."""

import numpy as np
import pytest
from gnuradio.skts import bindings
from support import em_reference as ref

core = bindings.core()


def smooth(measurements, dynamics, noise_var, support=None, module=core):
    support = list(range(measurements.taps)) if support is None else support
    return module.smooth(
        measurements, module.Dynamics(*dynamics), support, noise_var, module.Want.covariances
    )


def assert_close(found, means, covariances, likelihood):
    """Errors must vanish beside the posterior's own uncertainty, however small that is."""
    found_covariances = np.array(found.covariances)
    deviations = np.sqrt(np.diagonal(covariances, axis1=1, axis2=2).real) + 1e-12
    assert np.max(abs(found.means.T - means) / deviations) < 1e-4
    assert np.max(abs(found_covariances - covariances) / deviations[:, None] / deviations[..., None]) < 1e-3
    assert found.log_likelihood == pytest.approx(likelihood, rel=1e-6, abs=1e-4)


@pytest.mark.parametrize("snr_db", [-10, 20, 60])
@pytest.mark.parametrize("correlation", [0, 1e-3, 0.3, 0.8, 0.999, 1 - 1e-9, 1])
@pytest.mark.parametrize("rows", [1, 3, 12])
@pytest.mark.parametrize("real", [False, True])
def test_any_snr_and_correlation(snr_db, correlation, rows, real):
    rng = np.random.default_rng(1)
    length, taps, noise_var = 16, 7, 10 ** (-snr_db / 10)
    matrices = ref.gaussian(rng, length, rows, taps) / np.sqrt(taps)
    matrices = matrices.real + 0j if real else matrices
    variances, steps = rng.uniform(0.1, 2, taps), np.ones(length - 1)
    y = ref.observe(rng, matrices, ref.sparse_signal(rng, length, taps, taps, correlation)[0], noise_var)
    measurements = core.Dense(y, matrices)
    assert measurements.real == real
    found = smooth(measurements, (np.full(taps, correlation), variances, steps), noise_var)
    assert_close(
        found, *ref.dense_posterior(y, matrices, *ref.independent(correlation, variances, steps), noise_var)
    )


def test_mixed_correlations_a_dead_tap_and_many_rows():
    rng = np.random.default_rng(2)
    for rows in (2, 110):
        matrices, y = ref.gaussian(rng, 5, rows, 6), ref.gaussian(rng, 5, rows)
        dynamics = np.array([1, 0.99, 0.5, 0.9, 0.2, 1]), np.array([1, 2, 0.5, 0, 1, 1e-3]), np.ones(4)
        found = smooth(core.Dense(y, matrices), dynamics, 0.01)
        assert_close(found, *ref.dense_posterior(y, matrices, *ref.independent(*dynamics), 0.01))


@pytest.mark.parametrize("correlation", [0.9, 0.99])
def test_long_training_keeps_rounding_errors_small(correlation):
    rng = np.random.default_rng(3)
    training, length, taps = ref.qpsk(rng, 153), 150, 4
    matrices = ref.regressors(training, taps)
    y = ref.observe(rng, matrices, ref.sparse_signal(rng, length, taps, taps, correlation)[0], 1e-6)
    dynamics = np.full(taps, correlation), np.ones(taps), np.ones(length - 1)
    found = smooth(core.Training(y[:, 0].copy(), training), dynamics, 1e-6)
    assert_close(found, *ref.dense_posterior(y, matrices, *ref.independent(*dynamics), 1e-6))


def test_ofdm_with_uneven_times_empty_symbols_and_negative_delays():
    rng = np.random.default_rng(4)
    counts, support = [3, 0, 5, 1, 0], [0, 2, 3, 8]
    carriers, pilots, y = rng.integers(-24, 24, 9), ref.gaussian(rng, 9), ref.gaussian(rng, 9)
    rows = pilots[:, None] * np.exp(-2j * np.pi * np.outer(carriers, np.array(support) - 3) / 48)
    steps, edges = np.array([1, 2.5, 0, 7]), np.cumsum(counts)[:-1]
    measurements = core.Ofdm(y, pilots, carriers, counts, 48, -3, 10)
    found = smooth(measurements, (np.full(10, 0.9), np.ones(10), steps), 0.1, support)
    model = ref.independent(0.9, np.ones(4), steps)
    assert_close(found, *ref.dense_posterior(np.split(y, edges), np.split(rows, edges), *model, 0.1))


@pytest.mark.parametrize("varying", [False, True])
def test_general_dynamics_carry_taps_outside_the_support(varying):
    rng = np.random.default_rng(5)
    matrices, y = ref.gaussian(rng, 6, 2, 5), ref.gaussian(rng, 6, 2)
    transitions, factors = 0.4 * ref.gaussian(rng, 5, 5, 5), ref.gaussian(rng, 5, 5, 2)
    drives = factors @ factors.conj().transpose(0, 2, 1)
    given = [list(part if varying else part[:1]) for part in (transitions, drives)]
    dynamics = np.zeros(5), np.zeros(5), np.ones(5), *given, np.eye(5)
    found = smooth(core.Dense(y, matrices), dynamics, 0.01, [0, 1, 3])
    every = [part * (1 if varying else 5) for part in given]
    assert_close(found, *ref.dense_posterior(y, matrices * [1, 1, 0, 1, 0], *every, np.eye(5), 0.01))


@pytest.mark.parametrize("variant", bindings.variants())
@pytest.mark.parametrize("real", [False, True])
def test_every_instruction_set_at_a_size_that_fills_its_kernels(variant, real):
    rng, module = np.random.default_rng(6), bindings.core(variant)
    matrices, y = ref.gaussian(rng, 4, 21, 67), ref.gaussian(rng, 4, 21)
    matrices = matrices.real + 0j if real else matrices
    dynamics = np.full(67, 0.8), rng.uniform(0.5, 1, 67), np.ones(3)
    found = smooth(module.Dense(y, matrices), dynamics, 0.01, module=module)
    assert_close(found, *ref.dense_posterior(y, matrices, *ref.independent(*dynamics), 0.01))
