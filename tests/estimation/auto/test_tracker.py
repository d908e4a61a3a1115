"""OfdmTracker against the causal bound, and through changes of the channel."""

from dataclasses import replace

import numpy as np
import pytest
from gnuradio import skts
from support.ofdm_cases import EVA, FOUR, SETTINGS, USED, db, draw, normal, steering

CLUSTER = (8 + np.array([0, 0.5, 1.1, 1.4, 1.7, 2.9]), np.array([1, 0.8, 0.6, 0.5, 0.16, 0.02]))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"snr": 0},
        {"snr": 60},
        {"paths": FOUR, "count": 32, "doppler": 0.2},
        {"paths": CLUSTER, "doppler": 0.005},
        {"count": 8},
        {"count": 100, "comb": True},
    ],
)
def test_settles_near_the_causal_bound_and_knows_its_error(options):
    scored = np.arange(40, 80, 3)
    ours = least = claimed = 0
    for seed in range(3):
        case = draw(seed, times=80, **options)
        estimates = case.track()
        ours += case.errors(estimates)[scored].mean()
        least += case.least_error(scored)
        claimed += np.mean([estimates[t].error_var(USED) for t in scored])
    assert db(ours / least) < 2.5
    assert abs(db(claimed / ours)) < 2


def test_follows_a_channel_with_more_paths_than_pilots():
    case = draw(0, (np.arange(1.0, 40), np.ones(39)), count=16, doppler=0.02, times=70)
    errors = case.errors(case.track(skts.OfdmTracker(fft_len=1024, delay_range=(0, 50))))
    scored = np.arange(50, 70, 5)
    assert db(errors[scored].mean() / case.least_error(scored)) < 2.5


@pytest.mark.parametrize("paths", [FOUR, (EVA[0] + 0.7, EVA[1])])
@pytest.mark.parametrize("snr", [0, 10, 30])
def test_reacquires_within_ten_symbols(snr, paths):
    scored = np.arange(10, 16)
    ours = least = 0
    for seed in range(3):
        tracker = skts.OfdmTracker(**SETTINGS)
        draw(seed, EVA, snr=snr, times=50).track(tracker)
        after = draw(seed + 9, paths, snr=snr, times=np.arange(50, 66))
        ours += after.errors(after.track(tracker))[scored].mean()
        least += after.least_error(scored)
    assert db(ours / least) < 3


@pytest.mark.parametrize("age", [9, 12, 15, 19, 24, 31])
def test_reacquires_while_still_learning_the_channel_before(age):
    scored, ours, least = np.arange(10, 14), 0, 0
    for seed in range(2):
        tracker = skts.OfdmTracker(**SETTINGS)
        draw(seed, EVA, snr=30, times=age).track(tracker)
        after = draw(seed + 9, FOUR, snr=30, times=age + np.arange(14))
        ours += after.errors(after.track(tracker))[scored].mean()
        least += after.least_error(scored)
    assert db(ours / least) < 3


def test_paths_come_move_and_go():
    case = draw(1, FOUR, snr=25, times=260)
    moving = 120 + 0.002 * case.times
    present = (case.times >= 60) & (case.times < 160)
    case = replace(case, truth=case.truth + 0.3 * present[:, None] * steering(moving, USED))
    estimates = case.track()
    for t in 50, 75, 155, 259:
        near = estimates[t].delays[(abs(estimates[t].delays - 120) < 2) & (estimates[t].powers > 1e-3)]
        assert bool(len(near)) == present[t]
        np.testing.assert_allclose(near, moving[t], atol=0.5)
    assert db(np.median(case.errors(estimates))) < -33


def test_predicts_the_symbols_between_pilots():
    case = draw(2, doppler=0.015, times=210)
    tracker, errors, held, claimed = skts.OfdmTracker(**SETTINGS), [], [], []
    for t in range(0, 207, 3):
        estimate = tracker.update(case.received[t], case.pilots[t], case.carriers[t], t)
        ahead = estimate.response(USED, [t + 2])
        errors.append(np.mean(abs(ahead - case.truth[t + 2]) ** 2))
        held.append(np.mean(abs(case.truth[t] - case.truth[t + 2]) ** 2))
        claimed.append(estimate.error_var(USED, [t + 2]).mean())
        np.testing.assert_allclose(tracker.update([], [], [], t + 2).response(USED), ahead)
    assert db(np.mean(errors[30:]) / np.mean(held[30:])) < -5
    assert abs(db(np.mean(claimed[30:]) / np.mean(errors[30:]))) < 2
    assert db(np.mean(abs(estimate.response(USED, [t - 2]) - case.truth[t - 2]) ** 2)) < -25


@pytest.mark.parametrize("level", [0, 1e-9, 1e9])
@pytest.mark.parametrize("length", [1, 30])
def test_recovers_from_a_stretch_of_garbage(level, length):
    case = draw(3, FOUR, times=110)
    tracker, rng, errors = skts.OfdmTracker(**SETTINGS), np.random.default_rng(0), []
    for t, received in enumerate(case.received):
        heard = level * normal(rng, 60) if 50 <= t < 50 + length else received
        errors.append(
            abs(tracker.update(heard, case.pilots[t], case.carriers[t]).response(USED) - case.truth[t])
        )
    assert np.isfinite(errors).all()
    assert db(np.mean(np.square(errors[60 + length :]))) < -30


def test_a_rise_in_noise_keeps_the_paths():
    case = draw(4, times=180)
    case = replace(case, noise=case.noise * np.where(case.times < 60, 1, 2)[:, None])
    estimates = case.track()
    assert db(case.errors(estimates)[60:80].mean()) < -22
    assert abs(db(estimates[-1].noise_var / (4 * case.noise_var))) < 1


def test_scarce_pilots_at_a_high_snr_are_not_taken_for_outliers():
    """A carrier at the band's edge seldom has a pilot, which then misses its prediction by far."""
    case = draw(0, (np.arange(1.0, 40), np.ones(39)), count=36, doppler=0.02, snr=35, times=130)
    errors = case.errors(case.track(skts.OfdmTracker(fft_len=1024, delay_range=(0, 50))))
    assert db(errors[80:].mean() / case.noise_var) < 0


@pytest.mark.parametrize("fault", ["SFO", "gain"])
def test_an_old_model_does_not_drift_off(fault):
    plain = draw(9, FOUR, snr=30, doppler=0.003, count=100, comb=True, times=500)
    if fault == "SFO":
        case = plain.impaired(shifts=0.01 * plain.times)
    else:
        gains = np.exp(np.random.default_rng(0).normal(0, 0.02, (500, 1)))
        case = replace(plain, truth=plain.truth * gains)
    errors, usual = (each.errors(each.track())[100:] for each in (case, plain))
    # Each symbol's own gain is half an unknown, beside the 100 pilots' noise.
    assert errors.mean() < 2 * (usual.mean() + 0.5 * (fault == "gain") * case.noise_var / 100)


def test_results_stand_and_reset_forgets():
    case = draw(5, FOUR, times=45)
    tracker = skts.OfdmTracker(**SETTINGS)
    first = tracker.update(case.received[0], case.pilots[0], case.carriers[0])
    before = first.response(USED)
    draw(6, times=np.arange(1, 40)).track(tracker)
    np.testing.assert_array_equal(first.response(USED), before)
    tracker.reset()
    np.testing.assert_array_equal(case.errors(case.track(tracker)), case.errors(case.track()))


def test_a_noisy_symbol_before_a_change_leaves_no_old_paths_behind():
    tracker, before = skts.OfdmTracker(**SETTINGS), draw(7, EVA, snr=30, times=40)
    replace(before, noise=before.noise * np.where(before.times < 39, 1, 1.2)[:, None]).track(tracker)
    delays = draw(8, FOUR, snr=30, times=np.arange(40, 52)).track(tracker)[-1].delays
    assert len(delays) <= 5 and abs(delays - EVA[0][0]).min() > 2
