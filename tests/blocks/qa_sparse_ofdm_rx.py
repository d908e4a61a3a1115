"""The block sparse_ofdm_rx."""

import numpy as np
import pytest
from gnuradio import skts
from gnuradio.skts.channels.filtering import FadingFilter
from gnuradio.skts.experiments.studies.links import sparse_ofdm
from gnuradio.skts.phy import qam
from gnuradio.skts.phy.ofdm import sparse_frame
from support import flowgraph as fg
from support.packets import SPARSE, random_packets, receive, send, tag_values, unpack


@pytest.mark.parametrize("modulation", qam.BITS)
@pytest.mark.parametrize(
    ("pattern", "cp_len"),
    [
        (sparse_ofdm.SPARSE, 256),
        (skts.PilotPattern.random(64, 3, occupied=52), 16),
        (skts.PilotPattern.comb(128, 8, shift=3), 9),
    ],
)
def test_clean_packets_of_any_length_arrive(pattern, cp_len, modulation):
    packets = random_packets([1, 2, 17, 700, 33])
    samples = send(skts.sparse_ofdm_tx(pattern, cp_len, modulation), packets).data
    [out] = fg.through(skts.sparse_ofdm_rx(pattern, cp_len), samples, outputs=[np.uint8])
    assert unpack(out) == packets
    assert tag_values(out, "packet_num") == list(range(5))


def test_longest_packet_in_fading():
    packets = random_packets([65535])
    channel = FadingFilter(skts.DelayProfile([0, 9, 20, 31], [1, 1, 1, 1]), 3e-5, 1e-3)
    assert receive(SPARSE.receiver(), channel.push(send(SPARSE.transmitter(), packets).data)[0]) == packets


@pytest.mark.parametrize("echo", [0.1, 1, 5])
def test_echo_near_the_end_of_the_prefix(echo):
    packets = random_packets([600] * 4)
    samples = np.convolve(send(SPARSE.transmitter("64qam"), packets).data, [1, *[0] * 57, echo])
    assert receive(SPARSE.receiver(), samples + 0.01 * fg.noise(0, len(samples))) == packets


def test_within_1_db_of_the_true_channel_on_etu():
    trial = sparse_ofdm.Trial(sparse_ofdm.SPARSE, "16qam", 40, seed=0)
    told = sparse_ofdm.TrueChannel(trial.truth)
    needed = sparse_ofdm.threshold(lambda snr_db: trial.loss(told, snr_db), 14)
    assert 10 < needed < 20
    assert trial.loss(sparse_frame.SparseFormat(sparse_ofdm.SPARSE, 256), needed + 1) <= 0.1


def test_monitor_shows_snr_and_doppler():
    channel = FadingFilter(skts.DelayProfile([0, 9, 20, 31], [1, 1, 1, 1]), 0.02 / 320, 0.01 * 256 / 200)
    samples, _ = channel.push(SPARSE.frames(20, 2500)[1].ravel())
    outputs = [np.uint8, np.complex64, np.float32, np.float32, np.float32]
    *_, profile, snr, doppler = fg.through(SPARSE.receiver(monitor=True), samples, outputs=outputs)
    assert profile.data.reshape(-1, 64).max(1).tolist() == [0] * 20
    assert snr.data.mean() == pytest.approx(20, abs=1.5)
    assert np.median(doppler.data) == pytest.approx(0.02, rel=0.35)


def test_other_versions_are_logged_and_skipped(monkeypatch, capfd):
    packets, frames = SPARSE.frames(2)
    with monkeypatch.context() as patch:
        patch.setattr(sparse_frame, "VERSION", 2)
        foreign = SPARSE.frames(2, 100)[1]
    assert receive(SPARSE.receiver(), np.append(foreign, frames)) == packets
    assert "".join(capfd.readouterr()).count("version 2") == 1


def test_empty_length_tag_is_refused():
    with pytest.raises(ValueError, match="length_tag"):
        SPARSE.receiver(length_tag="")
