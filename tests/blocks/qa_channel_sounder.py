"""The block channel_sounder, and its example. What it shares with lte_sounder is tested there."""

import numpy as np
import pytest
from gnuradio import blocks, gr, skts
from support import drm_signal, dvbt_signal, lte_signal, nr_signal
from support import flowgraph as fg
from support.lte_signal import receive

SIGNALS = {
    "LTE": (lambda: lte_signal.downlink(77, frames=3), 4),
    "NR": (lambda: nr_signal.downlink(77, 15e3), 3),
    "DVB-T": (lambda: dvbt_signal.broadcast(2048, 4, 96), 40),
    "DRM": (lambda: drm_signal.broadcast("B", -103, 103), 2000),
}


def air(standard):
    make, delay_us = SIGNALS[standard]
    sent = make()
    return receive(sent, paths=((0, 0, 0), (delay_us, -6, 0)), offset=sent[1] / 100), sent[1]


@pytest.mark.parametrize("standard", SIGNALS)
def test_finds_the_standard_and_gives_the_profile_with_its_axis(standard):
    samples, rate = air(standard)
    out, messages = fg.through(skts.channel_sounder(rate), samples, outputs=[np.float32], messages="channel")
    tags = {key: value for offset, key, value in out.tags if offset == 0}
    assert (tags["standard"], tags.get("cell_id")) == (standard, 77 if standard in ("LTE", "NR") else None)
    assert len(out.data) == len(messages) > 0
    delays_us, echo_us = (
        tags["first_delay_us"] + tags["delay_step_us"] * np.arange(1024),
        SIGNALS[standard][1],
    )
    for profile, message in zip(out.data, messages, strict=True):
        assert (message["standard"], message["warnings"]) == (standard, "")
        assert abs(delays_us[profile.argmax()]) < message["resolution_us"]
        assert profile[abs(delays_us - echo_us) < message["resolution_us"]].max() == pytest.approx(-6, abs=1)
        assert message["delays_us"][message["powers_db"] > -20] == pytest.approx([0, echo_us], rel=0.02)


def test_setters_while_running():
    both = nr_signal.downlink(5, 15e3, (0,), ms=20)[0] + 0.5 * nr_signal.downlink(6, 15e3, (1, 2), ms=20)[0]
    top, block, end = gr.top_block(), skts.channel_sounder(3.84e6, "nr"), blocks.vector_sink_f(1024)
    top.connect(fg.source(receive((both, 3.84e6)), repeat=True), block, end)

    def cells():
        return [value for _, key, value in fg.read(end, np.float32).tags if key == "cell_id"]

    with fg.running(top):
        fg.wait_until(lambda: cells() == [5])
        with pytest.raises(ValueError, match="beam"):
            block.set_beam(8)
        block.set_beam(2)
        fg.wait_until(lambda: cells() == [5, 6])
        block.set_beam(-1)
        fg.wait_until(lambda: cells() == [5, 6, 5])


def test_set_standard_turns_to_the_other_signal():
    lte = receive(lte_signal.downlink(77, frames=2), 7.68e6, offset=-2.5e6)
    nr = receive(nr_signal.downlink(5, 15e3, (0,), ms=20), 7.68e6, offset=1.5e6, seed=1)
    top, block, end = gr.top_block(), skts.channel_sounder(7.68e6, "lte"), blocks.vector_sink_f(1024)
    top.connect(fg.source(lte + nr, repeat=True), block, end)

    def standards():
        return [value for _, key, value in fg.read(end, np.float32).tags if key == "standard"]

    with fg.running(top):
        fg.wait_until(lambda: standards() == ["LTE"])
        with pytest.raises(ValueError, match="standard must be one of"):
            block.set_standard("wifi")
        block.set_standard("nr")
        fg.wait_until(lambda: standards() == ["LTE", "NR"])


@pytest.mark.parametrize("standard", SIGNALS)
def test_bad_samples_and_noise_end_empty(standard):
    rate = 12e3 if standard == "DRM" else 5e6
    samples = lte_signal.noise(30000)
    samples[1000:9000], samples[20000] = np.nan, 1e30
    out, _ = fg.through(
        skts.channel_sounder(rate, standard), samples, outputs=[np.float32], messages="channel"
    )
    assert len(out.data) == 0


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((1e3,), "sample rate"),
        ((2e6, "wifi"), "standard must be one of"),
        ((2e6, "nr"), "sample rate, for NR"),
        ((8e6, "dvbt", 3), "DVB-T has no cell_id"),
        ((8e6, "auto", 1008), "cell_id"),
        ((2e6, "auto", None, None, 1.5e6), "offset"),
    ],
)
def test_bad_arguments(arguments, words):
    with pytest.raises(ValueError, match=words):
        skts.channel_sounder(*arguments)


def test_the_example_plays_a_file(tmp_path):
    samples, rate = air("NR")
    samples.tofile(tmp_path / "x.cf32")
    top = fg.example("sound_file", recording=str(tmp_path / "x.cf32"), samp_rate=rate)
    end = blocks.vector_sink_f(1024)
    top.connect(top.sounder, end)
    with fg.running(top):
        fg.wait_until(lambda: len(end.data()) >= 2 * 1024)
    assert fg.read(end, np.float32).data.argmax(axis=1) == pytest.approx(256, abs=20)
