"""The Viterbi decoder and the demapper in each variant, against plain ones and against gr-fec."""

import itertools

import numpy as np
import pytest
from gnuradio import fec, gr
from gnuradio.skts import bindings
from gnuradio.skts.phy import qam
from gnuradio.skts.phy.fec import coding, convolutional, viterbi
from support.flowgraph import through

HALF, THIRD = (0o171, 0o133), (0o133, 0o171, 0o165)
SEVEN_EIGHTHS = [1, 1, 0, 1, 0, 1, 0, 1, 1, 0, 0, 1, 1, 0]


@pytest.fixture(params=bindings.variants(), autouse=True)
def core(request, monkeypatch):
    chosen = bindings.core(request.param)
    for module in (viterbi, qam):
        monkeypatch.setattr(module, "core", lambda: chosen)
    return chosen


def signs(bits, generators, before=(0,) * 6):
    """The code (N, generators) of an encoder that holds `before`, as +1 and -1."""
    taps = [[int(digit) for digit in f"{generator:07b}"] for generator in generators]
    return np.stack([1 - 2 * (np.convolve(np.append(before, bits), row, "valid") % 2) for row in taps], 1)


def best_metric(llrs, generators, from_zero):
    """A plain Viterbi decoder's largest correlation of any path with `llrs` (N, generators)."""
    registers = np.arange(128)
    outputs = np.array([[1 - 2 * ((n & taps).bit_count() % 2) for n in range(128)] for taps in generators])
    metrics = np.where(from_zero & (np.arange(64) > 0), -np.inf, 0)
    for branches in llrs @ outputs:
        metrics = (metrics[registers % 64] + branches).reshape(64, 2).max(1)
    return metrics.max()


@pytest.mark.parametrize("generators", [HALF, THIRD])
@pytest.mark.parametrize("steps", [1, 5, 6, 7, 100, 3001])
@pytest.mark.parametrize("levels", [np.arange(-511, 512), [-511, 511]])
def test_path_is_the_best_even_in_pure_noise_at_full_scale(core, generators, steps, levels):
    llrs = np.random.default_rng(steps).choice(levels, (steps, len(generators)))
    decoder = core.Viterbi(generators, [1] * len(generators), 400, True)
    bits = np.append(decoder.push(llrs, 1), decoder.finish())
    assert np.sum(llrs * signs(bits, generators)) == best_metric(llrs, generators, True)


@pytest.mark.parametrize("sent", [[1, 1], [1, 1, 0, 1], [0, 1, 1, 1], SEVEN_EIGHTHS])
def test_punctured_stream_is_as_one_with_zeros_however_it_is_cut(sent):
    rng = np.random.default_rng(0)
    bits = rng.integers(0, 2, 7000)
    kept = np.resize(sent, 2 * len(bits)) == 1
    llrs = 4 * kept * (signs(bits, HALF, rng.integers(0, 2, 6)).ravel() + rng.normal(0, 0.45, len(kept)))
    whole, cut = viterbi.Stream(HALF, [1, 1]), viterbi.Stream(HALF, sent)
    expected = np.append(whole.push(llrs), whole.finish())
    pieces = np.split(llrs[kept], np.sort(np.append(rng.integers(0, 5000, 40), [0, 1, 2, 2, 3])))
    assert np.array_equal(np.concatenate([*map(cut.push, pieces), cut.finish()]), expected)
    assert np.mean(expected != bits) < 0.01


@pytest.mark.parametrize("count", [1, 7, 1018, 1019, 5000])
def test_a_word_without_errors_and_no_other_is_read_without_the_trellis(core, count):
    blind = core.BlockDecoder(HALF, 192, 0, 1e3)  # It rounds every LLR to zero.
    bits = np.append(1, np.random.default_rng(count).integers(0, 2, count - 1))
    sent = np.pad(bits, (0, 6))
    llrs = signs(sent, HALF).ravel().astype(np.float32)
    assert np.array_equal(blind.run(llrs, True), sent)
    unended = signs(np.append(sent[:-1], 1), HALF).ravel()
    wrong = [np.where(np.arange(len(llrs)) == place, -llrs, llrs) for place in (0, count, len(llrs) - 1)]
    for word in unended, *wrong:
        assert np.array_equal(blind.run(word, True), blind.run(0 * word, True))
        assert np.array_equal(convolutional.decode(word), bits)


@pytest.mark.parametrize("modulation", qam.BITS)
@pytest.mark.parametrize("repeats", [0.9, 1, 3.4])
def test_a_field_is_decoded_as_by_its_steps_one_by_one(modulation, repeats):
    rng, code_len = np.random.default_rng(0), convolutional.coded_length(8 * 200)
    count = int(repeats * code_len / qam.BITS[modulation])
    points, sinr = rng.normal(size=(count, 2)) @ [1, 1j], rng.uniform(0, 5, count)
    llrs = qam.demap(points, sinr, modulation)
    llrs[coding.noise_bits("whitening", len(llrs)) == 1] *= -1
    summed = np.pad(llrs, (0, -len(llrs) % code_len)).reshape(-1, code_len).sum(0)
    expected = np.packbits(convolutional.decode(convolutional.deinterleave(summed)))
    assert coding.decode(points, sinr, 200, modulation) == expected.tobytes()


def test_a_finished_stream_holds_nothing_back():
    stream = viterbi.Stream(HALF, [1, 1])
    assert len(stream.push(np.ones(22))) + len(stream.finish()) == 11
    assert len(stream.push(np.ones(4))) + len(stream.finish()) == 2


def test_tail_biting_is_nearly_always_as_likely_as_what_was_sent():
    rng = np.random.default_rng(1)
    right, likely = [], []
    for message in rng.integers(0, 2, (300, 40)):
        code = signs(message, THIRD, message[-6:])
        llrs = code + rng.normal(0, 1.1, code.shape)
        found = viterbi.tail_biting(llrs, THIRD)
        right.append(np.array_equal(found, message))
        likely.append(np.sum(llrs * signs(found, THIRD, found[-6:])) >= np.sum(llrs * code))
    assert 0.8 < np.mean(right) < 1 and np.mean(likely) > 0.98


def test_no_more_errors_than_gr_fec():
    rng = np.random.default_rng(2)
    bits = rng.integers(0, 2, (20, 2000))
    llrs = np.array([1.0 - 2 * convolutional.encode(row) for row in bits]) + rng.normal(0, 0.85, (20, 4012))
    mirrored = [int(f"{generator:07b}"[::-1], 2) for generator in HALF]
    stock = fec.cc_decoder.make(2000, 7, 2, mirrored, 0, 0, fec.CC_TERMINATED, False)
    soft = np.clip(128 - 48 * llrs, 0, 255).astype(np.uint8).ravel()
    [theirs] = through(fec.decoder(stock, gr.sizeof_char, gr.sizeof_char), soft, outputs=[np.uint8])
    theirs = theirs.data.reshape(-1, 2000)
    ours, bits = np.array([convolutional.decode(row) for row in llrs[: len(theirs)]]), bits[: len(theirs)]
    assert 100 < np.sum(theirs != bits) < 0.03 * bits.size
    assert np.sum(ours != bits) <= 1.05 * np.sum(theirs != bits)
    assert np.mean(ours != theirs) < 0.005


def test_nan_says_nothing_and_infinity_is_certain():
    bits = np.random.default_rng(3).integers(0, 2, 500)
    llrs = (1 - 2.0 * convolutional.encode(bits)).astype(np.float32)
    llrs[::7] = np.nan
    llrs[3::50] *= np.inf
    assert np.array_equal(convolutional.decode(llrs), bits)


@pytest.mark.parametrize("modulation", qam.BITS)
def test_demapper_matches_brute_force_and_gives_zero_for_bad_symbols(modulation):
    rng = np.random.default_rng(4)
    labels = np.array(list(itertools.product((0, 1), repeat=qam.BITS[modulation])))
    symbols, sinr = rng.standard_normal((777, 2)) @ [1, 1j], rng.uniform(0, 30, 777)
    costs = abs(symbols[:, None] - qam.modulate(labels.ravel(), modulation)) ** 2 * sinr[:, None]
    expected = np.stack([costs[:, bit == 1].min(1) - costs[:, bit == 0].min(1) for bit in labels.T], 1)
    symbols[5], sinr[300], expected[[5, 300]] = complex(np.nan, np.inf), np.inf, 0
    np.testing.assert_allclose(qam.demap(symbols, sinr, modulation), expected.ravel(), atol=1e-3)


@pytest.mark.parametrize(
    ("generators", "sent", "named"),
    [([0o171], [1], "generators"), ([0o171, 0o132], [1, 1], "generators"), (HALF, [0, 0], "sent")],
)
def test_bad_codes_are_named(generators, sent, named):
    with pytest.raises(ValueError, match=named):
        viterbi.Stream(generators, sent)
