"""The DVB-T receiver's kernels in each variant, against plain NumPy."""

import numpy as np
import pytest
from gnuradio.skts import bindings
from gnuradio.skts.phy import qam
from gnuradio.skts.phy.sync import timing as sync
from support.ofdm_cases import normal

pytestmark = pytest.mark.parametrize("variant", bindings.variants())


@pytest.mark.parametrize(
    ("rate", "edge"), [(2048, 852), (2048.003, 852), (1724.8, 852), (4480.3, 600), (66.7, 36), (128, 64)]
)
def test_the_demodulator_matches_its_sum(variant, rate, edge, monkeypatch):
    """The carriers are 1 Hz apart. The first and the last symbol reach outside the samples."""
    monkeypatch.setattr(sync, "core", lambda: bindings.core(variant))
    samples = normal(np.random.default_rng(0), round(13 * rate)).astype(np.complex64)
    timing, starts_s = sync.Timing(0.3 * rate, rate, -6.9, 0.2, 0.04), np.r_[-0.5, 1.125 * np.arange(10), 12]
    found = sync.Demodulator(rate, 1, edge, 3)(samples, timing, starts_s)
    assert not found[[0, -1]].any()
    carriers, times_s = np.arange(-edge, edge + 1)[::7], (np.arange(len(samples)) - timing.origin) / rate
    for start_s, row in zip(starts_s[1:-1], found[1:-1, ::7], strict=True):
        into = (times_s - start_s + timing.advance_s) * rate + 0.5
        window = 0.5 + 0.5 * np.sin(
            np.pi * np.clip(np.minimum(into, rate - into) / sync.TAPER_LEN, -0.5, 0.5)
        )
        held, at_s = (window * samples)[window > 0], times_s[window > 0]
        cycles = timing.phase + timing.cfo_hz * at_s + np.outer(carriers, at_s - start_s)
        expected = 3 * np.exp(-2j * np.pi * cycles) @ held / rate
        assert np.linalg.norm(row - expected) < 1e-4 * np.linalg.norm(expected)


def test_the_crest_is_that_of_the_worst_symbol(variant, monkeypatch):
    monkeypatch.setattr(sync, "core", lambda: bindings.core(variant))
    samples, demodulator = np.ones(3000, np.complex64), sync.Demodulator(256, 1, 100)
    samples[2500] = 8j
    for count, crest in (10, 64 / (1 + 63 / 256)), (9, 1):
        demodulator(samples, sync.Timing(50, 256), np.arange(count))
        assert demodulator.crest == pytest.approx(crest, rel=0.01)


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
