"""The block lte_sounder, and its example."""

import functools
import gc

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, pdu, skts
from support import flowgraph as fg
from support import lte_signal as lte

RATE, BATCH_LEN = 1.92e6, 57600


@functools.cache
def air(cell=77, offset=-30e3):
    """40 ms that can be repeated without a seam."""
    return lte.receive(lte.downlink(cell, frames=4), paths=((0, 0, 0), (4, -6, 0)), offset=offset)


def sounded(samples, chunk=None, **options):
    block = skts.lte_sounder(RATE, **options)
    return fg.through(block, samples, outputs=[np.float32], chunk=chunk, messages="channel")


def assert_right(profile, message):
    assert profile.argmax() == pytest.approx(80, abs=2)
    assert profile[160] == pytest.approx(-6, abs=0.7)
    assert profile[260:].max() < -25
    strong = message["powers_db"] > -20
    assert message["delays_us"][strong] == pytest.approx([0, 4], abs=0.1)
    assert message["snr_db"] == pytest.approx(20, abs=1)


def test_gives_a_profile_and_a_message_for_every_block_and_the_tail():
    out, messages = sounded(np.tile(air(), 4))
    assert out.data.shape == (6, 320)
    assert out.tags == [(0, "cell_id", 77)]
    assert [message["time_s"] for message in messages[:5]] == pytest.approx(
        0.015 + 0.03 * np.arange(5), abs=1e-3
    )
    for profile, message in zip(out.data, messages, strict=True):
        assert_right(profile, message)
        assert (message["cell_id"], message["duplex"], len(message["response"])) == (77, "FDD", 71)


def test_the_size_of_a_call_changes_nothing():
    results = [sounded(air()[:22000], chunk)[0] for chunk in fg.CHUNKS]
    assert len(results[0].data) == 1
    for other in results[1:]:
        np.testing.assert_array_equal(other.data, results[0].data)
        assert other.tags == results[0].tags


@pytest.mark.parametrize("count", [0, 1, 30000])
def test_without_a_cell_the_stream_ends_empty(count):
    out, messages = sounded(lte.noise(count))
    assert (len(out.data), messages) == (0, [])


@pytest.mark.parametrize("value", fg.BAD_VALUES)
def test_recovers_from_bad_values(value, capfd):
    samples = np.tile(air(), 9)
    samples[170000:400000] = value
    out, messages = sounded(samples)
    assert np.isfinite(out.data).all()
    after = [n for n, message in enumerate(messages) if message["time_s"] * RATE > 400000]
    assert messages[after[0]]["time_s"] * RATE < 400000 + 2 * BATCH_LEN
    for n in after:
        assert_right(out.data[n], messages[n])
    log = "".join(capfd.readouterr())
    assert (log.count("NaN"), log.count("zeros")) == (value != 0, value == 0)


def test_reacquires_after_an_overflow_and_after_retuning():
    first = np.tile(air(), 3)
    out, messages = sounded(np.concatenate([first, first[4321:], np.tile(air(300, 60e3), 10)]))
    assert [value for _, _, value in out.tags] == [77, 77, 300]
    assert_right(out.data[-1], messages[-1])


def test_the_last_whole_batch_comes_out_when_the_input_pauses():
    samples = np.tile(air(), 3)[: 3 * BATCH_LEN + 3000]
    top, end = gr.top_block(), blocks.vector_sink_f(320)
    feed = pdu.pdu_to_tagged_stream(gr.types.complex_t)
    top.connect(feed, skts.lte_sounder(RATE), end)
    with fg.running(top):
        for part in np.array_split(samples, len(samples) // 2000):
            feed._post(pmt.intern("pdus"), pmt.cons(pmt.PMT_NIL, pmt.to_pmt(part)))
        fg.wait_until(lambda: len(end.data()) == 3 * 320)


def test_setter_restart_and_lock_while_running():
    def build():
        wrapper = gr.hier_block2("wrapper", gr.io_signature(1, 1, 8), gr.io_signature(1, 1, 4 * 320))
        block = skts.lte_sounder(RATE)
        wrapper.connect(wrapper, block, wrapper)
        return wrapper, block

    top, end = gr.top_block(), blocks.vector_sink_f(320)
    wrapper, block = build()
    top.connect(fg.source(air() + 0.6 * np.roll(air(78), 5000), repeat=True), wrapper, end)

    def cells():
        return [value for _, _, value in fg.read(end, np.float32).tags]

    with fg.running(top):
        fg.wait_until(lambda: cells() == [77])
        block.set_cell_id(78)
        fg.wait_until(lambda: cells() == [77, 78])
        del wrapper, block
        gc.collect()
        top.lock()
        top.unlock()
        fg.wait_until(lambda: cells() == [77, 78, 78])
    with fg.running(top):
        fg.wait_until(lambda: cells() == [77, 78, 78, 78])


@pytest.mark.parametrize(
    ("arguments", "name"), [((48e3,), "samp_rate"), ((RATE, 504), "cell_id"), ((RATE, None, 1e6), "offset")]
)
def test_bad_arguments(arguments, name):
    with pytest.raises(ValueError, match=name):
        skts.lte_sounder(*arguments)


def test_the_example_plays_a_file(tmp_path):
    air().tofile(tmp_path / "lte.cf32")
    top = fg.example("lte_sound_file", recording=str(tmp_path / "lte.cf32"))
    end = blocks.vector_sink_f(320)
    top.connect(top.sounder, end)
    with fg.running(top):
        fg.wait_until(lambda: len(end.data()) >= 5 * 320)
    assert fg.read(end, np.float32).data[:, 160] == pytest.approx(-6, abs=0.7)
