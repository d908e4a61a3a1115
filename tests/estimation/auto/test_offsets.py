"""A new timing, phase and gain in every symbol, as in a log of Wi-Fi CSI."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from gnuradio import skts
from support.csi_logs import CARRIERS, NOISE_VAR, SETTINGS, csi_log
from support.impairments import clock_error, frequency_offset, phase_noise, window_jumps
from support.ofdm_cases import FOUR, USED, db, draw, normal, steering


def estimate(log, **options):
    pilots = [np.ones(len(row)) for row in log.carriers]
    return skts.estimate_ofdm(log.received, pilots, log.carriers, **SETTINGS, **options)


def track(log):
    tracker = skts.OfdmTracker(**SETTINGS)
    return [tracker.update(y, np.ones(len(y)), k) for y, k in zip(log.received, log.carriers, strict=True)]


def spreads(found, true):
    """The standard deviation of each kind's error, of which a constant part is the channel's."""
    turns = np.exp(1j * (found.phase - true.phase))
    return np.std(
        [found.timing - true.timing, np.angle(turns / turns.mean()), np.log(found.gain / true.gain)], 1
    )


def least_spreads(pilots):
    """The Cramer-Rao bounds on a flat channel."""
    return np.sqrt(NOISE_VAR / (2 * pilots)) / np.array([2 * np.pi * CARRIERS.std() / 64, 1, 1])


@pytest.mark.parametrize("pilots", [56, 14])
@pytest.mark.parametrize("seed", range(3))
def test_the_smoother_finds_the_offsets_of_a_still_channel(seed, pilots):
    log = csi_log(seed, pilots=pilots)
    found = estimate(log)
    assert np.all(spreads(found.offsets(), log.offsets) < 2 * least_spreads(pilots))
    error = np.mean(abs(found.response(CARRIERS) - log.truth) ** 2)
    assert db(error / log.least_error()) < 2
    assert abs(db(error / found.error_var(CARRIERS).mean())) < 2
    assert found.doppler < 0.01 and found.frequency_offset == 0
    assert found.noise_var == pytest.approx(NOISE_VAR * np.mean(log.offsets.gain**2), rel=0.2)


def test_the_aligned_response_is_the_response_without_the_offsets():
    found, times = estimate(csi_log(0)), [-2, 3, 3.5, 40]
    timing, phase, gain = found.offsets(times)
    factors = (gain * np.exp(1j * phase))[:, None] * steering(timing, CARRIERS, 64)
    assert np.allclose(
        found.response(CARRIERS, times, aligned=True) * factors, found.response(CARRIERS, times)
    )
    assert np.allclose(
        found.error_var(CARRIERS, times, aligned=True) * abs(factors) ** 2, found.error_var(CARRIERS, times)
    )
    still = found.response(CARRIERS, aligned=True, single=True)
    assert still.dtype == np.complex64 and db(np.var(still, 0).mean()) < -40


def test_offsets_hold_until_the_next_pilots_and_are_not_trusted():
    found = estimate(csi_log(0))
    np.testing.assert_equal(found.offsets([7 - 1e-6, 7.6]), found.offsets([7, 7]))
    assert found.error_var(CARRIERS, 7.6).mean() > 0.5 * np.mean(abs(found.response(CARRIERS, 7)) ** 2)


def test_offsets_run_on_across_the_windows_of_a_long_batch():
    log = csi_log(1, packets=200, pilots=28)
    found = estimate(log)
    assert np.all(spreads(found.offsets(), log.offsets) < 2 * least_spreads(28))
    assert db(np.mean(abs(found.response(CARRIERS) - log.truth) ** 2) / log.least_error()) < 2


def test_a_given_noise_variance_is_that_as_received():
    log = csi_log(2)
    noise_var = NOISE_VAR * np.mean(log.offsets.gain**2)
    found = estimate(log, noise_var=noise_var, doppler=0)
    assert found.noise_var == pytest.approx(noise_var)
    assert np.all(spreads(found.offsets(), log.offsets) < 2 * least_spreads(56))


@pytest.mark.parametrize("seed", range(2))
def test_the_tracker_finds_the_offsets_across_its_changes_of_model(seed):
    log = csi_log(seed, packets=150, pilots=28)
    found, late = track(log)[10:], log.part(slice(10, None))
    offsets = skts.Offsets(*np.hstack([each.offsets() for each in found]))
    assert np.all(spreads(offsets, late.offsets) < 3 * least_spreads(28))
    error = np.mean(abs(np.vstack([each.response(CARRIERS) for each in found]) - late.truth) ** 2)
    assert db(error / late.least_error()) < 3
    assert abs(db(error / np.mean([each.error_var(CARRIERS) for each in found]))) < 3
    assert found[-1].doppler < 0.01


def test_a_pickled_tracker_and_estimate_keep_their_jitter():
    log = csi_log(3, packets=90, pilots=14)
    restored = skts.OfdmTracker(**SETTINGS)
    for t, expected in enumerate(track(log)):
        restored = pickle.loads(pickle.dumps(restored)) if t % 4 == 0 else restored
        found = pickle.loads(pickle.dumps(restored.update(log.received[t], np.ones(14), log.carriers[t])))
        np.testing.assert_equal(found.offsets(), expected.offsets())
        np.testing.assert_equal(found.error_var(CARRIERS, t + 1), expected.error_var(CARRIERS, t + 1))
        np.testing.assert_equal(found.response(CARRIERS), expected.response(CARRIERS))


def errors_and_claims(log, causal):
    """Of each symbol."""
    found = track(log) if causal else [estimate(log)]
    errors = abs(np.vstack([each.response(CARRIERS) for each in found]) - log.truth) ** 2
    return errors.mean(1), np.vstack([each.error_var(CARRIERS) for each in found]).mean(1)


both = pytest.mark.parametrize("causal", [False, True])


@both
def test_a_spur_does_not_pull_the_offsets(causal):
    log = csi_log(1, packets=60)
    errors, _ = errors_and_claims(log._replace(received=log.received + 5 * (log.carriers == -8)), causal)
    assert db(errors[20:].mean() / log.least_error()) < 3


@both
@pytest.mark.parametrize("level", [0, 1])
def test_a_bad_packet_leaves_the_others_alone(causal, level):
    log = csi_log(1, packets=50)
    log.received[40] = level * normal(np.random.default_rng(0), 56)
    errors, _ = errors_and_claims(log, causal)
    assert errors[40] < 4 * (1 + np.mean(abs(log.truth[40]) ** 2))
    assert db(np.delete(errors, 40).mean() / NOISE_VAR) < -8


@both
def test_too_few_pilots_for_a_packets_offsets_show_in_error_var(causal):
    log, thin = csi_log(1, packets=50), np.arange(50) % 7 == 6
    received, carriers = (
        [row[[20]] if few else row for row, few in zip(x, thin, strict=True)] for x in log[:2]
    )
    errors, claims = errors_and_claims(log._replace(received=received, carriers=carriers), causal)
    assert db(errors[thin].mean() / claims[thin].mean()) < 5
    assert db(errors[~thin][10:].mean() / log.least_error()) < 3


def jittered(case, seed, timing, phase, hold=1):
    rng, length = np.random.default_rng(seed), len(case.times)
    return case.impaired(
        *(np.repeat(rng.uniform(-most, most, length), hold)[:length] for most in (phase, timing))
    )


# Nine paths use about 60 degrees of freedom, and a kind of jitter 15 more: 1 dB.
@pytest.mark.parametrize(
    ("timing", "phase", "hold", "limit"),
    [(0.1, 0, 1, 2), (5, 0, 1, 2), (0, 0.2, 1, 2), (0, np.pi, 1, 2), (1, np.pi, 1, 3), (1, np.pi, 5, 3)],
)
def test_cost_of_jitter_in_fading(timing, phase, hold, limit):
    clean = [draw(seed) for seed in range(3)]
    cases = [jittered(case, seed, timing, phase, hold) for seed, case in enumerate(clean)]
    found = [case.estimate() for case in cases]
    before = sum(case.error(case.estimate()) for case in clean)
    assert db(sum(case.error(each) for case, each in zip(cases, found, strict=True)) / before) < limit
    assert [each.doppler for each in found] == pytest.approx([0.05] * 3, rel=0.2)


def test_a_uniform_phase_makes_staggered_combs_ambiguous():
    case = jittered(draw(0, comb=True, count=100, doppler=0.01), 0, 3, np.pi)
    with pytest.warns(skts.AmbiguousDelayWarning):
        assert db(case.error(case.estimate())) < -30


@pytest.mark.parametrize("doppler", [0, 0.05, 0.3, 0.5])
@pytest.mark.parametrize("count", [8, 60])
def test_fading_is_not_taken_for_jitter(doppler, count):
    for seed in range(3):
        found = draw(seed, FOUR, doppler=doppler, count=count).estimate()
        timing, phase, gain = found.offsets()
        assert not timing.any() and np.all(gain == 1)
        assert np.allclose(np.exp(1j * np.diff(phase)), np.exp(2j * np.pi * found.frequency_offset))


@pytest.mark.parametrize("impair", [frequency_offset, phase_noise, clock_error, window_jumps])
def test_drift_and_steps_are_offsets_too(impair):
    case = draw(0, doppler=0, snr=30)
    ones = replace(case, truth=np.ones_like(case.truth))
    factors = impair(ones, np.random.default_rng(0)).truth[:, np.isin(USED, [0, 1])]
    timing = np.angle(factors[:, 0] / factors[:, 1]) * 1024 / (2 * np.pi)
    found = impair(case, np.random.default_rng(0)).estimate()
    assert np.all(spreads(found.offsets(), skts.Offsets(timing, np.angle(factors[:, 0]), 1)) < 0.01)


def test_method_em_reports_no_offsets():
    log = csi_log(0, packets=6)
    latest = skts.OfdmTracker(method="em", **SETTINGS).update(log.received[0], np.ones(56), log.carriers[0])
    for found in (estimate(log, method="em"), latest):
        np.testing.assert_equal(found.offsets([0, 2.5]), ([0, 0], [0, 0], [1, 1]))
        np.testing.assert_equal(found.response(CARRIERS, aligned=True), found.response(CARRIERS))


def test_bad_times_are_refused():
    with pytest.raises(ValueError, match="times"):
        estimate(csi_log(0, packets=6)).offsets([0, np.nan])
