"""The fading channel's kernel against convolution, in each variant."""

import numpy as np
import pytest
from gnuradio.skts import bindings
from support.ofdm_cases import normal


def kernel(variant, impulses, size, hop):
    spectra = np.fft.fft(impulses, size, norm="forward").T
    return bindings.core(variant).SegmentFilter(spectra, impulses.shape[1], hop)


@pytest.mark.parametrize("variant", bindings.variants())
@pytest.mark.parametrize(
    ("size", "taps", "hop", "paths", "terms", "count"),
    [(4, 1, 1, 1, 1, 1), (8, 3, 6, 2, 2, 8), (64, 20, 31, 9, 4, 9), (512, 100, 413, 3, 3, 19)],
)
def test_kernel_is_a_sum_of_convolutions_with_polynomial_gains(variant, size, taps, hop, paths, terms, count):
    rng = np.random.default_rng(0)
    impulses, gains = normal(rng, paths, taps) / taps**0.5, normal(rng, terms, count, paths)
    samples, out = normal(rng, (count - 1) * hop + size), np.full(count * hop + 1, 7, np.complex64)
    kernel(variant, impulses, size, hop).run(samples, gains, out)
    echoes = np.array([np.convolve(samples, impulse, "valid")[: count * hop] for impulse in impulses])
    fading = np.einsum("nd,dsp->psn", np.vander(np.linspace(-1, 1, hop), terms), gains).reshape(paths, -1)
    np.testing.assert_allclose(out, [*np.sum(fading * echoes, 0), 7], atol=2e-5)


def test_arrays_that_do_not_fit_are_refused():
    with pytest.raises(ValueError, match="spectra"):
        kernel(None, np.ones((2, 3)), 8, 7)
    run, out = kernel(None, np.ones((2, 3)), 8, 6).run, np.empty(12, np.complex64)
    with pytest.raises(ValueError, match="gains"):
        run(np.ones(14), np.ones((1, 2, 3)), out)
    with pytest.raises(ValueError, match="too short"):
        run(np.ones(13), np.ones((1, 2, 2)), out)
    with pytest.raises(TypeError):  # A converted copy would take the output.
        run(np.ones(14), np.ones((1, 2, 2)), out.astype(complex))
