"""The links' examples."""

import random

import numpy as np
import pytest
from gnuradio import blocks, skts
from scipy.signal import resample
from support import flowgraph as fg
from support import radios
from support.packets import random_packets, send


def wait_for_packets(top, count):
    goal = top.output_file.nitems_read(0) + count * top.packet_len
    fg.wait_until(lambda: top.output_file.nitems_read(0) >= goal)


def assert_whole_packets(path, length):
    data, packet = path.read_bytes(), random.Random(0).randbytes(length)
    assert data.startswith(packet)
    assert packet.startswith(data.replace(packet, b""))


def test_loopback_delivers_and_its_sliders_act(tmp_path):
    top = fg.example("sparse_link_loopback", output=str(tmp_path / "out"))
    meter = blocks.probe_signal_f()
    top.connect((top.receiver, 3), meter)
    with fg.running(top):
        wait_for_packets(top, 3)
        assert meter.level() < 33
        top.set_modulation("64qam")
        top.set_doppler(10)
        top.set_offset(-100)
        top.set_snr(40)
        fg.wait_until(lambda: meter.level() > 35)
        wait_for_packets(top, 3)
    assert_whole_packets(tmp_path / "out", top.packet_len)


def test_two_antennas_deliver_more_than_one_and_go_on_without_the_second(tmp_path):
    top = fg.example("diversity_link", output=str(tmp_path / "out"))
    with fg.running(top):
        top.throttle.set_sample_rate(2e6)
        wait_for_packets(top, 40)
        # In this order, the lone receiver's count is of no fewer frames.
        failed, detected = top.receiver.crcs_failed(), top.receiver.frames_detected()
        fg.wait_until(lambda: top.lone_receiver.frames_detected() >= detected)
        assert top.lone_receiver.crcs_failed() > failed
        top.set_loss(60)
        wait_for_packets(top, 5)
    assert_whole_packets(tmp_path / "out", top.packet_len)


def test_ours_beats_stock_side_by_side(tmp_path):
    top = fg.example("stock_beside_skts", output=str(tmp_path / "out"))
    with fg.running(top):
        top.throttle.set_sample_rate(1e6)
        fg.wait_until(lambda: 5000 < 1.1 * top.stock_end.nitems_read(0) < top.output_file.nitems_read(0), 90)
    assert_whole_packets(tmp_path / "out", top.packet_len)


def test_file_receiver_delivers_the_recorded_packets(tmp_path):
    packets = random_packets([1500] * 3)
    pattern = skts.PilotPattern.random(512, 12, occupied=400)
    send(skts.sparse_ofdm_tx(pattern, 64, "16qam"), packets).data.tofile(tmp_path / "in")
    top = fg.example("file_receive", recording=str(tmp_path / "in"), output=str(tmp_path / "out"))
    with fg.running(top):
        fg.wait_until(lambda: (tmp_path / "out").stat().st_size == 4500)
    assert (tmp_path / "out").read_bytes() == b"".join(packets)


def test_stock_chain_delivers_with_our_equalisers(tmp_path):
    top = fg.example("stock_chain_equalizer", output=str(tmp_path / "out"))
    with fg.running(top):
        wait_for_packets(top, 10)
    assert_whole_packets(tmp_path / "out", top.packet_len)


def test_a_file_sent_as_pdus_arrives_to_its_last_byte(tmp_path):
    (tmp_path / "in").write_bytes(data := random.Random(0).randbytes(1234))
    with pytest.raises(SystemExit, match="No such file"):
        fg.example("pdu_link", source=str(tmp_path / "missing"))
    top = fg.example(
        "pdu_link", source=str(tmp_path / "in"), output=str(tmp_path / "out"), gap=150, packet_len=300
    )
    with fg.running(top):
        fg.wait_until(lambda: (tmp_path / "out").stat().st_size >= len(data))
    assert (tmp_path / "out").read_bytes() == data and top.receiver.frames_detected() == 5


def test_sound_card_link_crosses_a_room(tmp_path):
    with radios.mocked():
        top = fg.example("sc_sound_card", level=0.5)
    with fg.running(top):
        fg.wait_until(lambda: top.speaker.stream.nitems_read(0) >= 100_000)
    played = np.array(top.speaker.stream.data()[:100_000])
    spectrum = abs(np.fft.rfft(played)) ** 2
    in_band = abs(np.fft.rfftfreq(len(played), 1 / 48_000) - 4000) < 2100
    assert abs(played).max() < 1 and spectrum[in_band].sum() > 0.999 * spectrum.sum()

    # Echoes of up to 20 ms, another card's clock, hum, a whistle in the band, and noise, in 16 bits.
    room = np.zeros(1000)
    room[[30, 171, 460, 990]] = 0.05, -0.03, 0.025, 0.01
    heard = resample(np.convolve(np.pad(played, (20_000, 0)), room), 120_999 + 12)
    heard += np.cos(2 * np.pi * np.outer(np.arange(len(heard)) / 48_000, [50, 3100])) @ [0.1, 0.03]
    heard = np.round(32767 * (heard + 0.005 * fg.noise(0, len(heard)).real)) / 32767
    with radios.mocked(lambda rate: heard):
        top = fg.example("sc_sound_card", output=str(tmp_path / "out"))
    with fg.running(top):
        fg.wait_until(lambda: (tmp_path / "out").stat().st_size >= 400)
    assert (tmp_path / "out").read_bytes()[:400] == 4 * random.Random(0).randbytes(100)


def test_an_equal_echo_stops_only_the_stock_dvbt_receiver():
    top = fg.example("dvbt_beside_stock")

    def intact():
        return top.stock_damaged.nitems_read(0) - top.stock_damaged.level()

    with fg.running(top):
        fg.wait_until(lambda: intact() > 100)
        top.set_echo_db(0)
        fg.wait_until(lambda: np.ptp([0, *top.receiver.status().get("delays_us", [])]) > 39)
        ours, stock = top.receiver.status()["packets"], intact()
        fg.wait_until(lambda: top.receiver.status()["packets"] > ours + 2000)
    assert intact() - stock < 1000
