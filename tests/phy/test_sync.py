"""The correlators and the Wiener filter of the receivers and the sounder, against their definitions."""

import numpy as np
import pytest
from gnuradio.skts.phy.ofdm.wiener import wiener_weights
from gnuradio.skts.phy.sync.cyclic_prefix import timing_from_prefixes
from gnuradio.skts.phy.sync.matched_filter import MatchedFilter, sliding_energy
from gnuradio.skts.phy.sync.preamble import Preamble
from support.lte_signal import noise


def test_the_matched_filter_is_the_sum_that_defines_it():
    waveform, segments, cfos_bins = noise(10), noise(128, 1).reshape(2, 64), np.array([-5, 0, 3])
    windows = np.lib.stride_tricks.sliding_window_view(segments, 10, axis=1)
    templates = waveform * np.exp(2j * np.pi * np.outer(cfos_bins, np.arange(10)) / 64)
    expected = abs(np.einsum("snl,cl->scn", windows, templates.conj()))
    matched, spectra = MatchedFilter(waveform, 64), np.fft.fft(segments)
    np.testing.assert_allclose(matched.magnitudes(spectra[0], cfos_bins)[:, :55], expected[0], atol=1e-5)
    np.testing.assert_allclose(matched.magnitudes(spectra, -5)[:, :55], expected[:, 0], atol=1e-5)
    np.testing.assert_allclose(sliding_energy(segments[0], 10), np.sum(abs(windows[0]) ** 2, 1), rtol=1e-5)


def test_the_schmidl_cox_metric_is_its_definition_whatever_the_dc():
    preamble, samples = Preamble((noise(64) * (np.arange(64) % 2))[None], 16), noise(400, 1).astype(complex)
    expected = []
    for start in range(0, 400 - 63, preamble.hop):
        first, second = (half - half.mean() for half in samples[start : start + 64].reshape(2, 32))
        expected.append(2 * abs(np.vdot(first, second)) / np.sum(abs(first) ** 2 + abs(second) ** 2))
    np.testing.assert_allclose(preamble.schmidl_cox_metric(samples + 5j), expected, atol=1e-6)


@pytest.mark.parametrize(("centre_hz", "expected_hz"), [(0, 300), (5000, 5300), (-900, -700)])
def test_the_prefixes_give_the_timing_and_the_cfo_nearest_the_centre(centre_hz, expected_hz):
    symbols = noise(64 * 300).reshape(-1, 64)
    samples = np.hstack([symbols[:, -16:], symbols]).ravel()[50:]
    samples = samples * np.exp(2j * np.pi * 5300 / 64e3 * np.arange(len(samples)))
    timing = timing_from_prefixes(samples, 64e3, 1e3, 16 / 64e3, centre_hz)
    assert timing.origin % 80 == (16 - 50) % 80
    assert timing.cfo_hz == pytest.approx(expected_hz, abs=10)


def test_the_wiener_filter_is_the_posterior_mean_of_many_equal_paths():
    wanted, seen = np.arange(-10, 11) / 64, np.array([-9, -4, -3, 2, 8]) / 64
    delays = -2 + 11 * (np.arange(1000) + 0.5) / 1000
    to_wanted, to_seen = (np.exp(-2j * np.pi * np.outer(f, delays)) / np.sqrt(1000) for f in (wanted, seen))
    expected = to_wanted @ to_seen.conj().T @ np.linalg.inv(to_seen @ to_seen.conj().T + 0.1 * np.eye(5))
    np.testing.assert_allclose(wiener_weights(wanted, seen, (-2, 9), 0.1), expected, atol=1e-4)
