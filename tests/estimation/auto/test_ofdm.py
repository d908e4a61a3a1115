"""estimate_ofdm, told nothing, against the bound and the Wiener filter; and what it reports."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from gnuradio import skts
from gnuradio.skts.experiments.baselines.wiener import wiener
from support.ofdm_cases import CLUSTER, DENSE, EVA, FFT_LEN, FOUR, SETTINGS, USED, db, draw, excess_db, normal


@pytest.mark.parametrize(
    ("options", "limit"),
    [
        ({}, 1),
        ({"paths": FOUR, "count": 32}, 1),
        ({"snr": 0}, 2),
        ({"snr": 60}, 1.5),
        ({"doppler": 0.25}, 1),
        ({"paths": CLUSTER, "doppler": 0.005, "snr": 10}, 2.5),
        ({"count": 8}, 1.5),
        ({"count": 100, "comb": True}, 1),
        ({"times": np.cumsum(np.tile([4, 3, 4, 3, 17], 6)), "doppler": 0.012}, 1),
    ],
)
def test_near_the_bound_with_honest_statistics(options, limit):
    cases = [draw(seed, **options) for seed in range(4)]
    estimates = [case.estimate() for case in cases]
    error = np.mean([case.error(estimate) for case, estimate in zip(cases, estimates, strict=True)])
    assert db(error / np.mean([case.least_error() for case in cases])) < limit
    assert abs(db(np.mean([estimate.error_var(USED) for estimate in estimates]) / error)) < 2
    doppler = options.get("doppler", 0.05)
    for case, estimate in zip(cases, estimates, strict=True):
        assert abs(db(estimate.noise_var / case.noise_var)) < 1
        if doppler * case.times[-1] > 1:
            assert estimate.doppler == pytest.approx(doppler, rel=0.2)


def test_reports_the_paths():
    case = draw(0, FOUR, snr=30)
    estimate = case.estimate()
    strong = estimate.powers > 1e-3
    np.testing.assert_allclose(estimate.delays[strong], case.delays, atol=0.02)
    basis = np.exp(-2j * np.pi * np.outer(USED, case.delays) / FFT_LEN)
    powers = np.mean(abs(np.linalg.lstsq(basis, case.truth.T, rcond=None)[0]) ** 2, axis=1)
    np.testing.assert_allclose(estimate.powers[strong], powers, rtol=0.02)
    assert estimate.delay_spread == pytest.approx(
        np.cov(case.delays, aweights=powers, ddof=0) ** 0.5, rel=0.02
    )


@pytest.mark.parametrize("snr", [0, 25])
def test_a_dense_channel_beats_the_wiener_filter(snr):
    case = draw(1, DENSE, snr=snr, times=20)
    estimate = case.estimate(delay_range=(0, 100))
    peer = wiener(
        case.received / case.pilots, case.carriers, USED, FFT_LEN, (0, 100), case.kernel, case.noise_var
    )
    assert case.error(estimate) < np.mean(abs(peer - case.truth) ** 2)
    assert abs(db(estimate.error_var(USED).mean() / case.error(estimate))) < 2


def test_a_front_end_filter_costs_little():
    droop = 1 / (1 + 0.5j * (USED / 300) ** 3 + 0.8 * (USED / 300) ** 8)
    case = draw(2, FOUR, snr=30)
    case = replace(case, truth=case.truth * droop)
    peer = wiener(
        case.received / case.pilots, case.carriers, USED, FFT_LEN, (0, 200), case.kernel, case.noise_var
    )
    assert db(case.error(case.estimate()) / np.mean(abs(peer - case.truth) ** 2)) < -5


def test_interpolates_and_predicts_symbols_without_pilots():
    case = draw(3, doppler=0.015, times=96)
    rows = [slice(None) if t % 3 == 0 and t < 88 else slice(0) for t in range(96)]
    ragged = (
        [row[kept] for row, kept in zip(a, rows, strict=True)]
        for a in (case.received, case.pilots, case.carriers)
    )
    estimate = skts.estimate_ofdm(*ragged, **SETTINGS)
    errors = np.mean(abs(estimate.response(USED) - case.truth) ** 2, axis=1)
    assert db(errors[:88].mean()) < -33
    variances = estimate.error_var(USED).mean(axis=1)
    assert variances[95] > 10 * variances[40] and abs(db(errors[88:].mean() / variances[88:].mean())) < 4
    assert estimate.error_var(USED, [1e6]).mean() == pytest.approx(1, rel=0.5)


def test_a_long_block_has_no_seams():
    case = draw(4, FOUR, count=16, times=300)
    errors = np.mean(abs(case.estimate().response(USED) - case.truth) ** 2, axis=1)
    assert db(errors.mean() / case.least_error()) < 1
    assert errors[5:-5].max() < 5 * errors.mean()


@pytest.mark.parametrize("earlier", [EVA, FOUR])
def test_a_start_never_hurts(earlier):
    case = draw(5)
    assert (
        db(case.error(case.estimate(start=draw(6, earlier).estimate())) / case.error(case.estimate())) < 0.5
    )


def test_given_statistics_are_used():
    case = draw(7, FOUR)
    estimate = case.estimate(noise_var=0.5, doppler=0.2)
    assert (estimate.noise_var, estimate.doppler) == pytest.approx((0.5, 0.2))
    assert estimate.error_var(USED).mean() > 50 * case.estimate().error_var(USED).mean()


def test_noise_alone_gives_no_paths():
    case, rng = draw(8), np.random.default_rng(8)
    for _ in range(20):
        estimate = skts.estimate_ofdm(normal(rng, 30, 60), case.pilots, case.carriers, **SETTINGS)
        assert len(estimate.delays) == 0 and not estimate.response(USED).any()
        assert abs(db(estimate.noise_var)) < 0.5


def test_error_var_counts_a_path_outside_the_range():
    case = draw(9, (np.array([10.2, 55.5, 260.4]), np.array([1, 1, 0.1])))
    estimate = case.estimate()
    assert db(case.error(estimate)) > -20
    assert abs(db(estimate.error_var(USED).mean() / case.error(estimate))) < 2


def test_says_when_the_pilots_cannot_tell_delays_apart():
    case = draw(10, (np.array([10.2]), np.ones(1)), count=50, comb=True)
    fixed = replace(case, carriers=np.tile(case.carriers[0], (30, 1)))
    with pytest.warns(skts.AmbiguousDelayWarning, match="85.3 samples apart"):
        fixed.estimate()
    with pytest.warns(skts.AmbiguousDelayWarning) as caught:
        fixed.track()
    assert len(caught) == 1 and caught[0].filename.endswith("ofdm_cases.py")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        fixed.estimate(delay_range=(0, 80))


@pytest.mark.parametrize("doppler", [0, 0.05])
def test_staggered_combs_do_not_alias(doppler):
    """One comb alone repeats every 171 samples, inside the range."""
    assert excess_db([draw(seed, count=100, comb=True, doppler=doppler) for seed in range(16)]) < 4


def test_a_cluster_does_not_alias_on_unevenly_staggered_combs_with_gaps():
    """Every other reference signal of a TDD LTE cell: one comb repeats every 85 samples."""
    times = [t for t in np.cumsum(np.tile([4, 3], 40)) if t % 70 < 45]
    cases = [draw(seed, CLUSTER, snr=30, doppler=0, count=50, times=times) for seed in range(8)]
    carriers = USED[0] + 12 * np.arange(50) + 3 * (np.arange(len(times))[:, None] % 2)
    for case in (replace(case, carriers=carriers) for case in cases):
        assert db(case.error(case.estimate(delay_range=(0, 110)))) < -45
