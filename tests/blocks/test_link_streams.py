"""Both OFDM receivers on awkward and broken streams."""

import gc
import tracemalloc

import numpy as np
import pytest
from gnuradio import blocks, gr
from gnuradio.skts.phy.ofdm.receiver import Receiver
from support import flowgraph as fg
from support.packets import SPARSE, STOCK, receive, unpack

pytestmark = pytest.mark.parametrize("link", [STOCK, SPARSE], ids=["stock", "sparse"])
MONITORED = [np.uint8, np.complex64, np.float32, np.float32, np.float32]


def noisy(frames):
    return frames.ravel() + 0.05 * fg.noise(0, frames.size)


@pytest.mark.parametrize("bad", [*fg.BAD_VALUES, 1e14])
def test_bad_samples_cost_only_their_frames(link, bad, capfd):
    packets, frames = link.frames(7)
    samples, size = noisy(frames), frames.shape[1]
    samples[size * 3 // 2 : size * 7 // 2] = bad
    data, *others = fg.through(link.receiver(monitor=True), samples, outputs=MONITORED)
    assert unpack(data) == packets[:1] + packets[4:]
    assert all(len(out.data) and np.isfinite(out.data).all() for out in others)
    log = "".join(capfd.readouterr())
    assert (log.count("NaN"), log.count("zeros")) == (bad not in (0, 1e14), bad == 0)


def test_output_does_not_depend_on_the_size_of_calls(link):
    packets, frames = link.frames(3, 40)
    samples = np.pad(noisy(frames), (333, 0)) + 0.5
    runs = [fg.through(link.receiver(monitor=True), samples, outputs=MONITORED, chunk=n) for n in fg.CHUNKS]
    assert unpack(runs[0][0]) == packets
    for run in runs[1:]:
        for out, first in zip(run, runs[0], strict=True):
            np.testing.assert_array_equal(out.data, first.data)
            assert out.tags == first.tags


@pytest.mark.parametrize("frames_kept", [0, 0.05, 1, 1.6, 3])
def test_stream_may_end_anywhere(link, frames_kept):
    packets, frames = link.frames(3)
    samples = noisy(frames)[: round(frames_kept * frames.shape[1])]
    assert receive(link.receiver(), samples) == packets[: int(frames_kept)]


def test_packets_behind_a_long_frame_that_was_cut_off_are_delivered(link):
    packets, frames = link.frames(2, 10)
    opening = link.frames(1, link.long)[1][0, : 12 * link.fft_len]
    assert receive(link.receiver(), noisy(np.append(opening, frames))) == packets


def test_packet_comes_out_without_further_samples(link):
    packets, frames = link.frames(1, 1)
    [frame] = Receiver(link.receiver()._worker.format).push(frames[0])
    assert frame.packet == packets[0]


def test_each_frame_tells_how_far_it_got_and_its_channel(link):
    packets, frames = link.frames(3, 400)
    period, taps = link.fft_len + link.cp_len, np.array([1, 0, 0.5j])
    frame_format = link.receiver()._worker.format
    rng, header = np.random.default_rng(1), len(frame_format.preamble.words) * period
    frames[0, header:] = rng.permutation(frames[0, header:])
    frames[1, frame_format.opening * period :] = rng.permutation(frames[1, frame_format.opening * period :])
    heard = np.convolve(np.pad(frames, ((0, 0), (300, 300))).ravel(), taps) / np.linalg.norm(taps)
    heard += 0.1 * rng.normal(size=(len(heard), 2)) @ [1, 1j] / np.sqrt(2)
    found = Receiver(frame_format).push(heard)
    assert [(bool(frame.header), frame.packet) for frame in found] == [
        (False, None),
        (True, None),
        (True, packets[2]),
    ]
    response, [snr_db] = found[2].csi()
    truth = abs(np.fft.fft(taps, link.fft_len)[frame_format.carriers])
    assert abs(response) / abs(response).mean() == pytest.approx(truth / truth.mean(), abs=0.25)
    assert snr_db == pytest.approx(20 + 10 * np.log10(link.fft_len / len(response)), abs=2)


def test_restart_and_collection(link):
    def build():
        outer = gr.hier_block2("outer", gr.io_signature(1, 1, 8), gr.io_signature(1, 1, 1))
        outer.connect(outer, link.receiver(), outer)
        return outer

    packets, frames = link.frames(3)
    top, start, end = gr.top_block(), fg.source(noisy(frames)[:-1200]), blocks.vector_sink_b()
    top.connect(start, build(), end)
    gc.collect()
    for _ in range(2):
        fg.run(top)
        assert unpack(fg.read(end, np.uint8)) == packets[:2]
        start.rewind()
        end.reset()


def test_lock_and_unlock(link):
    packets, frames = link.frames(3)
    top, end = gr.top_block(), blocks.vector_sink_b()
    top.connect(fg.source(noisy(frames), repeat=True), link.receiver(), end)
    with fg.running(top):
        for _ in range(3):
            top.lock()
            end.reset()
            top.unlock()
            fg.wait_until(lambda: len(end.data()) >= 600)
    assert packets[1] in bytes(end.data())


def test_memory_stays_flat(link):
    packets, frames = link.frames(2)
    receiver = Receiver(link.receiver()._worker.format)
    samples = noisy(np.append(frames, np.zeros(100_000)))
    sizes = []
    tracemalloc.start()
    for _ in range(30):
        assert [frame.packet for frame in receiver.push(samples)] == packets
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[-1] < sizes[9] + 200_000
