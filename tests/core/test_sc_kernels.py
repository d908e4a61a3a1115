"""The kernels of the single-carrier receiver against plain NumPy, in each variant."""

import numpy as np
import pytest
from gnuradio.skts import bindings
from gnuradio.skts.phy.sc.equaliser import shape
from support import sc_reference
from support.ofdm_cases import normal

VARIANTS = pytest.mark.parametrize("variant", bindings.variants())


@VARIANTS
@pytest.mark.parametrize(("size", "cfos"), [(64, [0]), (128, [-3, 5]), (512, range(-20, 21, 4))])
def test_cfo_search_is_the_best_of_its_correlations(variant, size, cfos):
    rng = np.random.default_rng(0)
    waveform, samples = normal(rng, 37), normal(rng, size)
    turned = waveform * np.exp(2j * np.pi * np.outer(cfos, np.arange(37)) / size)
    powers = [abs(np.correlate(np.r_[samples, samples[:36]], each)) ** 2 for each in turned]
    found = bindings.core(variant).CfoSearch(waveform, size, cfos).run(samples)
    np.testing.assert_allclose(found, np.max(powers, 0), atol=1e-5 * np.max(powers))


@VARIANTS
@pytest.mark.parametrize(
    ("sps", "levels", "payload", "length", "paths"),
    [(1, 2, 1, 1, 1), (1, 2, 333, 30, 4), (2, 4, 500, 300, 5), (3, 2, 260, 120, 120)],
)
def test_equaliser_matches_the_plain_one(variant, sps, levels, payload, length, paths):
    rng = np.random.default_rng(1)
    axis = np.arange(1 - levels, levels, 2)
    points = np.add.outer(axis, 1j * axis).ravel() / np.sqrt(2 * np.mean(axis**2))
    sent, pulse, taps = rng.choice(points, 50 + payload), normal(rng, 2 * sps - 1), np.zeros(length, complex)
    taps[rng.choice(length, paths, replace=False)] = normal(rng, paths)
    pulse, taps = pulse / np.linalg.norm(pulse), taps / np.linalg.norm(taps)
    heard = np.pad(np.convolve(shape(sent, pulse, sps), taps * (1 + 0.03 * normal(rng, length))), (0, 9))
    heard = heard * np.exp(3e-4j * np.arange(len(heard))) + 0.08 * normal(rng, len(heard))
    heard[150:160] = 0
    arguments = sent[:50], points, pulse, payload, sps, 70, heard, taps, 0.0064, 2e-4, 0.01 * sps
    *ours, _ = bindings.core(variant).equalise_burst(*arguments)
    for found, plain in zip(ours, sc_reference.equalise(*arguments), strict=True):
        np.testing.assert_allclose(found, plain, rtol=2e-3, atol=1e-4)
    assert np.mean(abs(ours[0] - sent[50:]) ** 2) < 0.1
