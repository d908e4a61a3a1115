"""The convolutional code, the interleaver and QAM, against GNU Radio's trellis and brute force."""

import itertools

import numpy as np
import pytest
from gnuradio import trellis
from gnuradio.skts.phy import qam
from gnuradio.skts.phy.fec import convolutional
from support.flowgraph import through

MACHINE = trellis.fsm(1, 2, [0o171, 0o133])


def test_encoder_matches_gr_trellis():
    bits = np.random.default_rng(0).integers(0, 2, 200, np.uint8)
    [pairs] = through(trellis.encoder_bb(MACHINE, 0), np.pad(bits, (0, 6)), outputs=[np.uint8])
    assert np.array_equal(convolutional.encode(bits).reshape(-1, 2) @ [2, 1], pairs.data)


@pytest.mark.parametrize("count", [1, 2, 5, 6, 7, 13, 64, 1001, 11674])
@pytest.mark.parametrize("size", [1e-9, 1, 1e9])
def test_four_errors_are_always_corrected(count, size):
    rng = np.random.default_rng(count)
    for _ in range(10):
        bits = rng.integers(0, 2, count)
        llrs = size * (1.0 - 2 * convolutional.encode(bits))
        llrs[rng.choice(min(len(llrs), 40), 4, replace=False)] *= -1  # The free distance is 10.
        assert np.array_equal(convolutional.decode(llrs), bits)


def test_decoder_is_close_to_floating_point_viterbi_in_fading():
    rng = np.random.default_rng(1)
    bits = rng.integers(0, 2, 60_000)
    code = convolutional.encode(bits)
    gains = np.sqrt(rng.exponential(size=len(code)))
    llrs = gains * (gains * (1.0 - 2 * code) + 0.67 * rng.standard_normal(len(code)))
    costs = llrs.reshape(-1, 2) @ [[0, 0, 1, 1], [0, 1, 0, 1]]
    [exact] = through(trellis.viterbi_b(MACHINE, len(costs), 0, 0), costs.ravel(), outputs=[np.uint8])
    reference = np.sum(exact.data[:-6] != bits)
    assert reference > 200
    assert np.sum(convolutional.decode(llrs) != bits) < 1.2 * reference


def test_interleaver_is_undone_and_separates_neighbours():
    mixed = convolutional.interleave(np.arange(3000))
    assert np.median(abs(np.diff(mixed))) > 700
    assert np.array_equal(convolutional.deinterleave(mixed), np.arange(3000))


@pytest.mark.parametrize("modulation", qam.BITS)
def test_qam_is_gray_coded_and_demaps_as_brute_force(modulation):
    labels = np.array(list(itertools.product((0, 1), repeat=qam.BITS[modulation])))
    points = qam.modulate(labels.ravel(), modulation)
    assert np.mean(abs(points) ** 2) == pytest.approx(1)
    gaps = abs(points[:, None] - points)
    neighbours = np.isclose(gaps, gaps[gaps > 0].min())
    assert set((labels[:, None] != labels).sum(2)[neighbours]) == {1}

    rng = np.random.default_rng(2)
    symbols, sinr = rng.standard_normal((50, 2)) @ [1, 1j], rng.uniform(0, 30, 50)
    costs = abs(symbols[:, None] - points) ** 2 * sinr[:, None]
    expected = np.stack([costs[:, bit == 1].min(1) - costs[:, bit == 0].min(1) for bit in labels.T], 1)
    np.testing.assert_allclose(qam.demap(symbols, sinr, modulation), expected.ravel(), atol=1e-3)


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda: convolutional.encode([0, 2]), "bits"),
        (lambda: convolutional.encode([]), "bits"),
        (lambda: convolutional.decode(np.ones(15)), "llrs"),
        (lambda: convolutional.decode([np.nan] * 20), "llrs"),
        (lambda: qam.modulate([0, 1, 1], "qpsk"), "bits"),
        (lambda: qam.demap([1], 1, "8psk"), "modulation"),
    ],
)
def test_bad_arguments_are_named(call, named):
    with pytest.raises(ValueError, match=named):
        call()
