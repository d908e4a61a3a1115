"""What the receivers measure on every sample, against the definitions."""

import numpy as np
import pytest
from gnuradio.skts import bindings
from support.flowgraph import noise


@pytest.fixture(params=bindings.variants())
def core(request):
    return bindings.core(request.param)


@pytest.mark.parametrize("odd", [0, np.nan, complex(1, np.inf), -2e15])
def test_one_odd_sample_is_seen_wherever_it_is(core, odd):
    samples = noise(0, 37).real.astype(np.complex64)
    assert core.all_ordinary(samples, 1e15)
    for place in range(len(samples)):
        assert not core.all_ordinary(np.where(np.arange(37) == place, odd, samples), 1e15)


@pytest.mark.parametrize("length", [3, 64, 71])
def test_segments_have_their_means_and_are_weighed_by_their_variances(core, length):
    segments = (noise(0, 4, length) + 0.5j) * np.array([[1], [1e-9], [1e9], [0]])
    means, weights = core.segment_means(np.append(segments, [1, 1]), length)
    np.testing.assert_allclose(means, segments.mean(1), rtol=1e-5)
    np.testing.assert_allclose(weights, [*(length / segments[:3].var(1)), 0], rtol=1e-3)


def test_an_impulse_is_a_sample_far_above_the_medians_around_it(core):
    rng, found = np.random.default_rng(0), []
    for seed, size in enumerate(rng.integers(16, 100, 200)):
        samples = noise(seed, size) * np.where(np.arange(size) < rng.integers(size), 1, 2)
        powers = abs(samples) ** 2
        medians = [np.sort(powers[min(first, size - 16) :][:16])[8] for first in range(0, size, 16)]
        levels = [max(medians[max(n // 16 - 1, 0) : n // 16 + 2]) for n in range(size)]
        found.append(core.has_impulse(samples + 3j, 3j, 16, 5))
        assert found[-1] == np.any(powers > 5 * np.array(levels))
    assert 40 < sum(found) < 160
