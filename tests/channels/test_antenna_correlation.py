"""The channels of several antennas and ports."""

import numpy as np
import pytest
from gnuradio.skts import DelayProfile
from gnuradio.skts.channels.antennas import Arrays
from gnuradio.skts.channels.filtering import FadingFilter
from gnuradio.skts.channels.multipath import Multipath
from scipy.linalg import toeplitz
from scipy.special import j0
from support import flowgraph as fg

FLAT = DelayProfile(np.arange(50), np.ones(50))
# TS 36.101 annex B.2.3, the first rows of the antennas' and the ports' correlation matrices.
STANDARD = [
    ("low", [1, 0], [1, 0]),
    ("medium", [1, 0.9], [1, 0.3]),
    ("high", [1, 0.9], [1]),
    ("medium", [1, 0.9], [1, 0.3 ** (1 / 9), 0.3 ** (4 / 9), 0.3]),
    ("high", *[[1, 0.9 ** (1 / 9), 0.9 ** (4 / 9), 0.9]] * 2),
    ((0.5, 0), [1, 0, 0], [1, 0.5]),
]


@pytest.mark.parametrize(("level", "receive", "transmit"), STANDARD)
@pytest.mark.parametrize("fading", [{"doppler": 0.1}, {"correlation": j0(0.2 * np.pi)}])
def test_fading_has_the_standards_correlation_in_space_times_its_own_in_time(
    level, receive, transmit, fading
):
    arrays = {"antennas": len(receive), "ports": len(transmit), "antenna_correlation": level}
    gains = Multipath(FLAT, **fading, **arrays, seed=1).take(600)[1].reshape(600, -1, 50)
    expected = np.kron(toeplitz(receive), toeplitz(transmit))
    for lag, in_time in enumerate([1, j0(0.2 * np.pi)]):
        found = np.einsum("tak,tbk->ab", gains[lag:], gains[: 600 - lag].conj()) / (600 - lag)
        np.testing.assert_allclose(found, in_time * expected, atol=0.05)


def test_a_large_close_array_keeps_its_power():
    root = Arrays(80, 1, "high").correlate(np.eye(80).reshape(1, 80, 1, 80))[0, :, 0]
    np.testing.assert_allclose(root @ root.T, toeplitz(0.9 ** (np.arange(80) / 79) ** 2), atol=1e-9)


def test_a_line_of_sight_is_a_plane_wave():
    ray = Multipath(DelayProfile([0], [1]), k_factor=1e12, antennas=5, ports=3).take(1)[1][0, ..., 0]
    np.testing.assert_allclose(abs(ray), 1, atol=1e-5)
    for steps in (ray[1:] / ray[:-1], ray[:, 1:] / ray[:, :-1]):
        np.testing.assert_allclose(steps, steps[0, 0], atol=1e-5)
        assert abs(steps[0, 0] - 1) > 0.01


@pytest.mark.parametrize("chunk", [97, 2000])
def test_each_antenna_hears_the_sum_of_the_ports(chunk):
    profile, sent = DelayProfile.sparse(3, 9, hold=700), fg.noise(0, 2, 2000)
    settings = {"antennas": 3, "ports": 2, "antenna_correlation": "medium", "k_factor": 1, "seed": 2}
    delays, gains = Multipath(profile, 3e-4, **settings).take(2000)
    delayed = np.pad(sent, ((0, 0), (9, 0)))[:, 9 + np.arange(2000)[:, None] - delays.astype(int)]
    channel = FadingFilter(profile, 3e-4, **settings)
    heard = np.hstack([channel.push(sent[:, n : n + chunk])[0] for n in range(0, 2000, chunk)])
    assert fg.nmse_db(heard, np.einsum("tapk,ptk->at", gains, delayed)) < -65


def test_each_antenna_has_noise_of_its_own_however_the_input_is_cut():
    whole, cut = (FadingFilter(FLAT, 0, 0.5, antennas=3, antenna_correlation="high") for _ in range(2))
    noise = whole.push(np.zeros(20_000))[0]
    np.testing.assert_allclose(noise @ noise.conj().T / 20_000, 0.5 * np.eye(3), atol=0.02)
    np.testing.assert_array_equal(np.hstack([cut.push(np.zeros(n))[0] for n in (7, 93)]), noise[:, :100])


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"antennas": 0}, "antennas must be from 1"),
        ({"ports": 1.5}, "ports must be a whole number"),
        ({"antenna_correlation": "hihg"}, "did you mean 'high'"),
        ({"antenna_correlation": 0.5}, "antenna_correlation must be .* a pair"),
        ({"antenna_correlation": (0.5, 2)}, "antenna_correlation must be from 0 to 1"),
        ({"antennas": 256, "ports": 4}, "antennas times ports times paths"),
    ],
)
def test_bad_arguments_are_named(settings, words):
    with pytest.raises(ValueError, match=words):
        Multipath(FLAT, **settings)
