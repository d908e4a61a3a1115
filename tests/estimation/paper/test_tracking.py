"""`ScTracker`, and RT-sKTS behind `OfdmTracker`."""

import numpy as np
import pytest
from gnuradio import skts
from gnuradio.skts import bindings
from support import em_reference as ref

TAPS = 100


def stream(seed, length, doppler=5e-4, noise_var=1e-3, offset=0.0, taps=TAPS, paths=6):
    """The received values, the training and the taps, for paths of 16 rays each."""
    rng = np.random.default_rng(seed)
    training, signal = ref.qpsk(rng, length + taps - 1), np.zeros((length, taps), complex)
    for tap in rng.choice(taps, paths, replace=False):
        shifts = offset + doppler * np.cos(rng.uniform(0, 2 * np.pi, 16))
        rays = np.exp(2j * np.pi * (shifts * np.arange(length)[:, None] + rng.random(16)))
        signal[:, tap] = rays.sum(axis=1) / np.sqrt(16 * paths)
    return ref.observe(rng, ref.regressors(training, taps), signal, noise_var)[:, 0], training, signal


def best_oracle_db(received, training, signal, noise_var, scored):
    """The error of an AR(1) Kalman filter that is told the taps and the noise, at its best correlation."""
    support, errors = np.flatnonzero(signal[0]), []
    rows, eye = ref.regressors(training, TAPS)[..., support], np.eye(len(support))
    for a in 1 - np.geomspace(1e-5, 1e-3, 3):
        states = [(0 * eye[0], eye / len(eye))]
        for y, row in zip(received, rows, strict=True):
            model = a * eye, (1 - a**2) / len(eye) * eye, noise_var
            states.append(ref.forward(*states[-1], y[None], row, eye.diagonal(), *model))
        errors.append(ref.nmse_db(np.array([s for s, _ in states[1:]])[scored], signal[scored][:, support]))
    return min(errors)


@pytest.mark.parametrize(("doppler", "offset", "snr_db"), [(5e-4, 0, 10), (2e-3, 0, 30), (1e-4, 2e-3, 30)])
def test_told_nothing_it_beats_the_oracle_of_the_paper(doppler, offset, snr_db):
    noise_var, scored = 10 ** (-snr_db / 10), slice(1000, None)
    received, training, signal = stream(0, 2500, doppler, noise_var, offset)
    found = skts.ScTracker(taps=TAPS).update(received, training)
    assert ref.nmse_db(found.signal[scored], signal[scored]) < best_oracle_db(
        received, training, signal, noise_var, scored
    )
    assert set(np.flatnonzero(signal[0])) <= set(found.support) and len(found.support) <= 7
    assert found.noise_var == pytest.approx(noise_var, rel=0.4)


@pytest.mark.parametrize("options", [{}, {"method": "em"}])
def test_causal_whatever_the_chunks(options):
    received, training, signal = stream(1, 300, taps=12, paths=2)
    whole = skts.ScTracker(taps=12, **options).update(received, training).signal
    assert ref.nmse_db(whole[150:], signal[150:]) < -22
    tracker = skts.ScTracker(taps=12, **options)
    for size in (1, 7):
        parts = [
            tracker.update(received[n : n + size], training[n : n + size + 11]) for n in range(0, 300, size)
        ]
        np.testing.assert_array_equal(np.concatenate([part.signal for part in parts]), whole)
        tracker.reset()


def test_real_time_form_follows_the_equations():
    received, training, _ = stream(2, 60, taps=10, paths=2)
    known = {
        "schedule": (4, 2),
        "correlation": 0.999,
        "variances": 0.1,
        "forgetting": 0.05,
        "noise_var": 1e-3,
    }
    found = skts.ScTracker(taps=10, method="em", **known).update(received, training)
    expected = ref.rt_skts(received[:, None], ref.regressors(training, 10), 0.999, 0.1, 1e-3, (4, 2), 0.05)
    # At first all taps tie, and rounding picks the support. That is forgotten slowly.
    assert ref.nmse_db(found.signal[40:], expected[40:]) < -25


@pytest.mark.parametrize("level", [1, 1e-6, 1e6])
def test_a_new_channel_is_acquired_as_fast_as_the_first(level):
    tracker = skts.ScTracker(taps=TAPS)
    tracker.update(*stream(3, 2000)[:2])
    received, training, signal = stream(4, 900)
    found = tracker.update(level * received, training)
    assert ref.nmse_db(found.signal[600:], level * signal[600:]) < -28
    assert set(np.flatnonzero(signal[0])) == set(found.support)


@pytest.mark.parametrize(("value", "length"), [(0, 20), (0, 1000), (1e30, 3), (1e30, 100)])
def test_gaps_and_spikes_pass(value, length):
    received, training, signal = stream(5, 2800)
    received[1000 : 1000 + length] = value
    found = skts.ScTracker(taps=TAPS).update(received, training).signal
    scored = slice(1000 + length + (0 if length <= 20 else 600), None)
    assert np.isfinite(found).all() and ref.nmse_db(found[scored], signal[scored]) < -28


def test_noise_alone_gives_next_to_nothing():
    rng = np.random.default_rng(6)
    found = skts.ScTracker(taps=TAPS).update(ref.gaussian(rng, 20_000), ref.qpsk(rng, 20_000 + TAPS - 1))
    assert np.sum(abs(found.signal) ** 2, axis=1).mean() < 0.005


def test_accuracy_lasts_without_noise():
    received, training, signal = stream(7, 60_000, 1e-5, 0, taps=20)
    found = skts.ScTracker(taps=20).update(received, training).signal
    assert max(ref.nmse_db(found[n : n + 10_000], signal[n : n + 10_000]) for n in (10_000, 50_000)) < -70


@pytest.mark.parametrize("variant", bindings.variants())
def test_every_instruction_set_tracks_alike(variant):
    received, training, _ = stream(8, 1000)
    found = bindings.core(variant).PathTracker(TAPS, None).update(received, training)
    np.testing.assert_allclose(found, skts.ScTracker(taps=TAPS).update(received, training).signal, atol=1e-7)


@pytest.mark.parametrize("told", [False, True])
def test_ofdm_tracker_nears_the_oracle_filter_and_predicts(told):
    rng, every = np.random.default_rng(9), np.arange(-32, 32)
    signal, support = ref.sparse_signal(rng, 60, 25, 3, 0.995)
    response = signal @ np.exp(-2j * np.pi * np.outer(np.arange(25), every) / 64)
    options = {"sparsity": 3, "noise_var": 0.01, "correlation": 0.995 ** (1 / 3)}
    shared = {"fft_len": 64, "delay_range": (0, 24), "method": "em"}
    tracker = skts.OfdmTracker(**shared, forgetting=0.1, **(options if told else {}))
    oracle = skts.OfdmTracker(**shared, **{**options, "sparsity": None}, support=support, variances=1)
    estimates = []
    for t, row in enumerate(response):
        bins = np.sort(rng.choice(64, 10, replace=False))
        symbol = row[bins] + 0.1 * ref.gaussian(rng, 10), np.ones(10), every[bins], 3 * t
        estimates.append([each.update(*symbol) for each in (tracker, oracle)])
    ours, best = (
        [estimate.response(every)[0] for estimate in side] for side in zip(*estimates[30:], strict=True)
    )
    assert ref.nmse_db(ours, response[30:]) < ref.nmse_db(best, response[30:]) + 1.5
    last = estimates[-1][1]
    np.testing.assert_allclose(last.response(every, [180]), 0.995 * last.response(every))
    np.testing.assert_allclose(last.error_var(every, [1e6]), 3)


@pytest.mark.parametrize("level", [0, 1e12])
@pytest.mark.parametrize("options", [{}, {"sparsity": 2, "noise_var": 1e-3, "correlation": 0.9999}])
def test_real_time_form_recovers_from_a_stretch_at_another_level(level, options):
    received, training, signal = stream(1, 600, taps=12, paths=2)
    received[150:200] *= level
    found = skts.ScTracker(taps=12, method="em", **options).update(received, training).signal
    assert ref.nmse_db(found[450:], signal[450:]) < -22
