"""The block ofdm_frame_equalizer, alone and in GNU Radio's receive chain."""

import numpy as np
import pytest
from gnuradio import blocks, digital, gr, skts
from gnuradio.skts.channels.filtering import FadingFilter
from gnuradio.skts.experiments.studies.links.stock_ofdm import with_our_equalisers
from support import flowgraph as fg
from support.packets import KEY, STOCK, receive

DATA = [k for k in range(-26, 27) if k % 14 != 7 and k]
PILOTS = [-21, -7, 7, 21]
BINS = np.add(DATA, 32)
CHANNEL = np.fft.fftshift(np.fft.fft([0, 0, 1, 0, 0, 0.5j], 64)).astype(np.complex64)
QPSK = np.array([1, 1j, -1, -1j])
TAPS, OFFSET = "ofdm_sync_chan_taps", "ofdm_sync_carr_offset"


def equalizer(points=QPSK, **options):
    return skts.ofdm_frame_equalizer(64, 16, points, [DATA], [PILOTS], [[1, 1, 1, -1]], **options)


def symbols(count, points=QPSK):
    sent = np.zeros((count, 64), complex)
    sent[:, BINS] = np.random.default_rng(count).choice(points, (count, 48))
    sent[:, np.add(PILOTS, 32)] = [1, 1, 1, -1]
    return sent, sent * CHANNEL + 0.02 * fg.noise(1, count, 64)


def opening(offset, count):
    return [(offset, "frame_len", count), (offset, TAPS, CHANNEL)]


def chain(header, payload):
    return with_our_equalisers(2, header, payload, packet_length_tag_key=KEY)


@pytest.mark.parametrize(("header", "payload"), [(True, True), (True, False), (False, True)])
@pytest.mark.parametrize("carriers_off", [0, 2.3, -4])
def test_replaces_the_stock_equalisers(header, payload, carriers_off):
    packets, frames = STOCK.frames(5, 190)
    samples = np.convolve(np.pad(frames, ((0, 0), (500, 0))).ravel(), np.pad([1, 0, 0.3j], (0, 20_000)))
    samples *= np.exp(2j * np.pi * carriers_off / 64 * np.arange(len(samples)))
    assert receive(chain(header, payload), samples + 0.01 * fg.noise(0, len(samples))) == packets


def test_stock_chain_loses_fewer_packets_with_it():
    packets, frames = STOCK.frames(150)
    channel = FadingFilter(skts.DelayProfile([0, 3, 7], [0.6, 0.3, 0.1]), 1e-4, 1e-3)
    samples, _ = channel.push(np.pad(frames.ravel(), (0, 20_000)))
    stock, ours = (len(set(packets) - set(receive(chain(swap, swap), samples))) for swap in (False, True))
    assert ours < 0.8 * stock


@pytest.mark.parametrize("chunk", fg.CHUNKS)
def test_points_and_tags(chunk):
    sent, received = symbols(15)
    tags = [*opening(0, 6), (5, "other", 1), *opening(6, 1), (7, "frame_len", 20), (14, "last", 2)]
    [out] = fg.through(equalizer(propagate_channel_state=True), received, tags=tags, chunk=chunk)
    assert fg.nmse_db(out.data, sent) < -27
    states = [(offset, value) for offset, key, value in out.tags if key == TAPS]
    assert [offset for offset, _ in states] == [0, 6, 7]
    assert all(fg.nmse_db(value[BINS], CHANNEL[BINS]) < -33 for _, value in states)
    others = [(0, "frame_len", 6), (5, "other", 1), (6, "frame_len", 1), (7, "frame_len", 8), (14, "last", 2)]
    assert [tag for tag in out.tags if tag[1] != TAPS] == others


def test_frame_longer_than_a_buffer_with_16_qam_and_a_turning_channel():
    points = digital.constellation_16qam().points()
    sent, received = symbols(2100, points)
    received *= np.exp(0.03j * np.arange(1, 2101))[:, None]
    [out] = fg.through(equalizer(points), received, tags=opening(0, 2100))
    assert fg.nmse_db(out.data, sent) < -27


@pytest.mark.parametrize("bad", fg.BAD_VALUES)
def test_bad_frame_does_not_spread(bad, capfd):
    sent, received = symbols(12)
    received[3:8] = bad
    tags = [*opening(0, 4), (4, "frame_len", 4), (4, TAPS, np.full(64, bad, np.complex64)), *opening(8, 4)]
    [out] = fg.through(equalizer(), received, tags=tags)
    assert np.isfinite(out.data).all()
    assert fg.nmse_db(out.data[8:], sent[8:]) < -27
    log = "".join(capfd.readouterr())
    assert (log.count("NaN"), log.count("zeros")) == (bad != 0, bad == 0)


def test_malformed_tags_are_logged_and_skipped(capfd):
    sent, received = symbols(8)
    tags = [(0, "frame_len", "two"), *opening(2, 3), (5, "frame_len", 3), (5, TAPS, 1.0), (5, OFFSET, 999)]
    [out] = fg.through(equalizer(), received, tags=tags)
    assert fg.nmse_db(out.data, sent[2:]) < -27
    assert "".join(capfd.readouterr()).count("skipped") == 3


def test_empty_stream_ends():
    assert not len(fg.through(equalizer(), np.zeros((0, 64), complex))[0].data)


@pytest.mark.parametrize(
    ("options", "named"),
    [({"points": [1]}, "constellation"), ({"tsb_key": ""}, "tsb_key"), ({"symbols_skipped": -1}, "skipped")],
)
def test_bad_arguments_are_named(options, named):
    with pytest.raises(ValueError, match=named):
        equalizer(**options)


def test_restart_forgets_the_channel():
    _, received = symbols(6)
    start = fg.source(received, [(0, "frame_len", 3), *opening(3, 3)])
    top, end = gr.top_block(), blocks.vector_sink_c(64)
    top.connect(start, equalizer(), end)
    fg.run(top)
    start.rewind()
    fg.run(top)
    first, second = fg.read(end).data.reshape(2, 6, 64)
    np.testing.assert_array_equal(first, second)
