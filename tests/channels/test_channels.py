"""Delay profiles, fading statistics and the stream filter, against closed forms and direct sums."""

import numpy as np
import pytest
from gnuradio.skts import DelayProfile
from gnuradio.skts.channels import delay_line
from gnuradio.skts.channels.fading import Jakes
from gnuradio.skts.channels.filtering import FadingFilter
from gnuradio.skts.channels.mixing import Mixer
from gnuradio.skts.channels.multipath import Multipath, frequency_response
from scipy.special import j0
from support import flowgraph as fg

FLAT = DelayProfile(np.arange(200), np.ones(200))


@pytest.mark.parametrize(
    ("name", "nanoseconds"),
    [("EPA", 43), ("EVA", 357), ("ETU", 991), ("TDLA30", 30), ("TDLB100", 100), ("TDLC300", 300)],
)
def test_standard_profiles_have_their_rms_delay_spread(name, nanoseconds):
    assert DelayProfile.standard(name, 1e9).delay_spread == pytest.approx(nanoseconds, abs=0.7)


def test_jakes_gains_are_rayleigh_with_bessel_autocorrelation():
    gains = Multipath(FLAT, 0.05, seed=1).take(1000)[1] * 200**0.5
    for lag in (0, 2, 5, 8, 12, 22):
        found = np.mean(gains[lag:] * gains[: 1000 - lag].conj())
        assert found == pytest.approx(j0(2 * np.pi * 0.05 * lag), abs=0.02)
    assert np.mean(abs(gains) ** 2 < 0.1) == pytest.approx(1 - np.exp(-0.1), rel=0.05)


def test_series_for_close_times_agrees_with_the_sum_of_sinusoids():
    fading = Jakes(3, np.random.default_rng(2))
    for first in (0, 0.45, 0.9, 12345.6):
        cycles = first + np.linspace(0, 2.3, 200)[::-1]
        single = np.concatenate([fading.at(cycles[n : n + 1]) for n in range(200)])
        np.testing.assert_allclose(fading.at(cycles), single, atol=2e-6)


@pytest.mark.parametrize("alpha", [0, 0.8, 1])
def test_gauss_markov_autocorrelation_is_a_power_of_the_correlation(alpha):
    gains = Multipath(FLAT, correlation=alpha, seed=3).take(300)[1]
    power = np.mean(abs(gains) ** 2)
    assert 200 * power == pytest.approx(1, rel=0.15)
    for lag in (1, 3):
        assert np.mean(gains[lag:] * gains[:-lag].conj()) / power == pytest.approx(alpha**lag, abs=0.02)


def test_frequency_correlation_is_the_transform_of_the_profile():
    profile, carriers = DelayProfile.standard("ETU", 15.36e6), np.array([0, 5, 20, 70, 200])
    response = frequency_response(*Multipath(profile, 0.3, seed=4).take(6000), carriers, 1024)
    expected = profile.powers @ np.exp(-2j * np.pi * np.outer(profile.delays, carriers) / 1024)
    np.testing.assert_allclose(np.mean(response * response[:, :1].conj(), 0), expected, atol=0.04)


def test_line_of_sight_takes_its_share_of_the_power():
    gains = Multipath(DelayProfile([0, 4], [1, 1]), 0.1, k_factor=9, seed=5).take(4000)[1]
    assert np.mean(abs(gains) ** 2, 0) == pytest.approx([0.95, 0.05], abs=0.02)
    assert np.std(abs(gains[:, 0])) < 0.2


def test_sparse_support_is_redrawn_or_drifts_after_each_hold():
    for drift in (False, True):
        delays = Multipath(DelayProfile.sparse(6, 50, hold=10, drift=drift), seed=6).take(200)[0]
        moves = abs(np.diff(delays, axis=0)).sum(1)
        assert list(np.flatnonzero(moves)) == list(range(9, 199, 10))
        assert (moves.max() == 1) == drift
        assert np.diff(delays).min() >= 1 and delays.min() >= 0 and delays.max() < 50


@pytest.mark.parametrize("delay", [0.1, 0.5, 3.75, 7])
def test_delay_between_samples_keeps_its_energy_and_its_phase(delay):
    (taps,) = delay_line.impulses(np.array([delay]), 160, -70)
    band = np.linspace(-0.45, 0.45, 91)
    assert np.sum(abs(taps) ** 2) == pytest.approx(1, abs=1e-5)
    response = np.exp(-2j * np.pi * np.outer(band, np.arange(-70, 90))) @ taps
    np.testing.assert_allclose(response, np.exp(-2j * np.pi * band * delay), atol=1e-3)


@pytest.mark.parametrize(("count", "paths", "length"), [(0, 2, 5), (1, 1, 1), (19, 9, 1500), (3, 1024, 70)])
def test_mixer_is_a_matrix_product(count, paths, length):
    weights, rows = fg.noise(0, 2, count, paths), fg.noise(1, paths, length)
    np.testing.assert_allclose(Mixer(rows)(weights), weights @ rows, atol=1e-3)


def filtered(channel, samples, size=1500):
    parts = [channel.push(samples[n : n + size])[0] for n in range(0, len(samples), size)]
    return np.concatenate([*parts, channel.flush()[0]])


def direct(samples, delays, gains):
    """The sum over paths, for whole delays (T, paths)."""
    where = np.arange(len(samples))[:, None] - delays.astype(int)
    return np.sum(gains * np.where(where >= 0, samples[where], 0), 1)


@pytest.mark.parametrize("doppler", [0, 1e-5, 2e-4, 0.01, 0.5])
@pytest.mark.parametrize(
    "profile", [DelayProfile([0, 3, 40], [3, 2, 1]), DelayProfile.sparse(3, 30, hold=700)]
)
def test_filter_is_the_sum_over_paths(doppler, profile):
    samples = fg.noise(7, 4000)
    expected = direct(samples, *Multipath(profile, doppler, k_factor=1, seed=8).take(4000))
    assert fg.nmse_db(filtered(FadingFilter(profile, doppler, k_factor=1, seed=8), samples), expected) < -65


def test_filter_delays_a_tone_between_samples():
    profile, time = DelayProfile([0.5, 20.3], [1, 1]), np.arange(3000)
    delays, gains = Multipath(profile, 1e-4, seed=9).take(3000)
    expected = np.sum(gains * np.exp(2j * np.pi * 0.4 * (time[:, None] - delays - 2)), 1)
    found = filtered(FadingFilter(profile, 1e-4, delay=2, seed=9), np.exp(2j * np.pi * 0.4 * time))
    assert fg.nmse_db(found[100:-100], expected[100:-100]) < -65


def test_block_fading_holds_gauss_markov_gains():
    profile, samples = DelayProfile([0, 5], [1, 1]), fg.noise(10, 4000)
    steps = Multipath(profile, correlation=0.7, seed=11).take(20)
    expected = direct(samples, *(np.repeat(part, 200, 0) for part in steps))
    found = filtered(FadingFilter(profile, block_len=200, correlation=0.7, seed=11), samples, 333)
    np.testing.assert_allclose(found, expected, atol=1e-5)


def test_gain_is_continuous_when_the_doppler_changes():
    channel, ones = FadingFilter(DelayProfile([0], [1]), 1e-3, seed=12), np.ones(5000)
    before = channel.push(ones)[0]
    channel.set_doppler(0)
    after = channel.push(ones)[0]
    assert np.ptp(abs(before)) > 0.3
    np.testing.assert_allclose(after, before[-1], atol=0.02)


@pytest.mark.parametrize(
    ("make", "word"),
    [
        (lambda: DelayProfile([], []), "delays"),
        (lambda: DelayProfile([-1], [1]), "delays"),
        (lambda: DelayProfile([0, 1], [1]), "powers"),
        (lambda: DelayProfile([0, 1], [0, -3]), "dB"),
        (lambda: DelayProfile.standard("EVB", 1e6), "name"),
        (lambda: DelayProfile.sparse(9, 8), "paths"),
        (lambda: DelayProfile.sparse(2, 8, drift=True), "hold"),
        (lambda: Multipath("EVA"), "DelayProfile.standard"),
        (lambda: Multipath(FLAT, 70), "doppler"),
        (lambda: Multipath(FLAT, 0.1, correlation=0.5), "not both"),
        (lambda: FadingFilter(FLAT, correlation=0.5), "block_len"),
        (lambda: FadingFilter(FLAT, noise_var=-1), "noise_var"),
    ],
)
def test_bad_arguments_are_named(make, word):
    with pytest.raises(ValueError, match=word):
        make()
