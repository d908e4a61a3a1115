"""`ScTracker` with little data, against a Kalman filter on all taps that is told the noise and the power."""

import pickle

import numpy as np
import pytest
from gnuradio import skts
from gnuradio.skts.experiments.baselines.adaptive import kalman_filter, regressors
from support import em_reference as ref


def profile(rng, kind, taps):
    if kind == "sparse":
        powers = rng.permutation(taps) < 3
    elif kind == "cluster":
        powers = np.roll(np.exp(-np.arange(taps) / 2), rng.integers(taps))
    else:
        powers = np.ones(taps)
    return powers / powers.sum()


def burst(seed, kind, taps, length, noise_var, doppler=0.0, silence=0):
    """The received values, the training and the taps, each the sum of 8 rays."""
    rng = np.random.default_rng(seed)
    rays = ref.gaussian(rng, taps, 8) * np.sqrt(profile(rng, kind, taps) / 8)[:, None]
    shifts = doppler * np.cos(rng.uniform(0, 2 * np.pi, rays.shape))
    signal = np.sum(
        rays * np.exp(2j * np.pi * shifts * np.arange(length if doppler else 1)[:, None, None]), 2
    )
    signal = np.broadcast_to(signal, (length, taps))
    training = ref.qpsk(rng, length + taps - 1)
    training[:silence] = 0
    clean = np.sum(regressors(training, taps) * signal, axis=1)
    return clean + noise_var**0.5 * ref.gaussian(rng, length), training, signal


def behind_db(kind, taps, length, snr_db, *, trials=12, correlations=(1,), told=False, **channel):
    """For each symbol, the tracker's error over the Kalman filter's, at its best correlation there."""
    noise_var, errors = 10 ** (-snr_db / 10), 0
    for seed in range(trials):
        received, training, signal = burst(seed, kind, taps, length, noise_var, **channel)
        ours = skts.ScTracker(taps=taps, noise_var=noise_var if told else None).update(received, training)
        rows = regressors(training, taps)
        theirs = [kalman_filter(received, rows, a, 1 / taps, noise_var) for a in correlations]
        errors += np.sum(abs(np.array([ours.signal, *theirs]) - signal) ** 2, axis=2)
    return 10 * np.log10(errors[0] / errors[1:].min(axis=0))


def away_from_as_many_symbols_as_taps(values, taps):
    """There a channel without noise cannot be told from noise without a channel."""
    return values[abs(np.arange(1, len(values) + 1) - taps) > 3]


@pytest.mark.parametrize("snr_db", [2, 17, 37])
@pytest.mark.parametrize("kind", ["sparse", "cluster", "dense"])
@pytest.mark.parametrize("taps", [6, 24])
def test_level_with_the_kalman_filter_from_the_first_symbol(taps, kind, snr_db):
    behind = away_from_as_many_symbols_as_taps(behind_db(kind, taps, 6 * taps, snr_db), taps)
    assert behind.max() < 1.5 and behind.mean() < 0.75


@pytest.mark.parametrize("snr_db", [17, 37])
def test_told_the_noise_it_is_level_at_as_many_symbols_as_taps_too(snr_db):
    assert behind_db("dense", 12, 30, snr_db, told=True).max() < 1.5


@pytest.mark.parametrize("kind", ["sparse", "dense"])
def test_told_the_noise_one_period_of_a_zadoff_chu_sequence_is_enough(kind):
    """Its rows are orthogonal, so least squares leaves an error of noise_var in all."""
    training, errors = np.exp(1j * np.pi * np.arange(63) ** 2 / 32), []
    for rng in map(np.random.default_rng, range(10)):
        taps = ref.gaussian(rng, 32) * profile(rng, kind, 32) ** 0.5
        received = np.convolve(training, taps, "valid") + 0.01 * ref.gaussian(rng, 32)
        found = skts.ScTracker(taps=32, noise_var=1e-4).update(received, training)
        errors.append(np.sum(abs(found.signal[-1] - taps) ** 2))
    assert np.mean(errors) < 1.4e-4


@pytest.mark.parametrize("kind", ["sparse", "dense"])
@pytest.mark.parametrize("snr_db", [12, 27])
def test_level_in_fading(kind, snr_db):
    correlations = 1 - np.geomspace(1e-5, 1e-2, 5)
    behind = behind_db(kind, 12, 150, snr_db, trials=8, correlations=correlations, doppler=1e-3)
    assert away_from_as_many_symbols_as_taps(behind, 12).max() < 1.5


def test_training_that_follows_silence():
    assert behind_db("dense", 16, 80, 25, silence=15).max() < 1.5


def test_a_dense_channel_with_more_taps_than_it_holds_paths():
    assert behind_db("dense", 100, 700, 20, trials=1)[150:].max() < 1


def test_a_sparse_channel_is_soon_ahead():
    assert behind_db("sparse", 64, 130, 10, trials=6)[64:].mean() < -3


def test_the_first_symbol_already_gives_taps():
    """One value gives the taps' component along its row, less a little for the chance that it is noise."""
    received, training, _ = burst(0, "dense", 5, 1, 1e-3)
    found = skts.ScTracker(taps=5).update(received, training).signal[0]
    assert found == pytest.approx(received * training[::-1].conj() / 5, rel=0.25)


def test_very_many_taps_converge_as_fast_as_nlms():
    """Without noise, each step of NLMS takes 1 / taps off the error."""
    received, training, signal = burst(0, "dense", 400, 1200, 1e-6)
    found = skts.ScTracker(taps=400).update(received, training).signal
    for n in (200, 400, 1200):
        assert ref.nmse_db(found[n - 1], signal[0]) < 10 * n * np.log10(1 - 1 / 400) + 1


@pytest.mark.parametrize("snr_db", [2, 17, 37])
@pytest.mark.parametrize("kind", ["sparse", "dense"])
def test_the_noise_is_known_after_three_symbols_a_tap(kind, snr_db):
    noise_var = 10 ** (-snr_db / 10)
    found = [skts.ScTracker(taps=24).update(*burst(s, kind, 24, 72, noise_var)[:2]) for s in range(20)]
    errors_db = 10 * np.log10([each.noise_var / noise_var for each in found])
    assert np.mean(errors_db**2) < 2**2


@pytest.mark.parametrize(("level", "amplitude"), [(1e-12, 1), (1e9, 1e-6), (1, 1e7)])
def test_the_units_do_not_matter(level, amplitude):
    received, training, _ = burst(0, "cluster", 16, 100, 1e-2)
    plain = skts.ScTracker(taps=16).update(received, training).signal
    scaled = skts.ScTracker(taps=16).update(level * received, amplitude * training).signal
    np.testing.assert_allclose(scaled * amplitude / level, plain, atol=1e-7)


@pytest.mark.parametrize("noise_var", [None, 0, 1e-200, 1e20])
@pytest.mark.parametrize("taps", [1, 9, 300])
def test_training_that_shows_only_the_sum_of_the_taps(taps, noise_var):
    training = np.r_[np.zeros(taps + 2), np.ones(2 * taps + 400)]
    received = np.convolve(training, np.full(taps, 2 / taps), "valid")
    received[:3] = 1e-3
    found = skts.ScTracker(taps=taps, noise_var=noise_var).update(received, training)
    assert np.isfinite(found.signal).all() and np.isfinite(found.noise_var)
    if noise_var != 1e20:
        assert found.signal[-1].sum() == pytest.approx(2, abs=0.02)


def test_a_dense_channel_outlasts_a_gap_and_is_acquired_again_after_a_change():
    """Least squares on n symbols leaves noise_var taps / (n - taps): -29 dB before, and -23 dB after."""
    tracker = skts.ScTracker(taps=100)
    received, training, signal = burst(0, "dense", 100, 900, 1e-2)
    received[850:880] = 0
    assert ref.nmse_db(tracker.update(received, training).signal[850:], signal[850:]) < -27
    received, training, signal = burst(1, "dense", 100, 330, 1e-2)
    assert ref.nmse_db(tracker.update(received, training).signal[-1], signal[-1]) < -21


def test_an_outlier_does_not_leave_a_dense_channel_to_the_paths():
    received, training, signal = burst(0, "dense", 100, 900, 1e-2)
    received[500] += 2
    assert ref.nmse_db(skts.ScTracker(taps=100).update(received, training).signal[-1], signal[-1]) < -25


def test_the_symbol_that_shows_a_new_channel_is_not_answered_with_zeros():
    tracker = skts.ScTracker(taps=8)
    tracker.update(*burst(0, "dense", 8, 200, 1e-2)[:2])
    received, training, _ = burst(1, "dense", 8, 40, 1e-2)
    for t in range(40):
        found = tracker.update(received[t : t + 1], training[t : t + 8])
        assert found.signal.any() and found.noise_var > 0


def test_a_sparse_channel_soon_needs_only_its_paths():
    """What a tracker stores shows what it computes: no covariance of all taps is left."""
    received, training, signal = burst(0, "sparse", 100, 500, 1e-2, 1e-4)
    tracker = skts.ScTracker(taps=100)
    found = tracker.update(received, training)
    assert list(np.flatnonzero(found.signal[-1])) == list(found.support) == list(np.flatnonzero(signal[-1]))
    assert len(pickle.dumps(tracker)) < 8 * 100**2
