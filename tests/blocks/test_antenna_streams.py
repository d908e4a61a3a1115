"""ofdm_estimator and mmse_equalizer together, on several antennas and ports."""

import numpy as np
import pytest
from gnuradio import gr, skts
from gnuradio.skts.channels.multipath import Multipath, frequency_response
from support import flowgraph as fg

PROFILE = skts.DelayProfile([2, 9.4, 20], [4, 2, 1])
NOISE_VAR = 0.01
MODES = pytest.mark.parametrize("mode", ["smooth", "track"])
# Dividing by one pilot would leave -20 dB. Three paths from 16 pilots leave -27 dB before any smoothing.
GOAL_DB = {"smooth": -29, "track": -23}
SETTLED = slice(60, None)


def pattern(**ports):
    return skts.PilotPattern.random(128, 16, every=3, cycle=7, **ports)


def link(pilots, antennas, length=300):
    """What was sent (P, T, C) and received (A, T, C), and the true response (T, A, P, C)."""
    sent = np.exp(1j * np.angle(fg.noise(0, pilots.ports, length, 128)))
    for time in range(length):
        phase = time % pilots.period
        sent[:, time, pilots.carriers[phase] + 64] = pilots.values[phase].T
    paths = Multipath(PROFILE, 0.004, antennas=antennas, ports=pilots.ports).take(length)
    truth = frequency_response(*paths, np.arange(-64, 64), 128).reshape(length, antennas, -1, 128)
    noise = NOISE_VAR**0.5 * fg.noise(1, antennas, length, 128)
    return sent, np.einsum("tapc,ptc->atc", truth, sent) + noise, truth


def estimate(pilots, received, mode, tags=(), **settings):
    block = skts.ofdm_estimator(pilots, (0, 32), mode, antennas=len(received), **settings)
    (out,) = fg.through(block, *received, tags=tags)
    return out.data.reshape(len(out.data), len(received), -1, 128)


def equalise(pilots, received, mode):
    """The streams (P, T, C)."""
    top, antennas = gr.top_block(), len(received)
    estimator = skts.ofdm_estimator(pilots, (0, 32), mode, error_var=True, antennas=antennas)
    equaliser = skts.mmse_equalizer(128, antennas=antennas, ports=pilots.ports)
    for antenna, source in enumerate(map(fg.source, received)):
        top.connect(source, (estimator, antenna))
        top.connect(source, (equaliser, antenna))
    for port in range(2):
        top.connect((estimator, port), (equaliser, antennas + port))
    ends = [fg.sink(equaliser, port) for port in range(pilots.ports)]
    for port, end in enumerate(ends):
        top.connect((equaliser, port), end)
    fg.run(top)
    return np.array([fg.read(end).data for end in ends])


def error_db(found, truth):
    return 10 * np.log10(np.mean(abs(found - truth) ** 2))


@MODES
@pytest.mark.parametrize(("antennas", "ports", "cover"), [(3, 1, False), (1, 2, False), (3, 2, True)])
def test_every_output_holds_each_antennas_ports(mode, antennas, ports, cover):
    pilots = pattern(ports=ports, cover=cover)
    _, received, truth = link(pilots, antennas)
    block = skts.ofdm_estimator(pilots, (0, 32), mode, error_var=True, impulse=True, antennas=antennas)
    outputs = fg.through(block, *received, outputs=[np.complex64, np.float32, np.complex64])
    response, variance, taps = (out.data.reshape(*truth.shape[:3], -1)[SETTLED] for out in outputs)
    assert error_db(response, truth[SETTLED]) < GOAL_DB[mode]
    assert error_db(response, truth[SETTLED]) == pytest.approx(10 * np.log10(variance.mean()), abs=2)
    np.testing.assert_allclose(taps, np.fft.ifft(np.fft.ifftshift(response, -1))[..., :32], atol=1e-5)


@MODES
def test_tags_and_messages_give_each_antennas_noise(mode):
    received = link(pattern(), 2)[1]
    received[1] += 0.3 * fg.noise(2, 300, 128)
    block = skts.ofdm_estimator(pattern(), (0, 32), mode, error_var=True, antennas=2)
    _, variance, reports = fg.through(
        block, *received, outputs=[np.complex64, np.float32], messages="channel"
    )
    for noise_vars in (variance.tags[-1][2], reports[-1]["noise_vars"]):
        np.testing.assert_allclose(noise_vars, [NOISE_VAR, NOISE_VAR + 0.09], rtol=0.3)


@MODES
def test_gaps_in_one_antenna_give_the_same_output_however_the_stream_is_cut(mode):
    received = link(pattern(), 2, 150)[1]
    received[0, 30] = received[1, 90:120] = received[1, ::9, ::7] = np.nan
    received[0, 60:80] += fg.noise(2, 20, 128)
    (whole, its), (cut, other) = (
        fg.through(
            skts.ofdm_estimator(pattern(), (0, 32), mode, error_var=True, antennas=2),
            *received,
            outputs=[np.complex64, np.float32],
            chunk=chunk,
        )
        for chunk in (None, 7)
    )
    np.testing.assert_allclose(cut.data, whole.data, atol=1e-4)
    tags = [[[symbol, *noise_vars] for symbol, _, noise_vars in out.tags] for out in (its, other)]
    np.testing.assert_allclose(*tags, rtol=1e-3)


def test_the_tags_show_a_burst_of_noise_from_its_first_pilot_symbol_to_its_last():
    received = link(pattern(), 2)[1]
    received[1, 210:219] += 3 * fg.noise(2, 9, 128)
    block = skts.ofdm_estimator(pattern(), (0, 32), "track", error_var=True, antennas=2)
    tags = fg.through(block, *received, outputs=[np.complex64, np.float32])[1].tags
    noise = np.array(
        [[value for first, _, value in tags if first <= symbol][-1] for symbol in range(200, 230)]
    )
    assert list(200 + np.flatnonzero(noise[:, 1] > 1)) == list(range(210, 219))
    assert noise[:, 0].max() < 0.1


@MODES
def test_bursts_are_estimated_from_their_own_pilots(mode):
    pilots = pattern(ports=2)
    _, received, truth = link(pilots, 2, 22)
    turns = np.repeat([1, -1, 1j], 22)[:, None]
    tags = [(22 * n, "length", 22) for n in range(3)]
    response = estimate(pilots, np.tile(received, (1, 3, 1)) * turns, mode, tags=tags, length_tag="length")
    assert error_db(response[44::3], 1j * truth[::3]) < -20


FAULTS = {
    "weak": lambda heard: 0.01 * heard + 0.1 * fg.noise(3, *heard.shape),
    "noisy": lambda heard: heard + 10 * fg.noise(3, *heard.shape),
    "unplugged": lambda heard: 0.1 * fg.noise(3, *heard.shape),
    "muted": lambda heard: 0.001 * fg.noise(3, *heard.shape),
    "a little noisy": lambda heard: heard + 0.3 * fg.noise(3, *heard.shape),
    "dead": np.zeros_like,
    "NaN": lambda heard: heard * np.nan,
}


@MODES
@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("when", [slice(None), slice(129, 220)], ids=["always", "for a while"])
def test_a_broken_antenna_does_no_harm(mode, fault, when):
    """Each fault begins on a pilot symbol, since a tracker cannot know of it before one."""
    sent, received, _ = link(pattern(), 3)
    without = error_db(equalise(pattern(), received[1:], mode)[:, SETTLED], sent[:, SETTLED])
    received[0, when] = FAULTS[fault](received[0, when])
    assert error_db(equalise(pattern(), received, mode)[:, SETTLED], sent[:, SETTLED]) < without + 0.5


@MODES
@pytest.mark.parametrize("fault", ["muted", "NaN"])
def test_an_antenna_comes_back_after_a_long_fault(mode, fault):
    sent, received, truth = link(pattern(), 3, 900)
    without = error_db(equalise(pattern(), received[1:], mode)[:, SETTLED], sent[:, SETTLED])
    received[0, 219:580] = FAULTS[fault](received[0, 219:580])
    assert error_db(equalise(pattern(), received, mode)[:, SETTLED], sent[:, SETTLED]) < without + 0.5
    assert error_db(estimate(pattern(), received, mode)[800:, 0], truth[800:, 0]) < GOAL_DB[mode]


@MODES
def test_ports_may_take_turns(mode):
    own = pattern()
    values = [np.outer(row, np.eye(2)[n % 2]) for n, row in enumerate(own.values * 2)]
    pilots = skts.PilotPattern(128, own.carriers * 2, values)
    _, received, truth = link(pilots, 2)
    # Each port has half the pilot symbols.
    assert error_db(estimate(pilots, received, mode)[SETTLED], truth[SETTLED]) < GOAL_DB[mode] + 3


@MODES
def test_four_antennas_separate_two_streams_as_if_they_knew_the_channel(mode):
    pilots = pattern(ports=2)
    sent, received, truth = link(pilots, 4)
    gram = np.einsum("tapc,taqc->tcpq", truth.conj(), truth)[SETTLED]
    least = np.einsum("tcpp->tcp", np.linalg.inv(np.eye(2) + gram / NOISE_VAR)).real.mean()
    # Each port's channel adds its error to the noise.
    allowed = least * (1 + 2 * 10 ** (GOAL_DB[mode] / 10) / NOISE_VAR)
    assert error_db(equalise(pilots, received, mode)[:, SETTLED], sent[:, SETTLED]) < 10 * np.log10(allowed)


@MODES
@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"antennas": 0}, "antennas must be from 1"),
        ({"antennas": 2, "method": "em"}, '"em" takes one antenna'),
    ],
)
def test_bad_arguments_are_named(mode, settings, words):
    with pytest.raises(ValueError, match=words):
        skts.ofdm_estimator(pattern(), (0, 32), mode, **settings)
