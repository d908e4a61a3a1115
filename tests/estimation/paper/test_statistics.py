"""Method "em" when the sparsity, the correlation or the noise is not given, and its OFDM results."""

import numpy as np
import pytest
from gnuradio import skts
from scipy.special import j0
from support import em_reference as ref


def problem(correlation, snr_db, fixed=False, rows=20):
    rng = np.random.default_rng(1)
    matrices = np.broadcast_to(rng.standard_normal((1 if fixed else 30, rows, 60)), (30, rows, 60))
    signal, support = ref.sparse_signal(rng, 30, 60, 5, correlation)
    noise_var = 5 * 10 ** (-snr_db / 10)
    return ref.observe(rng, matrices, signal, noise_var), matrices, signal, support, noise_var


@pytest.mark.parametrize("rule", ["drop", "correlation"])
@pytest.mark.parametrize("snr_db", [5, 40])
@pytest.mark.parametrize(("correlation", "fixed"), [(0, False), (0.9, False), (0.8, True)])
def test_told_nothing_it_is_near_the_oracle(rule, snr_db, correlation, fixed):
    y, matrices, signal, support, noise_var = problem(correlation, snr_db, fixed, 45 if fixed else 30)
    found = skts.recover(y, matrices, "em", sparsity_rule=rule)
    model = correlation * np.eye(5), (1 - correlation**2) * np.eye(5), np.eye(5), noise_var
    oracle = np.array([s for s, _ in ref.smoother(y, matrices[..., support], np.ones(5), *model)])
    assert set(support) <= set(found.support)
    assert ref.nmse_db(found.signal, signal) < ref.nmse_db(oracle, signal[:, support]) + (
        1 if rule == "drop" else 2
    )
    assert found.noise_var == pytest.approx(noise_var, rel=0.2)


@pytest.mark.parametrize("rule", ["drop", "correlation"])
def test_threshold_cuts_the_weak_taps(rule):
    rng = np.random.default_rng(2)
    signal = np.zeros((30, 20), complex)
    signal[:, [3, 8, 15]] = ref.qpsk(rng, 30, 3) * [1, 0.9, 0.3]
    y = signal + 0.01 * ref.gaussian(rng, 30, 20)
    for threshold, support in (0.5, [3, 8]), (0.05, [3, 8, 15]):
        found = skts.recover(y, np.eye(20), "em", noise_var=1e-4, sparsity_rule=rule, threshold=threshold)
        assert list(found.support) == support


def test_noise_alone_has_no_support():
    rng = np.random.default_rng(3)
    found = skts.recover(ref.gaussian(rng, 30, 20), ref.gaussian(rng, 30, 20, 60), "em")
    assert not len(found.support) and found.noise_var == pytest.approx(1, rel=0.15)


def test_training_shorter_than_the_channel():
    rng = np.random.default_rng(4)
    training, (signal, support) = ref.qpsk(rng, 70 + 99), ref.sparse_signal(rng, 70, 100, 4, 1.0)
    y = ref.observe(rng, ref.regressors(training, 100), signal, 0.004)
    found = skts.estimate_sc(y[:, 0], training, taps=100, method="em")
    assert set(support) <= set(found.support) and ref.nmse_db(found.signal, signal) < -35


def ofdm_problem():
    rng = np.random.default_rng(5)
    signal, support = ref.sparse_signal(rng, 24, 20, 3, j0(2 * np.pi * 0.05))
    carriers = np.sort([rng.choice(64, 12, replace=False) - 32 for _ in signal])
    pilots = 2 * ref.qpsk(rng, 24, 12)
    matrices = pilots[..., None] * np.exp(-2j * np.pi * carriers[..., None] * np.arange(-4, 16) / 64)
    return (ref.observe(rng, matrices, signal, 0.01), pilots, carriers), matrices, support


def test_ofdm_learns_delays_doppler_and_noise():
    symbols, _, support = ofdm_problem()
    found = skts.estimate_ofdm(
        *symbols, fft_len=64, delay_range=(-4, 15), times=3 * np.arange(24), method="em"
    )
    assert list(found.delays[found.powers > 0.01]) == list(support - 4)
    # The block holds only a few independent fades, which fix the Doppler to about a quarter.
    assert found.doppler == pytest.approx(0.05 / 3, rel=0.35)
    assert found.noise_var == pytest.approx(0.01, rel=0.2)


def test_ofdm_response_and_error_before_between_and_after_the_pilots():
    symbols, matrices, support = ofdm_problem()
    known = {"noise_var": 0.01, "doppler": 0.025, "support": support, "variances": 1}
    found = skts.estimate_ofdm(
        *symbols, fft_len=64, delay_range=(-4, 15), times=2 * np.arange(24), method="em", **known
    )
    times, carriers = np.arange(-2, 50), np.arange(-32, 32)
    heard = [slice(None) if 0 <= t < 48 and t % 2 == 0 else slice(0) for t in times]
    y, rows = (
        [a[t // 2 % 24][part] for t, part in zip(times, heard, strict=True)]
        for a in (symbols[0], matrices[..., support])
    )
    model = ref.independent(np.sqrt(j0(2 * np.pi * 0.05)), np.ones(3), np.diff(times))
    means, covariances, _ = ref.dense_posterior(y, rows, *model, 0.01)
    steering = np.exp(-2j * np.pi * np.outer(carriers, support - 4) / 64)
    np.testing.assert_allclose(found.response(carriers, times[::-1]), (means @ steering.T)[::-1], atol=1e-9)
    errors = np.einsum("ck,tkl,cl->tc", steering, covariances, steering.conj()).real
    np.testing.assert_allclose(found.error_var(carriers, times), errors, rtol=1e-6)
