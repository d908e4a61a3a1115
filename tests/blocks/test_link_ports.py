"""What all three links share: PDUs, CSI, counters, hints, the notch, and a last packet that comes out."""

import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, pdu, skts
from gnuradio.skts.blocks._worker import PAUSE_SECONDS
from support import flowgraph as fg
from support.packets import KEY, PATTERN, SPARSE, STOCK, random_packets, receive, send, tag_values, unpack

TRANSMITTERS = {
    "stock": STOCK.transmitter,
    "sparse": lambda **options: skts.sparse_ofdm_tx(PATTERN, 64, "16qam", **options),
    "sc": lambda **options: skts.sc_tx(300, 24, "16qam", **options),
}
RECEIVERS = {
    "stock": STOCK.receiver,
    "sparse": SPARSE.receiver,
    "sc": lambda **options: skts.sc_rx(300, 24, "16qam", **options),
}
LINKS = pytest.mark.parametrize("link", RECEIVERS)


def frames(link, count):
    """Packets, and a row for each: its frame at unit power, and a gap on either side."""
    packets = random_packets([300] * count)
    samples = send(TRANSMITTERS[link](), packets).data.reshape(count, -1)
    return packets, np.pad(samples / samples.std(), ((0, 0), (300, 300)))


def noisy(samples, snr_db=30):
    return samples.ravel() + 10 ** (-snr_db / 20) * fg.noise(0, samples.size)


def as_pdu(data, **fields):
    return pmt.cons(pmt.to_pmt(fields), pmt.init_u8vector(len(data), list(data)))


def post(block, port, message):
    block.to_basic_block()._post(pmt.intern(port), message)


def counters(receiver):
    return receiver.frames_detected(), receiver.headers_failed(), receiver.crcs_failed()


@pytest.mark.parametrize("link", ["sparse", "sc"])
def test_pdus_go_in_and_come_out_and_bad_ones_are_dropped(link, capfd):
    transmitter, receiver = TRANSMITTERS[link](pdus=True), RECEIVERS[link](pdus=True)
    top, relay, store, air = (
        gr.top_block(),
        gr.basic_block("relay", None, None),
        blocks.message_debug(),
        fg.sink(transmitter),
    )
    relay.message_port_register_out(pmt.intern("out"))
    top.msg_connect(relay, "out", transmitter, "pdus")
    top.connect(transmitter, receiver)
    top.connect(transmitter, air)
    top.msg_connect(receiver, "pdus", store, "store")
    packets = random_packets([300, 1, 77])
    bad = [pmt.PMT_T, pmt.cons(pmt.PMT_NIL, pmt.init_f32vector(1, [0])), as_pdu(b""), as_pdu(bytes(65536))]
    good = [
        as_pdu(packets[0], tx_time=(1, 0.5), packet_len=3),
        pmt.cons(pmt.PMT_T, pmt.cdr(as_pdu(packets[1]))),
    ]
    with fg.running(top):
        for message in *bad, *good, as_pdu(packets[2]):
            relay.message_port_pub(pmt.intern("out"), message)
        fg.wait_until(lambda: store.num_messages() == 3)
    found = [pmt.to_python(store.get_message(n)) for n in range(3)]
    assert [data.tobytes() for _, data in found] == packets
    sent = fg.read(air)
    starts = [offset for offset, key, _ in sent.tags if key == KEY]
    assert np.cumsum([0, *tag_values(sent, KEY)[:2]]).tolist() == starts
    assert [fields["frame_start"] for fields, _ in found] == pytest.approx(starts, abs=64)
    assert tag_values(sent, "tx_time") == [(1, 0.5)]
    log = "".join(capfd.readouterr())
    assert log.count("not a PDU") == log.count("whose length") == 1


@LINKS
def test_csi_has_the_channel_the_snr_and_the_cfo(link):
    packets, samples = frames(link, 2)
    taps, cfo_cycles = np.array([0.8, 0, 0, 0, 0, 0.6j]), 1e-3
    heard = noisy(np.convolve(samples.ravel(), taps), 26)
    heard *= np.exp(2j * np.pi * cfo_cycles * np.arange(len(heard)))
    out, messages = fg.through(RECEIVERS[link](csi=True), heard, outputs=[np.uint8], messages="csi")
    assert unpack(out) == packets and len(messages) == 2
    for number, (fields, channel) in enumerate(messages):
        early = number * samples.shape[1] + 300 - fields["frame_start"]
        if link == "sc":
            truth, gain = np.pad(taps, (early, len(channel) - early - len(taps))), 2
            assert fields["frequency_offset"] == pytest.approx(cfo_cycles, rel=0.05)
        else:
            bins = np.arange(len(channel)) - len(channel) // 2
            truth = (
                np.exp(-2j * np.pi * np.outer(bins, early + np.arange(6)) / len(channel))
                @ taps
                * (channel != 0)
            )
            gain = len(channel) / np.count_nonzero(channel)
            assert np.count_nonzero(channel) == {"stock": 52, "sparse": 200}[link]
            assert fields["carrier_offset"] == pytest.approx(cfo_cycles * len(channel), rel=0.1)
        assert abs(np.vdot(truth, channel)) > 0.99 * np.linalg.norm(truth) * np.linalg.norm(channel)
        assert fields["crc_ok"] and fields["snr"] == pytest.approx(26 + 10 * np.log10(gain), abs=2.5)


@LINKS
def test_counters_tell_what_failed(link, capfd):
    packets, samples = frames(link, 4)
    header, payload = {"stock": (160, 240), "sparse": (320, 960), "sc": (700, 700)}[link]
    for row, first in (1, header), (2, payload):
        part = samples[row, 300 + first : -300]
        part[:] = fg.noise(row, len(part))
    receiver = RECEIVERS[link]()
    assert counters(receiver) == (0, 0, 0)
    assert receive(receiver, noisy(samples)) == packets[::3]
    assert counters(receiver) == ((4, 0, 2) if link == "sc" else (4, 1, 1))
    assert "can read none" not in "".join(capfd.readouterr())


@pytest.mark.parametrize(
    ("link", "make", "named"),
    [
        (
            "sparse",
            lambda: skts.sparse_ofdm_rx(skts.PilotPattern.random(256, 6, occupied=200, seed=5), 64),
            "seed",
        ),
        ("sparse", lambda: skts.sparse_ofdm_rx(PATTERN, 32), "cp_len"),
        ("stock", lambda: STOCK.receiver(cp_len=8), "cp_len"),
        ("stock", lambda: STOCK.receiver(scramble_bits=True), "scramble_bits"),
        ("sc", lambda: skts.sc_rx(200, 24, "16qam"), "packet_len"),
    ],
)
@pytest.mark.parametrize("count", [1, 6])
def test_wrong_settings_get_one_hint(link, make, named, count, capfd):
    assert receive(make(), noisy(frames(link, count)[1])) == []
    [hint] = [line for line in "".join(capfd.readouterr()).splitlines() if "can read none" in line]
    assert named in hint


@LINKS
@pytest.mark.parametrize("delay", [None, 0.5, 45])
def test_each_packet_comes_out_once_although_nothing_follows(link, delay):
    top, source, end = gr.top_block(), pdu.pdu_to_tagged_stream(gr.types.byte_t, KEY), blocks.vector_sink_b()
    delay = min(delay, 13) if delay and link == "stock" else delay  # Within its prefix.
    path = (
        [] if delay is None else [skts.fading_channel(skts.DelayProfile([delay], [1]), 0, 1e-5, k_factor=1e3)]
    )
    receiver, packets = RECEIVERS[link](), random_packets([100, 100])
    top.connect(source, TRANSMITTERS[link](), *path, receiver, end)
    with fg.running(top):
        for count, packet in enumerate(packets, 1):
            post(source, "pdus", as_pdu(packet))
            fg.wait_until(lambda count=count: len(end.data()) >= 100 * count, 10)
    assert unpack(fg.read(end, np.uint8)) == packets and counters(receiver) == (2, 0, 0)


@pytest.mark.parametrize("link", [(1, 1, "64qam"), (1, 300, "64qam"), (100, 20, "qpsk")])
def test_a_burst_needs_neither_tags_nor_further_samples(link):
    worker, packet = skts.sc_rx(*link)._worker, bytes(link[0])
    samples = send(skts.sc_tx(*link), [packet]).data
    for lead in 0, 1, 333, 1500:
        assert [each.packet for each in worker.new_receiver().push(np.pad(samples, (lead, 0)))] == [packet]


@LINKS
def test_a_pause_within_a_frame_loses_nothing(link):
    packets, samples = frames(link, 1)
    top, source, end = (
        gr.top_block(),
        pdu.pdu_to_tagged_stream(gr.types.complex_t, KEY),
        blocks.vector_sink_b(),
    )
    top.connect(source, receiver := RECEIVERS[link](), end)
    with fg.running(top):
        for part in np.array_split(noisy(samples), 2):
            post(source, "pdus", pmt.cons(pmt.PMT_NIL, pmt.init_c32vector(len(part), part.tolist())))
            time.sleep(2 * PAUSE_SECONDS)
        fg.wait_until(lambda: len(end.data()) >= 300)
    assert unpack(fg.read(end, np.uint8)) == packets and counters(receiver) == (1, 0, 0)


@LINKS
@pytest.mark.parametrize("tones", [{0.46: 1}, {-0.47: 30}, {0.45: 1, -0.48: 2}])
def test_tones_beside_the_band_cost_no_packet(link, tones):
    packets, samples = frames(link, 4)
    heard = noisy(np.pad(samples.ravel(), (1000, 0)))
    heard += np.exp(2j * np.pi * np.outer(np.arange(len(heard)), list(tones))) @ list(tones.values())
    assert receive(RECEIVERS[link](), heard) == packets


@pytest.mark.parametrize("link", ["sparse", "sc"])
def test_a_tone_within_the_band_costs_no_coded_packet(link):
    packets, samples = frames(link, 4)
    heard = noisy(np.pad(samples.ravel(), (1000, 0)))
    assert receive(RECEIVERS[link](), heard + np.exp(0.77j * np.arange(len(heard)))) == packets
