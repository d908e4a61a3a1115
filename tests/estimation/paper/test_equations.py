"""sKTS and RT-sKTS against a literal transcription of the paper's equations."""

import numpy as np
import pytest
from gnuradio import skts
from scipy.linalg import solve_discrete_lyapunov
from support import em_reference as ref

OFDM = {"fft_len": 32, "delay_range": (-2, 9), "method": "em", "noise_var": 0.01, "correlation": 0.95}


def assert_same_history(found, expected):
    assert len(found) == len(expected)
    for iteration, (d, phi, c) in zip(found, expected, strict=True):
        kept = iteration.candidates
        np.testing.assert_allclose(iteration.d, d[kept], rtol=1e-7, atol=1e-8)
        np.testing.assert_allclose(np.delete(d, kept), 0, atol=1e-12)
        np.testing.assert_allclose(iteration.phi, phi[np.ix_(kept, kept)].real, rtol=1e-7, atol=1e-8)
        np.testing.assert_array_equal(iteration.support, np.flatnonzero(c))
        assert iteration.score == pytest.approx((d @ c - c @ phi @ c).real)


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("fixed", [False, True])
@pytest.mark.parametrize("alpha", [0.0, 0.8, np.linspace(0.5, 0.99, 24)])
def test_d_phi_support_and_estimate(real, fixed, alpha):
    rng = np.random.default_rng(1)
    matrices = np.broadcast_to(ref.gaussian(rng, 1 if fixed else 10, 9, 24), (10, 9, 24))
    matrices = matrices.real if real else matrices
    y = ref.observe(rng, matrices, ref.sparse_signal(rng, 10, 24, 3, 0.8)[0], 0.05)
    found = skts.recover(y, matrices, "em", sparsity=3, correlation=alpha, noise_var=0.05)
    signal, history = ref.skts(y, matrices, np.broadcast_to(alpha, 24), 0.05, (12, 6, 3) if fixed else (6, 3))
    assert_same_history(found.history, history)
    np.testing.assert_allclose(found.signal, signal, atol=1e-9)


def test_general_transition_and_process_covariance():
    rng = np.random.default_rng(2)
    matrices, factor = ref.gaussian(rng, 8, 6, 12), 0.2 * ref.gaussian(rng, 12, 12)
    a, v = 0.7j * np.eye(12) + 0.03 * ref.gaussian(rng, 12, 12), factor @ factor.conj().T
    y = ref.observe(rng, matrices, ref.sparse_signal(rng, 8, 12, 2, 0.7)[0], 0.05)
    found = skts.recover(y, matrices, "em", schedule=(5, 2), noise_var=0.05, transition=a, process_cov=v)
    model = a, v, solve_discrete_lyapunov(a, v), 0.05
    history = ref.iterate(y, matrices, *model, (5, 2))
    assert_same_history(found.history, history)
    c = history[-1][2]
    np.testing.assert_allclose(
        found.signal, [c * s for s, _ in ref.smoother(y, matrices, c, *model)], atol=1e-9
    )


def test_single_carrier_shortcuts():
    rng = np.random.default_rng(3)
    training = ref.qpsk(rng, 40 + 15)
    matrices = ref.regressors(training, 16)
    y = ref.observe(rng, matrices, ref.sparse_signal(rng, 40, 16, 2, 0.99)[0], 0.01)
    known = {"sparsity": 2, "correlation": 0.99, "noise_var": 0.01, "variances": 0.2}
    found = skts.estimate_sc(y[:, 0], training, taps=16, method="em", **known)
    eye = np.eye(16)
    model = 0.99 * eye, 0.2 * (1 - 0.99**2) * eye, 0.2 * eye, 0.01
    assert_same_history(found.history, ref.iterate(y, matrices, *model, (4, 2)))


def test_iteration_stops_once_the_support_stands():
    rng = np.random.default_rng(4)
    matrices = ref.gaussian(rng, 10, 9, 24)
    y = ref.observe(rng, matrices, ref.sparse_signal(rng, 10, 24, 3, 0.8)[0], 0.05)
    found = skts.recover(y, matrices, "em", schedule=(6, 6, 3, 3, 3, 3), correlation=0.8, noise_var=0.05)
    assert [len(iteration.support) for iteration in found.history] == [6, 6, 3, 3]


def ofdm_problem(rng, length):
    carriers = np.sort([rng.choice(32, 7, replace=False) - 16 for _ in range(length)])
    pilots = ref.qpsk(rng, length, 7)
    matrices = pilots[..., None] * np.exp(-2j * np.pi * carriers[..., None] * np.arange(-2, 10) / 32)
    y = ref.observe(rng, matrices, ref.sparse_signal(rng, length, 12, 2, 0.95)[0], 0.01)
    return (
        y,
        pilots,
        carriers,
        matrices,
        np.exp(-2j * np.pi * np.outer(np.arange(-2, 10), np.arange(-16, 16)) / 32),
    )


def test_ofdm_batch():
    y, pilots, carriers, matrices, spectrum = ofdm_problem(np.random.default_rng(5), 8)
    found = skts.estimate_ofdm(y, pilots, carriers, sparsity=2, **OFDM)
    signal, _ = ref.skts(y, matrices, np.full(12, 0.95), 0.01, (4, 2))
    np.testing.assert_allclose(found.response(np.arange(-16, 16)), signal @ spectrum, atol=1e-9)


@pytest.mark.parametrize("schedule", [(2,), (4, 2)])
def test_real_time_cascade(schedule):
    y, pilots, carriers, matrices, spectrum = ofdm_problem(np.random.default_rng(6), 12)
    tracker = skts.OfdmTracker(schedule=schedule, variances=0.5, **OFDM)
    found = [tracker.update(y[t], pilots[t], carriers[t], t) for t in range(12)]
    expected = ref.rt_skts(y, matrices, 0.95, 0.5, 0.01, schedule, 0.4) @ spectrum
    np.testing.assert_allclose([f.response(np.arange(-16, 16))[0] for f in found], expected, atol=1e-9)
