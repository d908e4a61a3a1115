"""What is dragged onto a new canvas and wired works, with nothing typed but the variables' IDs."""

import numpy as np
import pytest
import yaml
from gnuradio import blocks, digital, fft, gr
from support import flowgraph as fg
from support.canvas import dragged
from support.packets import random_packets, receive, send

KINDS = pytest.mark.parametrize("kind", ["random", "comb", "lists"])
QPSK = np.array([1, 1j, -1, -1j])
pytestmark = pytest.mark.filterwarnings("error::gnuradio.skts.AmbiguousDelayWarning")


@KINDS
@pytest.mark.parametrize("mode", ["smooth", "track"])
@pytest.mark.parametrize("samp_rate", [32000, 15.36e6], ids=["new canvas", "LTE"])
def test_ofdm_link(kind, mode, samp_rate):
    made = dragged(
        samp_rate,
        pattern=("skts_pilot_pattern", {"kind": kind}),
        profile="skts_delay_profile",
        inserter="skts_pilot_inserter",
        channel=("skts_fading_channel", {"truth": "frequency"}),
        estimator=("skts_ofdm_estimator", {"mode": mode}),
        equalizer="skts_mmse_equalizer",
        remover="skts_pilot_remover",
        probe=("skts_nmse_probe", {"carriers": "pattern.occupied"}),
    )
    sent = np.random.default_rng(0).choice(QPSK, 70_000)
    top, end, window = gr.top_block(), blocks.vector_sink_c(), [1 / 32] * 1024
    prefix, received = digital.ofdm_cyclic_prefixer(1024, 1280), fft.fft_vcc(1024, True, window, True)
    top.connect(fg.source(sent), made.inserter, fft.fft_vcc(1024, False, window, True), prefix, made.channel)
    top.connect(
        made.channel, blocks.keep_m_in_n(8, 1024, 1280, 256), blocks.stream_to_vector(8, 1024), received
    )
    top.connect(received, made.equalizer, made.remover, end)
    top.connect(received, made.estimator, made.probe, blocks.null_sink(4))
    top.connect((made.channel, 1), (made.probe, 1))
    for port in range(2):
        top.connect((made.estimator, port), (made.equalizer, port + 1))
    fg.run(top)
    assert made.probe.nmse_db() < -20  # Better than one pilot on every carrier.
    decided = QPSK[abs(fg.read(end).data[:60_000, None] - QPSK).argmin(1)]
    assert np.mean(decided != sent[:60_000]) < 0.05


def assert_delivery(made):
    packets = random_packets([200] * 3)
    samples = np.pad(send(made.transmitter, packets).data, (500, 3000))
    samples /= np.sqrt(np.mean(abs(samples[samples != 0]) ** 2))
    assert receive(made.receiver, fg.through(made.channel, samples)[0].data) == packets


@KINDS
def test_sparse_ofdm_link(kind):
    made = dragged(
        pattern=("skts_pilot_pattern", {"kind": kind}),
        profile="skts_delay_profile",
        channel="skts_fading_channel",
        transmitter="skts_sparse_ofdm_tx",
        receiver="skts_sparse_ofdm_rx",
    )
    assert_delivery(made)


def test_single_carrier_link():
    made = dragged(
        profile="skts_delay_profile",
        channel="skts_fading_channel",
        transmitter="skts_sc_tx",
        receiver="skts_sc_rx",
    )
    assert_delivery(made)


def test_receiver_behind_the_stock_transmitter():
    made = dragged(receiver="skts_ofdm_rx")
    data, top, end = np.arange(200, dtype=np.uint8), gr.top_block(), blocks.vector_sink_b()
    transmitter = digital.ofdm_tx(packet_length_tag_key="length")
    top.connect(fg.source(data, [(0, "length", 200)]), transmitter, made.receiver, end)
    fg.run(top)
    assert end.data() == data.tolist()


def test_single_carrier_estimator_and_equaliser():
    made = dragged(estimator="skts_sc_estimator", equalizer="skts_sc_equalizer")
    n, payload = np.arange(127), np.sign(fg.noise(0, 1000).real)
    zadoff_chu = np.exp(1j * np.pi * n * (n + 1) / 127)
    samples = np.convolve(np.r_[np.zeros(20), zadoff_chu, payload, np.zeros(20)], [1, 0, 0.5j])
    top, end = gr.top_block(), blocks.vector_sink_c()
    top.connect(
        fg.source(samples + 0.03 * fg.noise(1, len(samples)), [(20, "corr_start", 1.0)]), made.estimator
    )
    top.connect((made.estimator, 1), made.equalizer, end)
    fg.run(top)
    assert fg.nmse_db(fg.read(end).data, payload) < -25


def test_sparse_recovery():
    gains = fg.noise(0, 30, 1)
    (out,) = fg.through(dragged(block="skts_sparse_recovery").block, gains * [1, 1, 1])
    assert fg.nmse_db(out.data, gains * [0, 0, 0, 1]) < -30


@pytest.mark.parametrize("kind", ["EPA", "EVA", "ETU", "TDLA30", "TDLB100", "TDLC300", "sparse", "lists"])
def test_channel_source_holds_every_profile(kind):
    made = dragged(30.72e6, profile=("skts_delay_profile", {"kind": kind}), source="skts_channel_source")
    (out,) = fg.through(made.source, head=3000)
    assert np.mean(np.sum(abs(out.data) ** 2, 1)) == pytest.approx(1, rel=0.25)


def test_delay_range_follows_a_variable(tmp_path):
    description = yaml.safe_load((fg.ROOT / "examples" / "ofdm_loopback.grc").read_text())
    (estimator,) = (block for block in description["blocks"] if block["name"] == "estimator")
    estimator["parameters"]["delay_range"] = "(snr_db - 25, snr_db - 25 + pattern.fft_len // 4 - 56)"
    (tmp_path / "changed.grc").write_text(yaml.safe_dump(description))
    top = fg.build(fg.compile_grc(tmp_path / "changed.grc") / "ofdm_loopback.py")
    top.set_snr_db(20)
    assert top.estimator._worker.delay_range == (-5, 195)
