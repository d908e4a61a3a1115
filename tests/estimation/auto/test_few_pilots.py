"""Short frames and thin layouts, beside a Wiener filter that is told the noise and the Doppler."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from gnuradio import skts
from support.frames import Link, centred, preamble, staggered
from support.ofdm_cases import db, normal

WIFI, WIDE = centred(52), centred(600)
BOTH = pytest.mark.parametrize("tracked", [False, True], ids=["smoother", "tracker"])


def some(count, span):
    return lambda rng: (rng.uniform(0, span, count), 10 ** rng.uniform(-1, 0, count))


@BOTH
def test_one_pilot_symbol_is_held_and_the_doubt_grows(tracked):
    link = Link({2: WIFI}, 14, WIFI, 64, (0, 16), 30)
    truth, received = link.draw(np.random.default_rng(0), [1.3, 6.1])
    found = link.track(received)[0] if tracked else link.estimate(received)
    response = found.response(WIFI, [2, 4, 13, 1000])
    assert found.doppler == 0
    np.testing.assert_allclose(response, response[[0] * 4], atol=1e-9)
    assert db(np.mean(abs(response - truth[2]) ** 2)) < -35
    claims = found.error_var(WIFI, [2, 4, 13, 1000]).mean(axis=1)
    assert claims[0] < 1e-3 and (np.diff(claims) > 0).all() and claims[3] > 0.5 * np.mean(abs(truth) ** 2)


def test_a_given_doppler_decides_how_one_symbol_ages():
    link = Link({0: WIFI}, 1, WIFI, 64, (0, 16), 30, doppler=0.02)
    received = link.draw(np.random.default_rng(1), [1.3, 6.1])[1]
    response = link.estimate(received, doppler=0.02).response(WIFI, [0, 10])
    np.testing.assert_allclose(response[1], link.correlation(0, 10) * response[0], atol=1e-6)
    assert np.ptp(link.estimate(received, doppler=0).error_var(WIFI, [0, 1000]), axis=0).max() < 1e-9


@BOTH
@pytest.mark.parametrize("count", [10, 16])
def test_a_few_pilots_never_give_nothing(count, tracked):
    link, rng = (
        Link({0: WIFI[1 :: 52 // count][:count]}, 1, WIFI, 64, (0, 8), 30),
        np.random.default_rng(count),
    )
    ours, claimed, wiener = link.scores(rng, some(2, 8), 60, tracked).mean(axis=(1, 2))
    assert db(ours / wiener) < 0
    assert abs(db(ours / claimed)) < 4


def test_six_pilots_do_not_hide_their_noise():
    link, rng = Link({0: centred(12)[::2]}, 1, centred(12), 1024, (0, 64), 10), np.random.default_rng(2)
    learned = [link.estimate(link.draw(rng, *some(2, 64)(rng))[1]).noise_var for _ in range(100)]
    assert abs(db(np.median(learned) / link.noise_var)) < 2


@pytest.mark.parametrize("paths", [1, 4])
def test_two_pilot_symbols_are_no_worse_than_straight_lines(paths):
    link, rng = Link(dict.fromkeys((2, 11), WIFI), 14, WIFI, 64, (0, 16), 45, 0.004), np.random.default_rng(3)
    shares, errors = (np.arange(14)[:, None] - 2) / 9, []
    for _ in range(60):
        truth, received = link.draw(rng, *some(paths, 16)(rng))
        lines = (1 - shares) * received[0] + shares * received[1]
        ours = link.estimate(received).response(WIFI, np.arange(14))
        errors.append([np.mean(abs(each - truth) ** 2) for each in (ours, lines)])
    ours, lines = np.mean(errors, axis=0)
    assert db(ours / lines) < 0.5


@BOTH
def test_a_preamble_and_then_four_pilots_in_fading(tracked):
    link = Link(preamble(WIFI, 24), 24, WIFI, 64, (0, 16), 30, 0.004)
    ours, claimed, wiener = link.scores(np.random.default_rng(4), some(6, 16), 40, tracked)[:, -1]
    assert db(ours.mean() / wiener.mean()) < 0
    assert abs(db(ours.mean() / claimed.mean())) < 4
    if not tracked:  # What the four pilots see is known far better than the rest.
        assert claimed[link.layout[23] - WIFI[0]].mean() < 0.2 * claimed.mean()


@BOTH
@pytest.mark.parametrize("length", [8, 32])
@pytest.mark.parametrize("beside", [0, 0.2, 3])
def test_an_echo_on_the_alias_of_staggered_pilots(beside, length, tracked):
    link = Link(staggered(WIDE, 3, 4, length), length, WIDE, 1024, (0, 200), 30, 0.01)
    paths = [10, 10 + 1024 / 12 + beside, 10 + 2 * 1024 / 12], [1, 0.7, 0.2]
    rng, errors = np.random.default_rng(length), []
    for _ in range(8):
        truth, received = link.draw(rng, *paths)
        found = link.track(received)[-1] if tracked else link.estimate(received)
        errors.append(np.mean(abs(found.response(WIDE, length - 1) - truth[-1]) ** 2))
        assert found.doppler < 0.04 and abs(found.frequency_offset) < 0.03
    # The last symbol's 50 pilots alone would leave this much of three gains, if they could tell them apart.
    assert db(np.mean(errors) / (3 / 50 * link.noise_var)) < (5 if length == 8 else 0)


@BOTH
def test_a_comb_is_unsure_beyond_its_outermost_pilots(tracked):
    link = Link(dict.fromkeys(range(12), WIDE[240:360:3]), 12, WIDE, 1024, (0, 200), 25, 0.02)
    paths = [11.3, 52.8, 120.1, 171.5], None
    ours, claimed, _ = link.scores(np.random.default_rng(5), lambda rng: paths, 25, tracked)[:, -1]
    for part in (slice(0, 60), slice(150, 220), slice(260, 340), slice(540, 600)):
        assert abs(db(ours[part].mean() / claimed[part].mean())) < 3


@pytest.mark.parametrize(("tracked", "length"), [(False, 6), (False, 40), (True, 40)])
def test_moving_pilots_on_uncorrelated_symbols_are_unsure_in_their_gaps(tracked, length):
    rng = np.random.default_rng(6)
    layout = {t: np.sort(rng.choice(WIFI, 15, replace=False)) for t in range(length)}
    link, errors, claims = Link(layout, length, WIFI, 64, (0, 12), 30), [], []
    for _ in range(240 // length):
        truth, received = link.draw(rng, np.linspace(0.5, 11.5, 9), kernel=np.eye(length))
        for found in link.track(received)[length // 2 :] if tracked else [link.estimate(received)]:
            errors.append(abs(found.response(WIFI) - truth[found.times.astype(int)]) ** 2)
            claims.append(found.error_var(WIFI))
    errors, claims = np.ravel(errors), np.ravel(claims)
    for part in np.array_split(np.argsort(claims), 4):
        assert abs(db(errors[part].mean() / claims[part].mean())) < 2.5


def test_a_clear_peak_in_scatter_is_a_path_and_even_scatter_has_none():
    link, rng = (
        Link(dict.fromkeys(range(20), WIDE[::6]), 20, WIDE, 1024, (0, 100), 30, 0.1),
        np.random.default_rng(7),
    )
    # An arrival that is a little dispersed, as by a front end's filter, on a dense tail.
    tail, near = np.linspace(18, 80, 90), np.linspace(18.6, 21.4, 12)
    for _ in range(3):
        found = link.estimate(link.draw(rng, np.r_[near, tail], np.r_[np.full(12, 12), np.ones(90)])[1])
        assert abs(found.delays[np.argmax(found.powers)] - 20) < 1.4
    even = link.estimate(link.draw(rng, tail)[1])
    assert even.powers.sum() < 0.1 * even.scatter[1].sum()


def test_a_flat_channel_on_a_narrow_band_has_a_path():
    link, rng = Link({0: centred(12)[::2]}, 1, centred(12), 1024, (0, 64), 30), np.random.default_rng(8)
    for _ in range(20):
        found = link.estimate(link.draw(rng, [30])[1])
        assert abs(found.delays[np.argmax(found.powers)] - 30) < 20


@pytest.mark.parametrize(("snr", "gain"), [(5, 1.5), (25, 3)])
def test_earlier_frames_lend_their_pdp_although_the_gains_are_new(snr, gain):
    rng = np.random.default_rng(9)
    link = Link({0: np.sort(rng.choice(WIDE, 16, replace=False))}, 1, WIDE, 1024, (0, 100), snr)
    errors, claims, found = [], [], None
    for frame in range(80):
        link = replace(link, layout={0: np.sort(rng.choice(WIDE, 16, replace=False))})
        truth, received = link.draw(rng, [7.3, 9.1, 30.4, 55, 56.5, 81.2], [4, 2, 2, 1, 1, 0.5])
        found = link.estimate(received, start=found)
        if frame >= 30:
            errors.append(
                [np.mean(abs(e.response(WIDE) - truth) ** 2) for e in (found, link.estimate(received))]
            )
            claims.append(found.error_var(WIDE).mean())
    warm, cold = np.mean(errors, axis=0)
    assert db(warm / cold) < -gain
    assert abs(db(warm / np.mean(claims))) < 3


def test_a_stale_pdp_does_no_harm():
    link, rng = Link({0: WIFI[::3]}, 1, WIFI, 64, (0, 16), 25), np.random.default_rng(10)
    stale, errors = None, []
    for _ in range(20):
        stale = link.estimate(link.draw(rng, [1, 2.5])[1], start=stale)
    for _ in range(40):
        truth, received = link.draw(rng, [8.2, 14])
        errors.append(
            [
                np.mean(abs(link.estimate(received, start=s).response(WIFI) - truth) ** 2)
                for s in (stale, None)
            ]
        )
    assert db(np.divide(*np.mean(errors, axis=0))) < 0.5


def test_an_average_pickles_with_its_pdp():
    link, rng = Link(preamble(WIFI[::4], 4), 4, WIFI, 64, (0, 12), 5, 0.01), np.random.default_rng(11)
    found = link.estimate(link.draw(rng, [2, 3, 9])[1])
    copy, later = pickle.loads(pickle.dumps(found)), link.draw(rng, [2, 3, 9])[1]
    for one, other in ((found, copy), (link.estimate(later, start=found), link.estimate(later, start=copy))):
        np.testing.assert_array_equal(one.response(WIFI), other.response(WIFI))
        np.testing.assert_array_equal(one.error_var(WIFI, [0.5, 9]), other.error_var(WIFI, [0.5, 9]))
        assert (one.noise_var, list(one.delays)) == (other.noise_var, list(other.delays))


@pytest.mark.parametrize("single_carrier", [False, True])
@pytest.mark.parametrize(
    ("rows", "sparsity", "snr"), [(6, 2, 15), (9, 16, 15), (24, 16, 0), (24, 16, 30), (12, 3, 0)]
)
def test_little_training_is_not_behind_a_wiener_filter(single_carrier, rows, sparsity, snr):
    rng, noise_var, errors = np.random.default_rng(rows), 10 ** (-snr / 10), []
    for _ in range(40):
        taps = np.zeros(16, complex)
        taps[rng.choice(16, sparsity, replace=False)] = normal(rng, sparsity) / sparsity**0.5
        training = 1j ** rng.integers(4, size=rows + 15)
        matrix = np.lib.stride_tricks.sliding_window_view(training, 16)[:, ::-1]
        y = matrix @ taps + noise_var**0.5 * normal(rng, rows)
        found = skts.estimate_sc(y, training, taps=16) if single_carrier else skts.recover(y[None], matrix)
        wiener = np.linalg.solve(matrix.conj().T @ matrix + 16 * noise_var * np.eye(16), matrix.conj().T @ y)
        errors.append([np.mean(abs(each - taps) ** 2) for each in (found.signal, wiener)])
    assert db(np.divide(*np.mean(errors, axis=0))) < 1.2


def test_six_pilots_a_symbol_are_not_taken_for_jitter():
    """Three offsets fit six pilots at a wrong delay too, which would lose that symbol's other carriers."""
    used, rng = centred(200), np.random.default_rng(12)
    for _ in range(40):
        layout = {0: used[::2]} | {t: np.sort(rng.choice(used, 6, replace=False)) for t in range(1, 7)}
        link = Link(layout, 7, used, 256, (-8, 72), 30, 0.002)
        truth, received = link.draw(rng, [31, 34, 38], [4, 2, 1])
        assert db(np.mean(abs(link.estimate(received).response(used) - truth) ** 2, axis=1).max()) < -20


def test_a_preamble_is_not_taken_for_fast_fading():
    """Two whole symbols among thin ones are a short window, whose spectrum is wide on a still channel too."""
    link, rng = Link(preamble(WIFI, 40), 40, WIFI, 64, (-1.6, 16), 45, 0.0003), np.random.default_rng(4)
    for _ in range(30):
        # Four pilots 13 carriers apart cannot tell the first two paths apart.
        delays = [0.8, 0.8 + 64 / 13 + rng.uniform(-0.2, 0.2), rng.uniform(0, 13)]
        truth, received = link.draw(rng, delays)
        assert db(np.mean(abs(link.estimate(received).response(WIFI, range(40)) - truth) ** 2)) < -25


def test_the_outermost_pilots_of_a_dense_channel_are_not_lost_as_outliers():
    """A PDP that is too narrow misses those first, and the few others cannot stand in for them."""
    used, rng = centred(200), np.random.default_rng(0)
    link = Link({0: used[::6]}, 1, used, 256, (-3.2, 32), 45)
    for _ in range(100):
        delays = rng.uniform(0, rng.uniform(10, 18), 60)
        truth, received = link.draw(rng, delays, 10 ** (-1.5 * delays / 32))
        assert db(np.mean(abs(link.estimate(received).response(used) - truth) ** 2)) < -30
