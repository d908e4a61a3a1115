"""What each fault of a radio costs, against the same channel and noise without it."""

from dataclasses import replace

import numpy as np
import pytest
from gnuradio import skts
from support import fast_fading
from support.impairments import (
    clock_error,
    dc_spur,
    frequency_offset,
    frequency_step,
    interferer,
    line_of_sight,
    phase_noise,
    window_jumps,
)
from support.ofdm_cases import DENSE, EVA, FOUR, USED, db, draw, steering

SEEDS = range(4)


# The cost in dB that the smoother and the tracker may have.
COSTS = [
    (frequency_offset, 0.3, 0.5),
    (frequency_step, 1.3, 3),
    (phase_noise, 1.3, 3),
    (clock_error, 0.5, 1.5),
    (window_jumps, 0.5, 1),
    (interferer, 0.5, 0.5),
    (dc_spur, 0.3, 0.5),
    (line_of_sight, 0.5, 0.5),
]


@pytest.mark.parametrize(("impair", "limit", "_"), COSTS)
def test_cost_to_the_smoother(impair, limit, _):
    clean = [draw(seed) for seed in SEEDS]
    impaired = [impair(case, np.random.default_rng(seed)) for seed, case in enumerate(clean)]
    before, after = (sum(case.error(case.estimate()) for case in cases) for cases in (clean, impaired))
    assert db(after / before) < limit


@pytest.mark.parametrize(("impair", "_", "limit"), COSTS)
def test_cost_to_the_tracker(impair, _, limit):
    clean = [draw(seed, times=100) for seed in SEEDS[:2]]
    impaired = [impair(case, np.random.default_rng(seed)) for seed, case in enumerate(clean)]
    before, after = (
        sum(case.errors(case.track())[30:].sum() for case in cases) for cases in (clean, impaired)
    )
    assert db(after / before) < limit


@pytest.mark.parametrize(
    ("impair", "settings", "limit"),
    [
        (window_jumps, {"comb": True, "count": 100}, 0.5),
        (window_jumps, {"paths": FOUR, "count": 20}, 0.5),
        (window_jumps, {"snr": 30}, 0.5),
        (phase_noise, {"comb": True, "count": 100}, 1.3),
        (frequency_step, {"comb": True, "count": 100}, 1.3),
    ],
)
def test_cost_to_the_smoother_with_other_pilots(impair, settings, limit):
    """The staggered comb has the paths' aliases within the range. One block in a wrong optimum fails this."""
    clean = [draw(seed, **settings) for seed in range(12)]
    impaired = [impair(case, np.random.default_rng(seed)) for seed, case in enumerate(clean)]
    before, after = (sum(case.error(case.estimate()) for case in cases) for cases in (clean, impaired))
    assert db(after / before) < limit


def test_the_offset_is_reported():
    assert frequency_offset(draw(0), None).estimate().frequency_offset == pytest.approx(0.13, abs=0.005)


def test_negative_delays():
    case = draw(1)
    early = case.impaired(shifts=-30)
    estimate = early.estimate(delay_range=(-100, 100))
    assert estimate.delays[estimate.powers > 0.01].min() == pytest.approx(-22.7, abs=0.3)
    assert db(early.error(estimate) / case.error(case.estimate())) < 0.5


def test_paths_with_their_own_doppler_shifts():
    """No worse than fading that fills the band between them; the weakest path lies far from the others."""
    case = draw(2, FOUR, doppler=0.12)
    rays = np.exp(2j * np.pi * np.outer(case.times, [0.02, 0.03, 0.01, -0.2])) * [1, 0.7, 0.5, 0.05]
    shifted = replace(case, truth=rays @ steering(USED, case.delays).T)
    estimate = shifted.estimate()
    assert abs(estimate.delays - case.delays[3]).min() < 0.2
    assert db(shifted.error(estimate) / case.least_error()) < 1.5


def leaking(seed, name, paths, doppler, snr):
    """The estimate from pilots that suffer inter-carrier interference, and its error in dB."""
    rng = np.random.default_rng(seed)
    layout = fast_fading.LAYOUTS[name](rng)
    received, truth = fast_fading.receive(rng, layout, paths, doppler, snr)
    estimate = skts.estimate_ofdm(
        received, layout.values, layout.carriers, fft_len=layout.fft_len, delay_range=layout.delay_range
    )
    return estimate, db(np.mean(abs(estimate.response(layout.used) - truth) ** 2))


@pytest.mark.parametrize(
    ("name", "paths", "doppler"),
    [("DVB-T", fast_fading.TU6, 0.02), ("LTE", EVA, 0.03), ("random", EVA, 0.06)],
)
def test_interference_between_carriers_is_noise_and_not_scatter(name, paths, doppler):
    """The pilots of DVB-T are the same in every symbol, and so is what they leak into each other."""
    found = [leaking(seed, name, paths, doppler, 40)[0] for seed in range(4)]
    assert not any(len(estimate.scatter[0]) for estimate in found)
    expected = (np.pi * doppler) ** 2 / 6 + 1e-4
    assert abs(db(np.mean([estimate.noise_var for estimate in found]) / expected)) < 2


def test_scatter_is_found_beneath_that_interference():
    paths = np.append(FOUR[0][:2], DENSE[0]), np.append([0.6, 0.4], 0.01 * DENSE[1] / DENSE[1].sum())
    estimate, error_db = leaking(0, "LTE", paths, 0.02, 40)
    assert abs(db(estimate.scatter[1].sum() / 0.01)) < 3
    assert error_db < -30  # Leaving the scatter out gives -20 dB.
