"""The links' examples."""

import random

from gnuradio import blocks, skts
from support import flowgraph as fg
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
