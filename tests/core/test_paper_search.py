"""The compiled tree search against exhaustive search and a plain beam."""

import numpy as np
import pytest
from gnuradio.skts import bindings
from support import em_reference as ref

core = bindings.core()


def objective(seed, taps):
    rng = np.random.default_rng(seed)
    factor = rng.standard_normal((taps, 4))
    return 6 * rng.standard_normal(taps), factor @ factor.T


@pytest.mark.parametrize("sparsity", [1, 2, 4, 7, 9])
def test_a_beam_as_wide_as_any_layer_is_exhaustive(sparsity):
    for seed in range(10):
        d, phi = objective(seed, 9)
        assert core.tree_search(d, phi, sparsity, 126) == ref.exhaustive_search(d, phi, sparsity)


@pytest.mark.parametrize("beam", [1, 2, 5])
def test_a_narrow_beam_keeps_the_best_distinct_supports(beam):
    for seed in range(15):
        d, phi = objective(seed, 16)
        assert core.tree_search(d, phi, 6, beam) == list(np.flatnonzero(ref.tree_search(d, phi, 6, beam)))


def test_equal_scores_are_not_duplicates():
    # Alone, all four taps score the same. Only the pair (2, 3) gains by being together.
    phi = np.eye(4)
    phi[2, 3] = phi[3, 2] = -0.5
    assert core.tree_search(np.ones(4), phi, 2, 4) == [2, 3]


def test_an_objective_that_overflowed_is_refused():
    with pytest.raises(ValueError, match="overflows"):
        core.tree_search(np.array([1, np.nan]), np.eye(2), 1, 5)
