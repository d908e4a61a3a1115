"""The kernels of the OFDM receivers, against plain forms of them and against what was sent."""

import numpy as np
import pytest
from gnuradio.skts import bindings
from gnuradio.skts.phy import equalise, qam
from gnuradio.skts.phy.ofdm.decisions import DecisionEqualiser, Symbols, equalised
from gnuradio.skts.phy.ofdm.wiener import WienerSmoother, wiener_weights
from gnuradio.skts.phy.sync.impulses import blanked
from gnuradio.skts.phy.sync.preamble import Preamble
from scipy.linalg import block_diag
from support import ofdm_reference as plain
from support.flowgraph import noise

CARRIERS = np.arange(-45, 46)
DELAYS = -2, 18
QAM = qam.modulate((np.arange(16)[:, None] >> np.arange(4) & 1).ravel(), "16qam")


@pytest.fixture(autouse=True, params=bindings.variants())
def _each_instruction_set(request, monkeypatch):
    monkeypatch.setattr(bindings, "instruction_set", lambda: request.param)
    bindings.core.cache_clear()
    yield
    bindings.core.cache_clear()


def words(fft_len):
    bins = np.arange(fft_len) - fft_len // 2
    signs = np.sign(noise(0, 2, fft_len).real) * (abs(bins) < 0.4 * fft_len)
    return signs * [np.sqrt(2) * (bins % 2), np.ones(fft_len)]


@pytest.mark.parametrize(
    ("fft_len", "cp_len", "count"), [(4, 1, 3), (64, 16, 19), (30, 47, 8), (600, 9, 1), (512, 9, 9)]
)
def test_demodulation_is_the_fft_of_each_window(fft_len, cp_len, count):
    samples = noise(1, count * (fft_len + cp_len) - cp_len)
    found = Preamble(words(fft_len), cp_len).demodulate(samples, 0.3j, -2.37, count)
    np.testing.assert_allclose(
        found, plain.demodulate(samples, 0.3j, -2.37, count, fft_len, cp_len), atol=1e-5
    )


@pytest.mark.parametrize(("fft_len", "cfo_bins"), [(64, 0.3), (64, -4.8), (200, 17.5), (1024, -60.2)])
def test_acquisition_finds_the_cfo_and_the_window_of_least_cost(fft_len, cfo_bins):
    cp_len, sent = fft_len // 4, words(fft_len)
    preamble = Preamble(sent, cp_len)
    symbols = np.fft.ifft(np.fft.ifftshift(sent, 1), norm="ortho")
    burst = np.pad(np.hstack([symbols[:, -cp_len:], symbols]).ravel(), fft_len)
    heard = np.convolve(burst, [0.6, *[0] * (cp_len // 2), 1j])
    heard = heard * np.exp(2j * np.pi * cfo_bins / fft_len * np.arange(len(heard))) + 0.01 * noise(
        2, len(heard)
    )
    found, peak = preamble.detect(heard)
    assert found and fft_len + cp_len // 2 < peak <= fft_len + cp_len
    start, measured = preamble.acquire(heard[peak - preamble.margin :], 0, None)
    assert measured == pytest.approx(cfo_bins, abs=0.02)
    response = plain.demodulate(heard[peak:], 0, cfo_bins, 2, fft_len, cp_len)[1] * sent[1]
    assert start - preamble.margin == plain.best_start(response, cp_len)
    assert preamble.acquire(noise(3, len(heard)), 0, None) is None


def test_the_last_frames_cfo_does_not_mislead_the_next():
    preamble, symbols = Preamble(words(256), 64), np.fft.ifft(np.fft.ifftshift(words(256), 1), norm="ortho")
    burst = np.pad(np.hstack([symbols[:, -64:], symbols]).ravel(), 200)[100:]
    for cfo_bins in 0.2, 6.2, 6.2, -20.1, 4.2, 0.2:
        heard = burst * np.exp(2j * np.pi * cfo_bins / 256 * np.arange(len(burst)))
        assert preamble.acquire(heard, 0, None)[1] == pytest.approx(cfo_bins, abs=0.01)


def test_an_impulse_does_not_hide_a_preamble_and_only_it_is_blanked():
    samples = np.tile(noise(0, 256), 2) + 0.1 * noise(1, 512)
    assert blanked(stepped := np.append(0.01 * samples, samples), 0, 512) is stepped
    samples[100:120] += 30j ** (np.arange(20) % 2) + 30
    assert Preamble(words(512), 64).schmidl_cox_metric(samples)[0] > 0.98
    assert np.flatnonzero(blanked(samples, 0, 512) != samples).tolist() == list(range(100, 120))


@pytest.mark.parametrize("edges", [[0, 5], [0, 91], [0, 72, 144, 203], [0, 96, 192, 288]])
def test_the_smoother_is_the_wiener_filter_of_each_band(edges):
    carriers = np.arange(edges[-1]) - edges[-1] // 2
    sent, received = noise(0, len(carriers)) * (carriers % 2), noise(1, len(carriers))
    bands = [(carriers[band], sent[band] != 0) for band in map(slice, edges, edges[1:])]
    weights = block_diag(
        *(wiener_weights(band / 256, band[seen] / 256, DELAYS, 1e-3) for band, seen in bands)
    )
    found = WienerSmoother(carriers, 256, DELAYS).estimate(received, sent)
    np.testing.assert_allclose(found, weights @ (received[sent != 0] / sent[sent != 0]), atol=1e-4)


def frame(points=QAM, noise_var=1e-3, count=20):
    """An equaliser, the symbols of a frame over two turning paths, their channel and what was sent."""
    sent = np.random.default_rng(0).choice(points, (count, len(CARRIERS)))
    times = np.arange(count)[:, None]
    channel = np.exp(0.02j * times) + 0.3 * np.exp(-0.02j * times - 2j * np.pi * 9.3 * CARRIERS / 128)
    data = (times > 0) & (CARRIERS % 12 != 0)
    received = sent * channel + np.sqrt(noise_var) * noise(1, *sent.shape)
    equaliser = DecisionEqualiser(WienerSmoother(CARRIERS, 128, DELAYS), points)
    return equaliser, Symbols(received, sent * ~data, np.flatnonzero(data), 0), channel, sent


@pytest.mark.parametrize("scale", [1e-12, 1, 1e12])
def test_tracking_is_the_plain_filter_at_any_scale(scale):
    equaliser, symbols, _, sent = frame()
    weights = wiener_weights(CARRIERS / 128, CARRIERS / 128, DELAYS, 1e-3)
    opening = weights @ (symbols.received[0] / sent[0])
    expected = plain.track(*symbols[:2], symbols.known == 0, opening, weights, QAM, 1e-3)
    found = equaliser.track(symbols._replace(received=scale * symbols.received))
    np.testing.assert_allclose(found.response[1:] / scale, expected, atol=1e-3)
    np.testing.assert_allclose(found.sent, sent, atol=0.02)


def test_decisions_and_their_noise_are_the_posterior_given_the_channel():
    equaliser, symbols, channel, _ = frame(noise_var=0.05, count=60)
    found = equaliser.refit(symbols, channel, None)
    assert found.noise_var == pytest.approx(0.05, rel=0.15)
    assert (found.steps == 1).all() and not found.disturbed.any()
    received, response, variance, sent = (
        grid.take(symbols.places) for grid in (symbols.received, found.response, found.variance, found.sent)
    )
    assert np.std(sent - plain.soft_decisions(received, response, QAM, 0.05)) < 0.02
    nearest = abs(received - np.multiply.outer(QAM, response)).argmin(0)
    np.testing.assert_array_equal(equaliser.decide(symbols, found), nearest)
    pair = equalised(symbols.received, found.response, found.variance, symbols.places)
    np.testing.assert_allclose(pair, equalise.unbiased(received, response, variance), rtol=1e-4)


@pytest.mark.parametrize("step", [0.25, 4, 0.7j, -1, np.exp(0.6j)])
def test_a_step_in_gain_or_phase_is_found_in_its_symbol(step):
    equaliser, symbols, _, sent = frame(noise_var=2e-4)
    symbols.received[8:] *= step
    found = equaliser.track(symbols)
    np.testing.assert_allclose(found.steps, np.where(np.arange(20) < 8, 1, step), rtol=0.03)
    np.testing.assert_allclose(found.sent, sent, atol=0.05)


@pytest.mark.parametrize("power", [1, 100])
def test_a_disturbed_symbol_and_a_jammed_carrier_get_their_own_noise(power):
    equaliser, symbols, channel, _ = frame()
    symbols.received[8] += np.sqrt(power) * noise(2, len(CARRIERS))
    symbols.received[:, 30] += 0.2 * noise(3, 20)
    found = equaliser.refit(symbols, channel, None)
    assert (found.steps == 1).all() and np.flatnonzero(found.disturbed).tolist() == [8]
    assert 0.5 < np.median(found.variance[8]) / power < 1.5
    assert 0.5 < found.variance[5, 30] / 0.04 < 1.5
    assert np.median(found.variance[9:]) < 2e-3


def test_antennas_are_combined_by_their_variances():
    received, response = noise(0, 3, 5, 91), noise(1, 3, 5, 91) * np.reshape([1, 1e6, 0], (3, 1, 1))
    variance, places = abs(noise(2, 3, 5, 91) * response**2), np.random.default_rng(0).permutation(455)[:300]
    weights = response[:2].conj() / variance[:2]
    sinr = np.sum(weights * response[:2], 0).real
    expected = (np.sum(weights * received[:2], 0) / sinr).take(places), sinr.take(places)
    np.testing.assert_allclose(equalised(received, response, variance, places), expected, rtol=1e-4)


@pytest.mark.parametrize("order", [[0, 1, 2], [2, 1, 0]])
def test_antennas_decide_together_and_each_learns_its_own_noise(order):
    equaliser, symbols, channel, sent = frame(count=60)
    channels = np.array([channel, 1e3j * channel[:, ::-1], 0 * channel])[order]
    noise_vars = np.array([0.1, 4e4, 1e8])[order]
    received = channels * sent + np.sqrt(noise_vars)[:, None, None] * noise(2, *channels.shape)
    found = equaliser.refit(symbols._replace(received=received), channels, None)
    np.testing.assert_allclose(found.noise_var, noise_vars, rtol=0.15)
    variance = np.broadcast_to(noise_vars[:, None, None], channels.shape)
    points, sinr = equalised(received, channels, variance, symbols.places)
    expected = plain.soft_decisions(points * np.sqrt(sinr), np.sqrt(sinr), QAM, 1)
    assert np.std(found.sent.take(symbols.places) - expected) < 0.03


def test_antennas_synchronise_together_whatever_their_levels():
    preamble, symbols = Preamble(words(256), 64), np.fft.ifft(np.fft.ifftshift(words(256), 1), norm="ortho")
    burst = np.pad(np.hstack([symbols[:, -64:], symbols]).ravel(), 300)
    burst = burst * np.exp(2j * np.pi * 4.3 / 256 * np.arange(len(burst)))
    early, late = (np.roll(burst, delay) + 0.03 * noise(delay, len(burst)) for delay in (0, 40))
    heard = np.transpose([1e6 * noise(1, len(burst)), 1e-6 * early, 0 * burst, late])
    metrics = np.array([preamble.schmidl_cox_metric(samples) for samples in heard.T])
    np.testing.assert_allclose(1 - preamble.schmidl_cox_metric(heard) ** 2, np.prod(1 - metrics**2, 0))
    found, peak = preamble.detect(heard)
    start, cfo_bins = preamble.acquire(heard[peak - preamble.margin :], [0] * 4, None)
    assert found and cfo_bins == pytest.approx(4.3, abs=0.01)
    # The middle of the prefix lies midway between the two antennas' paths.
    assert peak - preamble.margin + start == pytest.approx(300 + 20 + 32, abs=4)


def test_the_core_refuses_what_would_read_out_of_bounds():
    equaliser, symbols, *_ = frame()
    with pytest.raises(ValueError, match="places"):
        equaliser.track(symbols._replace(places=np.array([symbols.received.size])))
    with pytest.raises(ValueError, match="too short"):
        Preamble(words(64), 16).demodulate(np.zeros(143), 0, 0, 2)
