"""The block fading_channel."""

import numpy as np
import pytest
from gnuradio import skts
from scipy.special import j0
from support import flowgraph as fg

EVA = skts.DelayProfile.standard("EVA", 15.36e6)
TWO = [np.complex64] * 2


@pytest.mark.parametrize("profile", [EVA, skts.DelayProfile([0.5], [1])])
def test_white_input_keeps_its_power(profile):
    (out,) = fg.through(skts.fading_channel(profile, 2e-3, seed=1), fg.noise(0, 200_000))
    assert np.mean(abs(out.data) ** 2) == pytest.approx(1, abs=0.04)


def test_tones_show_the_autocorrelation_and_the_frequency_correlation():
    def gains(frequency):
        tone = np.exp(2j * np.pi * frequency * np.arange(200_000))
        return fg.through(skts.fading_channel(EVA, 2e-3, seed=2), tone)[0].data / tone

    centre = gains(0)
    for lag in (50, 190, 300):
        assert np.mean(centre[lag:] * centre[:-lag].conj()) == pytest.approx(j0(4e-3 * np.pi * lag), abs=0.1)
    for frequency in (0.02, -0.1):
        expected = EVA.powers @ np.exp(-2j * np.pi * frequency * EVA.delays)
        assert np.mean(gains(frequency) * centre.conj()) == pytest.approx(expected, abs=0.1)


def test_noise_has_its_variance():
    (out,) = fg.through(skts.fading_channel(EVA, 0, 0.3), np.zeros(50_000, complex))
    assert np.mean(abs(out.data) ** 2) == pytest.approx(0.3, rel=0.02)
    assert abs(np.mean(out.data**2)) < 0.01


def test_true_response_is_what_an_ofdm_receiver_sees():
    sent = np.exp(1j * np.angle(fg.noise(3, 40, 512)))
    symbols = np.fft.ifft(np.fft.ifftshift(sent, 1))
    block = skts.fading_channel(EVA, 2e-6, delay=48, fft_len=512, cp_len=160, seed=4)
    out, truth = fg.through(block, np.hstack([symbols[:, -160:], symbols]).ravel(), outputs=TWO)
    received = np.fft.fftshift(np.fft.fft(out.data.reshape(40, -1)[:, 160:]), 1)
    assert fg.nmse_db(truth.data, received / sent) < -50


def test_true_impulse_response_gives_the_output():
    samples = fg.noise(5, 5000)
    block = skts.fading_channel(EVA, 1e-4, delay=64, taps=180, taps_every=500)
    out, truth = fg.through(block, samples, outputs=TWO)
    expected = [
        samples[n - 179 : n + 1][::-1] @ taps
        for n, taps in zip(range(499, 5000, 500), truth.data, strict=True)
    ]
    np.testing.assert_allclose(out.data[499::500], expected, atol=2e-3)


def test_setters_act_on_the_next_run_too():
    block = skts.fading_channel(skts.DelayProfile([0], [1]), 0.01, 1.0)
    block.set_doppler(0)
    block.set_noise_var(0)
    (out,) = fg.through(block, np.ones(3000, complex))
    np.testing.assert_allclose(out.data, out.data[0], atol=1e-5)


@pytest.mark.parametrize(
    ("settings", "word"),
    [({"fft_len": 64, "taps": 8}, "not both"), ({"taps": 8}, "taps_every"), ({"doppler": 70}, "doppler")],
)
def test_bad_arguments_are_named(settings, word):
    with pytest.raises(ValueError, match=word):
        skts.fading_channel(EVA, **settings)


@pytest.mark.parametrize("chunk", [7, 4096])
def test_true_channel_holds_every_pair_of_an_antenna_and_a_port(chunk):
    sent = fg.noise(6, 2, 2000)
    block = skts.fading_channel(EVA, 1e-4, delay=64, taps=180, taps_every=500, antennas=3, ports=2)
    *heard, truth = fg.through(block, *sent, tags=[(9, "a", 1)], outputs=[np.complex64] * 4, chunk=chunk)
    recent = sent[:, np.arange(499, 2000, 500)[:, None] - np.arange(180)]
    expected = np.einsum("tapk,ptk->at", truth.data.reshape(4, 3, 2, 180), recent)
    np.testing.assert_allclose([out.data[499::500] for out in heard], expected, atol=3e-3)
    assert [out.tags for out in heard] == [[(9, "a", 1)]] * 3
