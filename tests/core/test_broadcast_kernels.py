"""The DVB-T receiver's kernels in each variant, against plain NumPy."""

import numpy as np
import pytest
from gnuradio.skts import bindings
from gnuradio.skts.phy import qam
from gnuradio.skts.phy.sync.timing import Timing, demodulate
from gnuradio.skts.standards.dvbt import transform
from gnuradio.skts.standards.dvbt.mode import Mode
from support.ofdm_cases import normal

pytestmark = pytest.mark.parametrize("variant", bindings.variants())


@pytest.mark.parametrize(
    ("fft_len", "rate"), [(2048, 64e6 / 7), (2048, 9.1432e6), (2048, 7.7e6), (8192, 20.0013e6)]
)
def test_transform_matches_the_plain_one(variant, fft_len, rate, monkeypatch):
    monkeypatch.setattr(transform, "core", lambda: bindings.core(variant))
    mode = Mode(fft_len, 8, 8e6)
    samples = normal(np.random.default_rng(0), round(13 * mode.symbol_s * rate)).astype(np.complex64)
    timing, starts_s = Timing(700.3, rate, -31e3, 0.2, 1e-5), np.r_[-5, :11, 50] * mode.symbol_s
    expected = 3 * demodulate(samples, timing, starts_s, mode.spacing_hz, mode.edge)
    found = transform.Transform(mode, rate, 3)(samples, timing, starts_s)
    assert np.linalg.norm(found - expected) < 1e-3 * np.linalg.norm(expected)


@pytest.mark.parametrize("modulation", qam.BITS)
def test_soft_bits_are_weighed_and_put_in_order(variant, modulation):
    rng, bits = np.random.default_rng(1), qam.BITS[modulation]
    received, response = normal(rng, 2, 5, 37)
    response[2, 3] = 0
    noise_var, carrier_var = rng.uniform(0.1, 1, (5, 5)), rng.random(37)
    order = rng.integers(37 * bits, size=(3, 50))
    found = (
        bindings.core(variant).SoftBits(37, bits, order).run(received, response, noise_var, 8, carrier_var, 2)
    )
    sinr = abs(response) ** 2 / (noise_var[:, np.arange(37) // 8] + carrier_var)
    plain = qam.demap(received / np.where(response, response, 1), sinr, modulation).reshape(5, -1)
    np.testing.assert_allclose(found, np.take_along_axis(plain, order[[2, 0, 1, 2, 0]], 1).ravel(), atol=1e-4)


def test_an_order_beyond_the_symbol_is_refused(variant):
    with pytest.raises(ValueError, match="order"):
        bindings.core(variant).SoftBits(10, 2, [[0, 20]])
