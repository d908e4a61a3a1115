"""The block ofdm_estimator."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, pdu, skts
from gnuradio.skts.channels.multipath import Multipath, frequency_response
from support import csi_logs
from support import flowgraph as fg

PATTERN = skts.PilotPattern.random(128, 16, every=3, cycle=7, occupied=100)
PROFILE = skts.DelayProfile([2, 9.4, 20], [4, 2, 1])
BAND = slice(14, 115)
NOISE_VAR = 0.01
MODES = pytest.mark.parametrize("mode", ["smooth", "track"])
# Dividing by one pilot would leave -20 dB. Three paths from 16 pilots leave -27 dB before any smoothing.
GOAL_DB = {"smooth": -29, "track": -23}


def link(frames, profile=PROFILE, doppler=0.004, seed=0, pattern=PATTERN):
    """Received vectors and the true response, for frames of the given lengths."""
    phases, size = np.concatenate([np.arange(length) for length in frames]), pattern.fft_len
    sent = fg.noise(seed, len(phases), size)
    for row, phase in zip(sent, phases % pattern.period, strict=True):
        row[pattern.carriers[phase] + size // 2] = pattern.values[phase]
    paths = Multipath(profile, doppler, seed=seed).take(len(phases))
    truth = frequency_response(*paths, np.arange(size) - size // 2, size)
    return sent * truth + NOISE_VAR**0.5 * fg.noise(seed + 100, *sent.shape), truth


def estimate(received, mode="smooth", tags=(), chunk=None, **settings):
    block = skts.ofdm_estimator(PATTERN, (0, 32), mode, **settings)
    return fg.through(block, received, tags=tags, chunk=chunk)[0]


def error_db(response, truth):
    """The error against the channel's mean power of 1, which a fade does not inflate."""
    return 10 * np.log10(np.mean(abs(response - truth)[:, BAND] ** 2))


@MODES
def test_response_is_right_on_every_symbol_and_zero_in_the_guard_bands(mode):
    received, truth = link([500])
    response = estimate(received, mode).data
    assert error_db(response[60:], truth[60:]) < GOAL_DB[mode]
    assert error_db(response[-5:], truth[-5:]) < -20
    assert not np.delete(response, BAND, 1).any()


@MODES
def test_a_new_timing_phase_and_gain_in_every_symbol(mode):
    log, bins = csi_logs.csi_log(0, packets=200), csi_logs.CARRIERS + 32
    received = np.zeros((200, 64), np.complex64)
    received[:, bins] = log.received
    pattern = skts.PilotPattern(64, [csi_logs.CARRIERS], [np.ones(56)])
    block = skts.ofdm_estimator(pattern, csi_logs.SETTINGS["delay_range"], mode)
    response = fg.through(block, received)[0].data[:, bins]
    assert np.mean(abs(response - log.truth)[10:] ** 2) < 2 * log.least_error()


@MODES
def test_method_em_finds_paths_on_whole_samples(mode):
    received, truth = link([300], skts.DelayProfile([2, 9, 20], [4, 2, 1]))
    response = estimate(received, mode, method="em").data
    assert error_db(response[100:], truth[100:]) < -20


@MODES
@pytest.mark.parametrize(("before", "after"), [((0, 12), (0, 32)), ((0, 32), (0, 12))])
def test_delay_range_changes_while_running(mode, before, after):
    received, truth = link([900])
    top, block = gr.top_block(), skts.ofdm_estimator(PATTERN, before, mode, impulse=True)
    source, end = pdu.pdu_to_tagged_stream(gr.types.complex_t, "length"), fg.sink(block)
    top.connect(source, blocks.stream_to_vector(8, 128), block, end)

    def send(vectors):
        for part in np.split(vectors, len(vectors) // 10):
            samples = pmt.init_c32vector(part.size, part.ravel().tolist())
            source.to_basic_block()._post(pmt.intern("pdus"), pmt.cons(pmt.PMT_NIL, samples))

    with fg.running(top):
        send(received[:310])  # Not a whole number of the pattern's periods.
        fg.wait_until(lambda: block._worker.position == 310)
        block.set_delay_range(after)
        send(received[310:])
        fg.wait_until(lambda: len(end.data()) >= 768 * 128)
    response = fg.read(end).data
    for rows, (_, high) in (slice(60, 190), before), (slice(400, 768), after):
        error = error_db(response[rows], truth[rows])
        assert error < GOAL_DB[mode] if high > 20 else error > -20  # The last path is at 20.


@MODES
def test_delay_range_outlasts_a_start_and_a_bad_one_changes_nothing(mode):
    received, _ = link([150])
    block = skts.ofdm_estimator(PATTERN, (0, 12), mode)
    block.set_delay_range((0, 32))
    with pytest.raises(ValueError, match="delay_range"):
        block.set_delay_range((0, 129))
    np.testing.assert_allclose(fg.through(block, received)[0].data, estimate(received, mode).data, atol=1e-5)


def test_batches_show_no_seams():
    received, truth = link([48 * 80], doppler=0.01)
    errors = np.mean(abs(estimate(received, block_len=16).data - truth)[:, BAND] ** 2, 1)
    by_place = errors.reshape(-1, 48)[1:-1].mean(0)
    assert max(by_place[:3].mean(), by_place[-3:].mean()) < 1.3 * by_place[18:30].mean()


def test_tracking_is_causal():
    received, _ = link([100])
    changed = np.vstack([received[:51], fg.noise(9, 49, 128)])
    np.testing.assert_allclose(
        estimate(changed, "track").data[:51], estimate(received, "track").data[:51], atol=1e-5
    )


@MODES
def test_optional_outputs_and_messages_describe_the_channel(mode):
    received, truth = link([900], skts.DelayProfile([2, 9, 20], [1, 1, 1]), 0.01)
    block = skts.ofdm_estimator(PATTERN, (-4, 31.5), mode, error_var=True, impulse=True)
    kinds = [np.complex64, np.float32, np.complex64]
    response, variance, impulse, sent = fg.through(block, received, outputs=kinds, messages="channel")
    claimed = 10 * np.log10(variance.data[100:, BAND].mean())
    assert claimed == pytest.approx(error_db(response.data[100:], truth[100:]), abs=2.5)
    taps = np.fft.ifft(np.fft.ifftshift(truth, 1))[:, np.arange(-4, 32)]
    assert fg.nmse_db(impulse.data[100:], taps[100:]) < -18

    assert variance.tags == [(message["symbol"], "noise_var", message["noise_var"]) for message in sent]
    settled = [message for message in sent if message["symbol"] > 100]
    typical = {
        key: np.median([message[key] for message in settled]) for key in ("snr_db", "doppler", "delay_spread")
    }
    assert typical["snr_db"] == pytest.approx(20, abs=2)
    assert typical["doppler"] == pytest.approx(0.01, rel=0.4)
    assert typical["delay_spread"] == pytest.approx(np.std([2, 9, 20]), rel=0.25)
    strongest = np.argsort(settled[-1]["powers"])[-3:]
    np.testing.assert_allclose(np.sort(settled[-1]["delays"][strongest]), [2, 9, 20], atol=0.2)


@MODES
def test_frame_tag_restarts_the_pattern_however_the_stream_is_cut(mode):
    received, truth = link([95, 1, 50, 104])
    tags = [(0, "frame", 0), (95, "frame", 1), (96, "frame", 2), (119, "other", 3), (146, "frame", 4)]
    first, *others = (estimate(received, mode, tags, chunk, frame_tag="frame") for chunk in fg.CHUNKS)
    assert error_db(first.data[60:], truth[60:]) < GOAL_DB[mode]
    for out in others:
        np.testing.assert_allclose(out.data, first.data, atol=1e-5)
        assert out.tags == first.tags == tags


@MODES
def test_bursts_are_estimated_apart(mode):
    received, truth = map(np.vstack, zip(*(link([40], seed=seed) for seed in range(3)), strict=True))
    tags = [(first, "length", 40) for first in (0, 40, 80)]
    first, *others = (estimate(received, mode, tags, chunk, length_tag="length").data for chunk in fg.CHUNKS)
    apart = [estimate(burst, mode).data for burst in np.split(received, 3)]
    assert error_db(first, truth) < error_db(np.vstack(apart), truth) + 1
    for response in others:
        np.testing.assert_allclose(response, first, atol=1e-5)


@MODES
def test_bursts_with_only_a_preamble_hold_it_and_share_their_pdp(mode):
    pattern = skts.PilotPattern.random(128, 12, every=10, cycle=1, occupied=100)
    bursts = [link([10], doppler=0, seed=seed, pattern=pattern) for seed in range(50)]
    received, truth = map(np.vstack, zip(*bursts, strict=True))

    def through(symbols):
        block = skts.ofdm_estimator(pattern, (0, 32), mode, length_tag="length")
        tags = [(first, "length", 10) for first in range(0, len(symbols), 10)]
        return fg.through(block, symbols, tags=tags)[0].data

    response = through(received)
    np.testing.assert_allclose(response[9::10], response[::10], atol=1e-5)
    # Three known delays leave 3 / 12 of the noise, or -26 dB.
    assert error_db(response[300:], truth[300:]) < -23
    alone = np.vstack([through(burst) for burst in np.split(received[300:], 20)])
    assert error_db(response[300:], truth[300:]) < error_db(alone, truth[300:]) - 1


def test_burst_is_sent_without_waiting_for_the_next():
    top = gr.top_block()
    source = pdu.pdu_to_tagged_stream(gr.types.complex_t, "length")
    block = skts.ofdm_estimator(PATTERN, (0, 32), length_tag="length")
    end = fg.sink(block)
    rescale = blocks.tagged_stream_multiply_length(8 * 128, "length", 1 / 128)
    top.connect(source, blocks.stream_to_vector(8, 128), rescale, block, end)
    with fg.running(top):
        samples = pmt.init_c32vector(10 * 128, link([10])[0].ravel().tolist())
        source.to_basic_block()._post(pmt.intern("pdus"), pmt.cons(pmt.PMT_NIL, samples))
        fg.wait_until(lambda: len(end.data()) == 10 * 128)


def test_malformed_length_tags_are_logged_and_skipped(capfd):
    received, _ = link([60])
    tags = [(10, "length", "long"), (20, "length", -3), (31, "length", 2.5)]
    np.testing.assert_allclose(
        estimate(received, tags=tags, length_tag="length").data, estimate(received).data
    )
    assert "".join(capfd.readouterr()).count("skipped a length tag") == 1


@MODES
@pytest.mark.parametrize("value", fg.BAD_VALUES)
def test_accuracy_returns_after_bad_values(mode, value, capfd):
    received, truth = link([700])
    received[:4] = received[150:400] = received[420, :60] = value
    block = skts.ofdm_estimator(PATTERN, (0, 32), mode, error_var=True)
    response, variance = (out.data for out in fg.through(block, received, outputs=[np.complex64, np.float32]))
    assert np.isfinite(response).all() and np.isfinite(variance).all()
    assert error_db(response[500:], truth[500:]) < GOAL_DB[mode]
    assert variance[300].mean() > 30 * variance[600].mean()
    assert "".join(capfd.readouterr()).count("ofdm_estimator :warning") == 1


@MODES
@pytest.mark.parametrize("gain", [1e-9, 1e9])
def test_accuracy_returns_after_a_stretch_at_another_level(mode, gain):
    received, truth = link([700])
    received[150:250] = gain * fg.noise(5, 100, 128)
    response = estimate(received, mode).data
    assert error_db(response[250 + 2 * 96 :], truth[250 + 2 * 96 :]) < GOAL_DB[mode]


@MODES
@pytest.mark.parametrize("count", [1, 2, 96, 120, 121])
def test_stream_may_end_anywhere(mode, count):
    received, truth = link([count])
    response = estimate(received, mode).data
    assert response.shape == truth.shape and error_db(response, truth) < -10


def test_batch_longer_than_the_default_buffer_can_be_joined_with_its_input():
    pattern = skts.PilotPattern.random(4096, 16, every=10, cycle=3)
    received, truth = link([450], pattern=pattern, doppler=0)
    top, start, divide = gr.top_block(), fg.source(received), blocks.divide_cc(4096)
    end = fg.sink(divide)
    top.connect(start, divide, end)
    top.connect(start, skts.ofdm_estimator(pattern, (0, 32)), (divide, 1))
    fg.run(top)
    assert fg.nmse_db(received / fg.read(end).data, truth) < -25


@pytest.mark.parametrize(
    ("settings", "word"),
    [
        ({"pattern": [[1]]}, "pattern"),
        ({"delay_range": (5, 5)}, "delay_range"),
        ({"delay_range": 32}, "delay_range"),
        ({"mode": "fast"}, "mode"),
        ({"method": "omp"}, "method"),
        ({"mode": "track", "noise_var": -1}, "noise_var"),
        ({"noise_var": -1}, "noise_var"),
        ({"block_len": 0}, "block_len"),
        ({"block_len": 10**9}, "block_len"),
        ({"pattern": skts.PilotPattern.comb(4096, 64, every=1000)}, "block_len"),
        ({"length_tag": 3}, "length_tag"),
    ],
)
def test_bad_arguments_are_named_at_once(settings, word):
    with pytest.raises(ValueError, match=word):
        skts.ofdm_estimator(**{"pattern": PATTERN, "delay_range": (0, 32), **settings})
