"""The block sparse_ofdm_tx, and the frame format that docs/links.md specifies."""

import binascii
import hashlib
import zlib

import numpy as np
import pytest
from gnuradio import blocks, gr, skts
from gnuradio.skts.phy import qam
from gnuradio.skts.phy.fec import convolutional
from support import flowgraph as fg
from support.packets import KEY, PATTERN, SPARSE, random_packets, receive, send, stream, tag_values


def shake(label, count):
    return hashlib.shake_128(f"skts {label}".encode()).digest(count)


def shuffled(values):
    return values[np.argsort(np.frombuffer(shake("interleaver", 4 * len(values)), "<u4"), kind="stable")]


def bits(octets):
    return np.unpackbits(np.frombuffer(octets, np.uint8))


def field(octets, count):
    return (
        np.resize(shuffled(convolutional.encode(bits(octets))), count)
        ^ bits(shake("whitening", count))[:count]
    )


def test_frame_is_as_specified():
    packet = b"version 1" * 20
    frame = send(SPARSE.transmitter(), [packet, packet]).data.reshape(2, -1, 320)[1]
    np.testing.assert_array_equal(frame[:, :64], frame[:, -64:])
    grid = np.fft.fft(frame[:, 64:]) * np.sqrt(200) / 256
    assert len(grid) == 1 + np.ceil((186 + 2 * (8 * 184 + 6) / 4) / 194)

    expected = np.zeros_like(grid)
    even = PATTERN.occupied[PATTERN.occupied % 2 == 0]
    expected[0, even] = np.sqrt(2) * qam.modulate(bits(shake("preamble", 25)), "qpsk")
    header = bytes([0x14, 0, 180, 0, 1])
    header += binascii.crc_hqx(header, 0xFFFF).to_bytes(2, "big")
    payload = field(packet + zlib.crc32(packet).to_bytes(4, "little"), 4 * (194 * (len(grid) - 1) - 186))
    cells = np.append(qam.modulate(field(header, 372), "qpsk"), qam.modulate(payload, "16qam"))
    for symbol, row in enumerate(cells.reshape(-1, 194)):
        expected[1 + symbol, PATTERN.carriers[symbol]] = PATTERN.values[symbol]
        expected[1 + symbol, shuffled(PATTERN.data_carriers(symbol))] = row
    np.testing.assert_allclose(grid, expected, atol=1e-5)


@pytest.mark.parametrize("modulation", qam.BITS)
def test_zeros_are_sent_with_unit_power_and_no_peaks(modulation):
    power = abs(send(SPARSE.transmitter(modulation), [bytes(3000), bytes(1)]).data) ** 2
    assert power.mean() == pytest.approx(1, abs=0.05)
    assert power.max() < 16


@pytest.mark.parametrize("chunk", fg.CHUNKS)
def test_tags_mark_each_burst(chunk):
    packets = random_packets([1, 100])
    data, tags = stream(packets)
    [out] = fg.through(SPARSE.transmitter(), data, tags=[*tags, (1, "tx_time", (3, 0.5))], chunk=chunk)
    assert out.tags == [(0, KEY, 960), (960, KEY, 1600), (960, "tx_time", (3, 0.5))]
    np.testing.assert_array_equal(out.data, send(SPARSE.transmitter(), packets).data)


def test_malformed_and_short_packets_are_logged(capfd):
    data = np.arange(60, dtype=np.uint8)
    tags = [(0, KEY, "ten"), (5, KEY, 1 << 20), (10, KEY, 10), (15, KEY, -1), (20, KEY, 30), (30, KEY, 99)]
    [out] = fg.through(SPARSE.transmitter(), data, tags=tags)
    assert receive(SPARSE.receiver(), out.data) == [
        bytes(range(*ends)) for ends in ((10, 20), (20, 30), (30, 60))
    ]
    log = "".join(capfd.readouterr())
    assert [log.count(word) for word in ("skipped", "dropped", "shorter")] == [1, 1, 1]


def test_empty_stream_ends():
    assert not len(send(SPARSE.transmitter(), []).data)


def test_modulation_changes_while_running():
    [packet] = random_packets([300])
    data, tags = stream([packet])
    top, block, end = gr.top_block(), SPARSE.transmitter("qpsk"), blocks.vector_sink_c()
    top.connect(fg.source(data, tags, repeat=True), block, blocks.throttle(8, 1e6), end)
    with fg.running(top):
        fg.wait_until(lambda: end.nitems_read(0))
        block.set_modulation("64qam")
        fg.wait_until(lambda: len(set(tag_values(fg.read(end), KEY))) > 1)
    out = fg.read(end)
    assert sorted(set(tag_values(out, KEY))) == [320 * 7, 320 * 15]
    assert set(receive(SPARSE.receiver(), out.data[-20_000:])) == {packet}


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ((64, 16), "pattern"),
        ((skts.PilotPattern.comb(64, 1), 16), "pattern"),
        ((skts.PilotPattern.comb(64, 4, occupied=8), 16), "pattern"),
        ((PATTERN, 257), "cp_len"),
        ((PATTERN, 64, "8psk"), "modulation"),
    ],
)
def test_bad_arguments_are_named(arguments, named):
    with pytest.raises(ValueError, match=named):
        skts.sparse_ofdm_tx(*arguments)


def test_restart_begins_anew():
    data, tags = stream(random_packets([30, 30]))
    top, start, end = gr.top_block(), fg.source(data, tags), blocks.vector_sink_c()
    top.connect(start, SPARSE.transmitter(), end)
    fg.run(top)
    start.rewind()
    fg.run(top)
    first, second = fg.read(end).data.reshape(2, 6 * 320)
    np.testing.assert_array_equal(first, second)
