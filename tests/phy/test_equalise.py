"""One-tap equalisers, against their statistical definitions."""

import numpy as np
import pytest
from gnuradio.skts.phy import equalise
from support import flowgraph as fg

COUNT, RESPONSE, NOISE_VAR, ERROR_VAR = 200_000, np.array([0.6 - 0.3j]), 0.1, 0.2
SENT = fg.noise(0, COUNT)
RECEIVED = (RESPONSE + ERROR_VAR**0.5 * fg.noise(1, COUNT)) * SENT + NOISE_VAR**0.5 * fg.noise(2, COUNT)


def test_mmse_is_the_best_linear_estimate():
    best = np.vdot(RECEIVED, SENT) / np.vdot(RECEIVED, RECEIVED)
    symbols = np.empty(COUNT, np.complex64)
    equalise.mmse(RECEIVED, RESPONSE.repeat(COUNT), NOISE_VAR, np.full(COUNT, ERROR_VAR), symbols)
    np.testing.assert_allclose(symbols, best * RECEIVED, rtol=0.01)


def test_unbiased_estimate_has_unit_gain_and_the_stated_sinr():
    symbols, sinr = equalise.unbiased(RECEIVED, RESPONSE, NOISE_VAR, ERROR_VAR)
    assert np.vdot(SENT, symbols) / np.vdot(SENT, SENT) == pytest.approx(1, abs=0.01)
    assert 1 / np.mean(abs(symbols - SENT) ** 2) == pytest.approx(sinr[0], rel=0.02)


def test_no_channel_gives_zero_and_single_precision_stays():
    ones, zeros = np.full(3, 1e15, np.complex64), np.zeros(3, np.complex64)
    shrunk = ones.copy()
    equalise.mmse(ones, zeros, 0, None, shrunk)
    for out in (shrunk, *equalise.unbiased(ones, zeros, 0)):
        assert not out.any() and out.real.dtype == np.float32
