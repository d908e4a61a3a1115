"""The block `dvbt_rx`. What it makes of channels is in standards/test_dvbt_receiver.py."""

import subprocess
import sys

import numpy as np
import pytest
from gnuradio import blocks, gr, skts
from support import ROOT
from support import flowgraph as fg
from support.dvbt_signal import numbers, programme


def test_stream_and_status_do_not_depend_on_the_chunks():
    packets, samples = programme(200)
    samples = samples[1000:] + 0.1 * fg.noise(0, len(samples) - 1000)
    results = []
    for chunk in None, 5001:
        block = skts.dvbt_rx(bandwidth=7e6)
        out, messages = fg.through(block, samples, outputs=[np.uint8], messages="status", chunk=chunk)
        found = numbers(packets, out.data.tobytes())
        assert len(found) > 350 and found == list(range(found[0], found[-1] + 1)) and found[0] < 3
        assert [message["lock"] for message in messages] == ["pilots"] + 3 * ["packets"]
        assert messages[1]["time_s"] == pytest.approx((65 * 2560 + 512 - 1000) / 8e6, abs=1e-6)
        assert (block.status()["packets"], block.status()["packets_lost"]) == (len(found), 0)
        results.append((found, [message.get("mer_db") for message in messages]))
    assert results[0] == results[1]


def test_packets_beyond_correction_are_counted_and_left_out():
    packets, samples = programme(200)
    block = skts.dvbt_rx()
    [out] = fg.through(block, samples + 10 ** (-6.7 / 20) * fg.noise(1, len(samples)), outputs=[np.uint8])
    found, status = numbers(packets, out.data.tobytes()), block.status()
    assert 20 < len(found) == status["packets"] < 340
    assert status["packets"] + status["packets_lost"] == pytest.approx(200 * 1512 * 2 / 1632 - 11, abs=2)


@pytest.mark.parametrize("bad", fg.BAD_VALUES)
def test_bad_samples_cost_only_their_packets(bad):
    packets, samples = programme(200)
    samples = samples + 0.03 * fg.noise(0, len(samples))
    samples[250_000:250_100] = samples[5000] = bad
    [out] = fg.through(skts.dvbt_rx(), samples, outputs=[np.uint8])
    assert len(numbers(packets, out.data.tobytes())) > 340


def test_a_second_run_starts_afresh():
    packets, samples = programme(72)
    top, source, end = gr.top_block(), fg.source(samples), blocks.vector_sink_b()
    top.connect(source, skts.dvbt_rx(), end)
    for _ in range(2):
        source.rewind()
        fg.run(top)
    found = numbers(packets, bytes(end.data()))
    assert len(found) > 200 and found == 2 * list(range(len(found) // 2))


def test_the_log_says_why_nothing_came():
    code = """
from gnuradio import skts
from support import dvbt_signal, flowgraph as fg
for samples in fg.noise(0, 10**5), dvbt_signal.programme(72, 2048, 4, "16qam", "1/2", 4)[1]:
    fg.through(skts.dvbt_rx(), samples, outputs=["uint8"])
"""
    done = subprocess.run([sys.executable, "-c", code], cwd=ROOT / "tests", capture_output=True, text=True)
    lines = (done.stdout + done.stderr).splitlines()
    assert len(lines) == 2 and "no DVB-T signal" in lines[0] and "hierarchical (16qam, alpha 4)" in lines[1]


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ({"bandwidth": 8}, "bandwidth"),
        ({"samp_rate": 2.4e6}, "sample rate, for a bandwidth of 8 MHz"),
        ({"offset": 2e6}, "offset"),
        ({"mode": "4k"}, "mode"),
        ({"guard": 4}, "guard"),
        ({"modulation": "256qam"}, "modulation"),
        ({"code_rate": 0}, "code_rate"),
    ],
)
def test_bad_settings_are_named(settings, named):
    with pytest.raises(ValueError, match=named):
        skts.dvbt_rx(**settings)
