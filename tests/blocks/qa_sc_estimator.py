"""The single-carrier estimator block."""

import numpy as np
import pytest
from gnuradio import digital, gr, skts
from support import flowgraph as fg
from support.sc_signals import symbols

TAG = "corr_start"
DELAYS = np.array([0, 7, 19, 33, 40])


def bursts(count, training, seed=0, noise=0.03, gains=None):
    """Samples of bursts amid unknown data, with independent gains (count, 5), and where each begins."""
    gains = fg.noise(seed, count, len(DELAYS)) if gains is None else gains
    rows = np.hstack(
        [symbols(seed, count, 150), np.tile(training, (count, 1)), symbols(seed + 1, count, 150)]
    )
    taps = np.zeros((count, DELAYS[-1] + 1), complex)
    taps[:, DELAYS] = gains
    heard = np.concatenate([np.convolve(row, h)[: len(row)] for row, h in zip(rows, taps, strict=True)])
    return heard + noise * fg.noise(seed + 2, len(heard)), gains, 150 + rows.shape[1] * np.arange(count)


def truth(gains, first, taps):
    """The taps (count, taps), if the first path of each burst is at tap `first`."""
    expected = np.zeros((len(gains), taps), complex)
    np.put_along_axis(expected, np.broadcast_to(first, len(gains))[:, None] + DELAYS, gains, axis=1)
    return expected


def marks(offsets):
    return [(int(offset), TAG, 1.0) for offset in offsets]


@pytest.mark.parametrize("method", ["auto", "em"])
def test_taps_from_fewer_clean_samples_than_taps(method):
    training = symbols(9, 64 + 39)
    samples, gains, starts = bursts(5, training)
    options = {"sparsity": 5} if method == "em" else {}
    [out] = fg.through(skts.sc_estimator(training, 64, method=method, **options), samples, tags=marks(starts))
    assert fg.nmse_db(out.data[2:], truth(gains, 16, 64)[2:]) < -35
    assert [value for _, key, value in out.tags if key == "burst_start"] == list(starts)
    noise_vars = [value for _, key, value in out.tags if key == "noise_var"]
    assert np.median(noise_vars) == pytest.approx(0.03**2, rel=0.4)


def test_bursts_share_their_support_though_the_mark_jumps_between_paths():
    training = symbols(9, 96 + 39)
    samples, gains, starts = bursts(30, training, noise=0.7)
    marked = DELAYS[abs(gains).argmax(axis=1)]
    expected = truth(gains, 44 - marked, 96)

    def error(count):
        block = skts.sc_estimator(training, 96, precursor=44, bursts=count)
        return fg.nmse_db(fg.through(block, samples, tags=marks(starts + marked))[0].data[8:], expected[8:])

    # Least squares on the true paths has an error of 0.7^2 / (40 - 5) in each.
    bound = 10 * np.log10(0.7**2 / 35)
    assert error(8) < bound + 1 and error(8) < error(1) - 1.5


def test_silence_lets_the_training_be_shorter_than_the_taps():
    training, taps = symbols(9, 50), truth(fg.noise(0, 1, 5), 2, 64)
    samples = np.convolve(np.r_[np.zeros(100), training, symbols(1, 99)], taps[0])
    block = skts.sc_estimator(training, 64, precursor=2, silence=64)
    assert fg.nmse_db(fg.through(block, samples, tags=marks([102]))[0].data, taps) < -40


def test_behind_the_stock_correlator():
    training = symbols(9, 200)
    samples, gains, _ = bursts(4, training, gains=np.tile([0.2, 1, 0.3j, -0.2, 0.1], (4, 1)))
    top, block = gr.top_block(), skts.sc_estimator(training, 64)
    correlator, end = digital.corr_est_cc(training, 1, 0, 0.5), fg.sink(block)
    top.connect(fg.source(np.pad(samples, (0, 1000))), correlator, block, end)
    fg.run(top)
    taps = fg.read(end).data
    strongest = abs(taps).argmax(axis=1)
    assert len(taps) == 4 and np.all(abs(strongest - 16) <= 1)
    assert fg.nmse_db(taps, truth(gains, strongest - 7, 64)) < -35


def test_samples_output_repeats_the_input_and_marks_the_channel():
    training = symbols(9, 100)
    samples, _, starts = bursts(2, training)
    tags = [(0, "first", 1), *marks([starts[0], starts[0] + 7, starts[1]]), (len(samples) - 1, "last", 2)]
    block = skts.sc_estimator(training, 64, samples=True)
    taps, out = fg.through(block, samples, tags=tags, outputs=[np.complex64] * 2)
    np.testing.assert_array_equal(out.data, samples.astype(np.complex64))
    assert [tag for tag in out.tags if tag[1] != "sc_channel"] == tags
    channels = [(offset, value) for offset, key, value in out.tags if key == "sc_channel"]
    assert [offset for offset, _ in channels] == list(starts)
    np.testing.assert_array_equal([value["taps"] for _, value in channels], taps.data)


def test_marks_at_the_very_ends_of_the_stream():
    [out] = fg.through(skts.sc_estimator(symbols(9, 40), 16), fg.noise(0, 300), tags=marks([0, 299]))
    assert out.data.shape == (2, 16) and np.isfinite(out.data).all()


@pytest.mark.parametrize("value", [*fg.BAD_VALUES, 1e12])
def test_accuracy_is_back_two_bursts_after_a_broken_one(value):
    training = symbols(9, 120)
    samples, gains, starts = bursts(6, training)
    samples[starts[2] + 60 : starts[2] + 90] = value
    [out] = fg.through(skts.sc_estimator(training, 64), samples, tags=marks(starts))
    assert np.isfinite(out.data).all()
    assert fg.nmse_db(out.data[4:], truth(gains, 16, 64)[4:]) < -40


@pytest.mark.parametrize(
    ("arguments", "name"),
    [
        ({"training": []}, "training"),
        ({"training": np.zeros(20)}, "training"),
        ({"taps": 21}, "silence"),
        ({"taps": 10**9}, "taps"),
        ({"tag": ""}, "tag"),
        ({"precursor": 8}, "precursor"),
        ({"bursts": 0}, "bursts"),
        ({"method": "lms"}, "method"),
        ({"sparsity": 9}, "sparsity"),
    ],
)
def test_bad_arguments_are_named(arguments, name):
    with pytest.raises(ValueError, match=name):
        skts.sc_estimator(**{"training": symbols(0, 20), "taps": 8, **arguments})
