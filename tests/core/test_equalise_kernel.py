"""The equaliser's kernel against its formula, in each variant."""

import numpy as np
import pytest
from gnuradio.skts import bindings
from support.ofdm_cases import normal


@pytest.mark.parametrize("variant", bindings.variants())
@pytest.mark.parametrize("bad", [None, np.nan, -np.inf, 1e35])
@pytest.mark.parametrize("where", range(3))
@pytest.mark.parametrize("with_variance", [False, True])
def test_kernel_matches_the_formula_and_takes_bad_values_for_zero(variant, bad, where, with_variance):
    rng = np.random.default_rng(0)
    clean = [normal(rng, 3, 37), normal(rng, 3, 37), with_variance * rng.random((3, 37))]
    clean[where][1, 5] = 0
    given = [array.copy() for array in clean]
    given[where][1, 5] = bad or 0
    ours = np.empty((3, 37), np.complex64)
    sound = bindings.core(variant).equalise(
        *given[:2], given[2] if with_variance else None, 0.1, 1e15, 1e29, ours
    )
    received, response, error_var = clean
    np.testing.assert_allclose(
        ours, response.conj() * received / (abs(response) ** 2 + error_var + 0.1), rtol=1e-5
    )
    assert sound == (bad is None or (where == 2 and not with_variance))
