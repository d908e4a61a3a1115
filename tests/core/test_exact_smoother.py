"""The dense smoother of the average against brute force, in each of its forms and in each variant."""

import numpy as np
import pytest
from gnuradio.skts import bindings
from scipy.special import logsumexp
from support.frames import Link, centred, preamble, staggered
from support.ofdm_cases import steering

USED = centred(52)
LAYOUTS = {
    "fewer pilots than unknowns": {0: USED[[3, 30]], 2: USED[[17]], 3: USED[[8, 44, 50]], 7: USED[[0, 25]]},
    "more": staggered(USED, 1, 4, 14),
    "symbols with more pilots than atoms": preamble(USED, 14),
    "the same pilots in each": dict.fromkeys(range(0, 14, 2), USED[::5]),
}
DELAYS, POWERS = np.array([1.2, 1.9, 6.4, 9.0]), np.array([0.4, 0.3, 0.2, 0.1])


def covariance(link, first, second):
    """Of the channel at unit power, between two lists of (times, carriers)."""
    rows, columns = (steering(carriers, DELAYS, 64) for _, carriers in (first, second))
    return rows * POWERS @ columns.conj().T * link.correlation(first[0], second[0])


def smoothed(variant, link, seed):
    y = np.concatenate(link.draw(np.random.default_rng(seed), DELAYS, POWERS)[1])
    counts = [len(row) for row in link.layout.values()]
    pilots = np.repeat(list(link.layout), counts), np.concatenate(list(link.layout.values()))
    smooth = bindings.core(variant).smooth_exactly
    return y, pilots, smooth(y, pilots[1], counts, list(link.layout), 64, DELAYS, POWERS, link.doppler)


@pytest.mark.parametrize("variant", bindings.variants())
@pytest.mark.parametrize(("snr", "doppler"), [(5, 0), (20, 0.02), (45, 0.1)])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_mean_and_variance_are_those_of_the_dense_posterior(variant, layout, snr, doppler):
    link = Link(LAYOUTS[layout], 14, USED, 64, (0, 12), snr, doppler)
    y, pilots, (channel, _, ratio, noise) = smoothed(variant, link, 0)
    times, carriers = np.array([0, 3, 4.5, 20]), np.arange(-32, 32)
    cross = covariance(link, (np.repeat(times, 64), np.tile(carriers, 4)), pilots)
    weights = np.linalg.solve(covariance(link, pilots, pilots) + ratio * np.eye(len(y)), cross.conj().T)
    variance = noise / ratio * (1 - np.sum(cross.T * weights, axis=0).real)
    assert (
        np.max(abs(channel.response(carriers, times, False).ravel() - y @ weights.conj()) ** 2 / variance)
        < 1e-4
    )
    np.testing.assert_allclose(channel.error_var(carriers, times, False).ravel(), variance, rtol=1e-3)


@pytest.mark.parametrize("layout", list(LAYOUTS)[1:])
def test_the_level_is_integrated_out(layout):
    """At 20 dB the prior of the ratio is flat in its logarithm, so evidences differ as these integrals do."""
    link, ratios = Link(LAYOUTS[layout], 14, USED, 64, (0, 12), 20, 0.02), np.logspace(-4, 0, 400)
    differences = []
    for seed in range(4):
        y, pilots, (_, evidence, ratio, noise) = smoothed(None, link, seed)
        values, vectors = np.linalg.eigh(covariance(link, pilots, pilots))
        spectra = values + ratios[:, None]
        quadratics = np.sum(abs(y @ vectors.conj()) ** 2 / spectra, axis=1)
        logs = -len(y) * np.log(quadratics / np.mean(abs(y) ** 2)) - np.log(spectra).sum(axis=1)
        weights = np.exp(logs - logsumexp(logs))
        assert ratio == pytest.approx(weights @ ratios, rel=0.02)
        assert noise == pytest.approx(weights @ (ratios * quadratics) / (len(y) - 1), rel=0.01)
        differences.append(evidence - logsumexp(logs))
    assert np.ptp(differences) < 0.02
