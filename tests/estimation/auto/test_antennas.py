"""Several antennas and ports, beside the posterior mean that knows their statistics, and one at a time."""

import pickle
import warnings

import numpy as np
import pytest
from gnuradio import skts
from gnuradio.skts.bindings import core
from support.antenna_cases import DELAYS, FFT_LEN, POWERS, SETTINGS, USED, clusters, db, draw, gaussian

WAVE = np.exp(0.7j * np.arange(8) ** 2)[:, None]  # One direction, on antennas that are not in a row.


def estimate(case, **options):
    return skts.estimate_ofdm(*case.block, **SETTINGS | options)


def singly(received, *rest, at=None, **options):
    found = (skts.estimate_ofdm(y, *rest, **SETTINGS, **options) for y in np.moveaxis(received, 2, 0))
    return np.stack([each.response(USED, at) for each in found], 2)


def track(received, pilots, carriers):
    tracker = skts.OfdmTracker(**SETTINGS)
    found = [tracker.update(*symbol) for symbol in zip(received, pilots, carriers, strict=True)]
    return (np.concatenate([getattr(f, name)(USED) for f in found]) for name in ("response", "error_var"))


@pytest.mark.parametrize(
    "settings",
    [
        {"antennas": 4},
        {"antennas": 8, "symbols": 1, "size": 16},
        {"antennas": 64, "symbols": 1, "size": 10},
        {"antennas": 8, "snr_db": -8},
        {"antennas": 3, "spatial": np.diag([1, 0.1, 1])},
        {"antennas": 3, "snr_db": [20, -10, 20]},
        {"antennas": 3, "spatial": np.diag([1e-6, 1, 1]), "snr_db": [0, 20, 20]},
        {"antennas": 3, "spatial": np.diag([1, 100, 0.01]), "snr_db": [20, -20, 60]},
        {"antennas": 8, "spatial": np.c_[WAVE, 0.2 * np.eye(8)], "snr_db": 0},
        {"antennas": 2, "snr_db": 60},
        {"antennas": 2, "ports": 2, "size": 30},
        {"antennas": 2, "ports": 2, "size": 30, "levels": [0.001, 1]},
        {"antennas": 1, "ports": 8, "size": 100},
        {"antennas": 1, "ports": 4, "size": 150, "kind": "own"},
        {"antennas": 2, "ports": 2, "size": 100, "kind": "frequency"},
        {"antennas": 2, "ports": 2, "size": 100, "kind": "frequency", "symbols": 1},
        {"antennas": 2, "ports": 2, "size": 50, "kind": "time"},
        {"antennas": 2, "ports": 2, "size": 50, "kind": "time", "symbols": 2, "doppler": 0.002},
        {"antennas": 2, "ports": 3, "size": 50, "kind": "turns", "symbols": 48, "doppler": 0.008},
    ],
    ids=lambda settings: " ".join(f"{k}={v}" if np.ndim(v) < 2 else k for k, v in settings.items()),
)
def test_the_error_is_near_the_bound_and_as_claimed(settings):
    """Each antenna counts by its noise, so that a loud one hides no other."""
    errors, claims, bounds = [], [], []
    for seed in range(4):
        case = draw(seed, **settings)
        found = estimate(case)
        assert found.response(USED).shape == case.truth.shape
        squares = case.error(found.response(USED)), found.error_var(USED), case.error(case.bound())
        for means, each in zip((errors, claims, bounds), squares, strict=True):
            means.append(np.mean(each / case.noise[:, None]))
        np.testing.assert_allclose(10 * np.log10(found.noise_vars / case.noise), 0, atol=1.5)
    assert db(errors) < db(bounds) + 1.5
    assert abs(db(claims) - db(errors)) < 1.5


def test_antennas_find_the_paths_that_none_finds_alone():
    case = draw(0, 16, symbols=1, size=12, snr_db=20)
    found = estimate(case)
    np.testing.assert_allclose(found.delays, DELAYS, atol=0.1)
    np.testing.assert_allclose(np.log(found.powers / POWERS), 0, atol=0.7)
    alone = singly(case.received, case.pilots[..., 0], case.carriers)
    assert db(case.error(found.response(USED))) < db(case.error(alone)) - 8


def test_a_correlation_is_worth_several_db_and_none_is_invented():
    """One direction leaves an eighth of the unknowns, less the direction's own."""
    cases = [draw(seed, 8, snr_db=5, spatial=WAVE) for seed in range(3)]
    ours = [case.error(estimate(case).response(USED)) for case in cases]
    uncorrelated = []
    for case in cases:
        case.spatial = np.eye(8)
        uncorrelated.append(case.error(case.bound()))
    assert db(ours) < db(uncorrelated) - 3
    for seed in range(6):
        mixing = estimate(draw(seed, 8, symbols=2))._posterior.map.mixing
        assert np.count_nonzero(mixing) == 8


@pytest.mark.parametrize(("antennas", "snr_db", "rice", "gain_db"), [(4, 10, 0, 1), (16, 0, 10, 2)])
def test_a_row_of_antennas_gains_from_each_cluster_s_direction(antennas, snr_db, rice, gain_db):
    """Against the same antennas behind cables of any length, which hide the directions."""
    errors, claims = np.zeros((2, 2, 6))
    for seed in range(6):
        (received, *rest), truth = clusters(seed, antennas, snr_db, rice)
        for hidden in 0, 1:
            cables = np.exp(2j * np.pi * hidden * np.random.default_rng(seed).random(antennas))
            found = skts.estimate_ofdm(received * cables, *rest, times=[2, 11], **SETTINGS)
            errors[hidden, seed] = np.mean(abs(found.response(USED, range(14)) - truth * cables) ** 2)
            claims[hidden, seed] = found.error_var(USED, range(14)).mean()
    assert db(errors[0]) < db(errors[1]) - gain_db
    assert abs(db(claims[0]) - db(errors[0])) < 2


def test_clusters_are_stored_and_fade_far_from_the_pilots():
    arguments, _ = clusters(0, 4, 25)
    found = skts.estimate_ofdm(*arguments, times=[2, 11], **SETTINGS)
    restored, times = pickle.loads(pickle.dumps(found)), [0, 6.5, 5000]
    np.testing.assert_array_equal(restored.response(USED, times), found.response(USED, times))
    np.testing.assert_array_equal(restored.error_var(USED, times), found.error_var(USED, times))
    assert db(abs(found.response(USED, [5000])) ** 2) < -10 < db(found.error_var(USED, [5000]))


@pytest.mark.parametrize("silent", [0, 2])
def test_a_silent_antenna_changes_nothing(silent):
    case = draw(1, 2, symbols=8)
    found = skts.estimate_ofdm(np.insert(case.received, silent, 0, 2), *case.block[1:], **SETTINGS)
    expected = np.insert(estimate(case).response(USED), silent, 0, 2)
    np.testing.assert_allclose(found.response(USED), expected, atol=1e-9)
    assert found.noise_vars[silent] == 0 and found.noise_var == pytest.approx(case.noise[0], rel=0.2)


@pytest.mark.parametrize(("factor", "end"), [(0, None), (0.1, None), (100, None), (1e-3, 16)])
def test_a_step_in_one_antenna_s_gain_spares_the_others(factor, end):
    """The symbols beside a step have neighbours on one side only, which costs about a dB."""
    ours, bounds = [], []
    for seed in range(3):
        case = draw(seed, 3, symbols=40, snr_db=20, doppler=0.01)
        bounds.append(case.error(case.bound()))
        case.received[15:end, :, 0] *= factor
        case.truth[15:end, :, 0] *= factor
        ours.append(case.error(estimate(case).response(USED)))
        assert db(ours[-1][15:end, :, 0] + 1e-30) < 20 * np.log10(factor + 1e-9) - 15
    assert db(np.array(ours)[..., 1:, :]) < db(np.array(bounds)[..., 1:, :]) + 3


@pytest.mark.parametrize("kind", ["cfo", "sfo", "jitter", "spur"])
def test_the_receiver_s_offsets_are_learned_once_for_all(kind):
    case, rng = draw(2, 4, 2, size=40, doppler=0.005), np.random.default_rng(0)
    clean, t = db(case.error(estimate(case).response(USED))), np.arange(20)[:, None]
    phase, delay = {
        "cfo": (0.8 * t, 0 * t),
        "sfo": (0 * t, 0.2 * t),
        "jitter": (rng.uniform(0, 6, (20, 1)), rng.uniform(-1, 1, (20, 1))),
        "spur": (0 * t, 0 * t),
    }[kind]
    case.received *= np.exp(1j * phase - 2j * np.pi * delay * case.carriers / FFT_LEN)[..., None]
    case.truth *= np.exp(1j * phase - 2j * np.pi * delay * USED / FFT_LEN)[..., None, None]
    case.received[..., 2] += 10 * (kind == "spur") * (abs(case.carriers) < 4)
    found = estimate(case)
    assert db(case.error(found.response(USED))) < clean + 1.5
    assert np.std(found.offsets().timing - delay[:, 0]) < 0.05
    aligned = found.response(USED, aligned=True)
    assert db(abs(np.diff(aligned, axis=0)) ** 2) < -20


def test_a_spur_on_one_of_many_antennas_is_left_out():
    """Together they have more unknowns than one has pilots."""
    case = draw(2, 16, size=40)
    clean = case.error(estimate(case).response(USED))[:, :, 2]
    case.received[..., 2] += 10 * (abs(case.carriers) < 4)
    assert db(case.error(estimate(case).response(USED))[:, :, 2]) < db(clean) + 1


def test_a_stream_keeps_its_model_and_takes_a_start_from_other_antennas():
    case, found, work = draw(3, 4, symbols=200, snr_db=[20, 5, 20, 20]), None, []
    bound = case.error(case.bound())
    for first in range(0, 200, 20):
        part, meter = slice(first, first + 20), core().Meter()
        block = [each[part] for each in case.block]
        found = skts.estimate_ofdm(*block, times=range(first, first + 20), start=found, **SETTINGS)
        work.append(meter.read())
        assert db(abs(found.response(USED) - case.truth[part]) ** 2) < db(bound) + 5
    assert min(work) < work[0] / 4
    one = skts.estimate_ofdm(block[0][..., 0], block[1][..., 0], block[2], start=found, **SETTINGS)
    assert db(abs(one.response(USED) - case.truth[part, :, 0, 0]) ** 2) < -25


def test_the_work_grows_more_slowly_than_the_antennas():
    work = []
    for antennas in 1, 8, 80:
        case, meter = draw(0, antennas), core().Meter()
        estimate(case)
        work.append(meter.read() / antennas)
    assert work[2] < work[1] < work[0] / 2


@pytest.mark.parametrize(
    "settings",
    [
        {"antennas": 3, "snr_db": [20, -10, 20]},
        {"antennas": 8, "spatial": WAVE, "snr_db": 5},
        {"antennas": 2, "ports": 2, "size": 30},
        {"antennas": 2, "ports": 2, "size": 50, "kind": "time"},
        {"antennas": 1, "ports": 2, "size": 50, "kind": "turns", "doppler": 0.008},
    ],
    ids=["noisy", "correlated", "random ports", "cover code", "turns"],
)
def test_the_tracker_is_near_the_causal_bound(settings):
    case = draw(0, symbols=100, **settings)
    response, variance = track(*case.block)
    weights, times = 1 / case.noise[:, None], range(60, 100, 3)
    errors = case.error(response)[times] * weights
    assert db(errors) < db([case.error(case.bound(until=t))[t] * weights for t in times]) + 3
    assert abs(db(variance[times] * weights) - db(errors)) < 2


@pytest.mark.parametrize(
    ("factor", "gap"), [(0, (0, 60)), (0, (50, 190)), (1e-3, (50, 190)), (30, (50, 190))]
)
def test_the_tracker_spares_the_others_and_takes_an_antenna_back(factor, gap):
    case = draw(1, 3, symbols=250, snr_db=20, doppler=0.01)
    case.received[slice(*gap), :, 0] *= factor
    errors = case.error(next(track(*case.block)))
    assert db(errors[40:, :, 1:]) < -30 and db(errors[gap[1] + 20 :, :, 0]) < -30


def test_a_stored_tracker_continues_alike():
    case, tracker = draw(4, 8, 2, symbols=60, size=30, spatial=WAVE), skts.OfdmTracker(**SETTINGS)
    symbols = list(zip(*case.block, strict=True))
    for t, symbol in enumerate(symbols[:-3]):
        tracker.update(*symbol, t)
        if t in (0, 4, 50):
            one, other = pickle.loads(pickle.dumps(tracker)), tracker
            found = [each.update(*symbols[t + 1], t + 0.5) for each in (one, other)]
            np.testing.assert_array_equal(*(pickle.loads(pickle.dumps(f)).response(USED) for f in found))


def test_each_axis_of_the_arguments_is_one_of_the_result():
    case = draw(5, 1, symbols=4)
    y, x, carriers = case.block
    plain = skts.estimate_ofdm(y[..., 0], x[..., 0], carriers, **SETTINGS).response(USED)
    for received, pilots, axes in (y, x[..., 0], (1,)), (y[..., 0], x, (1,)), (list(y), list(x), (1, 1)):
        found = skts.estimate_ofdm(received, pilots, carriers, **SETTINGS)
        np.testing.assert_allclose(found.response(USED), plain.reshape(4, -1, *axes), atol=1e-6)
        assert found.error_var([], single=True).shape == (4, 0, *axes)
        assert found.response(USED, [], single=True).dtype == np.complex64


def test_rows_may_be_empty_or_silent_on_every_port():
    case = draw(6, 2, 2, symbols=6)
    y, x, carriers = (list(each) for each in case.block)
    y[2] = x[2] = carriers[2] = []
    x[4] = x[4] * (np.arange(24) >= 5)[:, None]
    found = skts.estimate_ofdm(y, x, carriers, **SETTINGS)
    assert db(case.error(found.response(USED))) < -15


@pytest.mark.parametrize(
    "codes",
    [[[1, 1j]], [[1, 1, 1], [1, -1, 0]]],
    ids=["the same pilots", "three ports on two codes"],
)
def test_ports_that_look_alike_get_a_warning(codes):
    pilots = np.resize(codes, (1, 100, len(codes[0])))
    received = gaussian(np.random.default_rng(0), 12, 100, 2)
    with pytest.warns(skts.AmbiguousPortWarning, match="cannot tell the ports apart"):
        skts.estimate_ofdm(received, pilots, USED[::3], **SETTINGS)
    with pytest.warns(skts.AmbiguousPortWarning):
        list(track(received, [pilots[0]] * 12, [USED[::3]] * 12))


def test_a_cover_code_holds_only_over_so_many_delays():
    """Alternate signs on every third carrier are a delay of a sixth of the FFT."""
    case = draw(0, 1, 2, symbols=2, size=100, kind="frequency")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        estimate(case, delay_range=(0, FFT_LEN / 6 - 3))
    with pytest.warns(skts.AmbiguousPortWarning):
        estimate(case, delay_range=(0, FFT_LEN / 6 + 3))


CASE = draw(0, 2, 2, symbols=3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"received": CASE.received[..., :0]}, "last axis of received must have from 1 to 1024 antennas"),
        ({"pilots": np.ones((3, 24, 33))}, "last axis of pilots must have from 1 to 32 ports"),
        ({"pilots": CASE.pilots * [1, 0]}, "pilots are all zero on port 1"),
        ({"pilots": CASE.pilots[0]}, r"pilots has 24 rows.*\(1, N, P\)"),
        ({"received": [*CASE.received[:2], CASE.received[2, :, :1]]}, r"received\[2\] has shape \(24, 1\)"),
        ({"received": CASE.received * [1, np.nan]}, r"received must be finite.*\[0, 0, 1\]"),
        ({"carriers": CASE.carriers[..., None]}, "carriers must have 1 or 2 dimensions"),
        ({"method": "em"}, 'method "em" takes one antenna and one port'),
    ],
)
def test_errors_name_the_argument_and_the_cause(change, message):
    arguments = dict(zip(("received", "pilots", "carriers"), CASE.block, strict=True))
    with pytest.raises(ValueError, match=message):
        skts.estimate_ofdm(**arguments | change, **SETTINGS)


def test_a_tracker_keeps_its_form_until_it_is_reset():
    tracker, (y, x, carriers) = skts.OfdmTracker(**SETTINGS), (each[0] for each in CASE.block)
    first = tracker.update(y, x, carriers)
    with pytest.raises(ValueError, match=r"received has shape \(24,\), but was \(N, 2\) before"):
        tracker.update(y[:, 0], x, carriers)
    np.testing.assert_allclose(tracker.update([], [], []).response(USED), first.response(USED), atol=0.1)
    tracker.reset()
    assert tracker.update(y[:, 0], x[:, 0], carriers).response(USED).shape == (1, len(USED))
