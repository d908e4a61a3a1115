"""The single-carrier transmitter, against the format as the manual states it."""

import hashlib
import zlib

import numpy as np
import pytest
from gnuradio import filter as gr_filter
from gnuradio import skts
from gnuradio.skts.phy.fec import convolutional
from support import flowgraph as fg
from support.packets import KEY, random_packets, send, stream


def shake(label, count):
    return np.unpackbits(np.frombuffer(hashlib.shake_128(label).digest(count), np.uint8))[:count]


def test_burst_is_the_documented_one():
    body = bytes([1, 0, 5]) + b"hello" + bytes(3)
    octets = np.frombuffer(body + zlib.crc32(body).to_bytes(4, "little"), np.uint8)
    code = convolutional.interleave(convolutional.encode(np.unpackbits(octets)))
    bits = np.concatenate([shake(b"skts training", 512), code ^ shake(b"skts whitening", len(code))])
    spaced = np.kron(((1 - 2.0 * bits) / np.sqrt(2)).view(complex), [1, 0])[:-1]
    pulse = np.array(gr_filter.firdes.root_raised_cosine(1, 2, 1, 0.35, 25))
    expected = np.pad(np.convolve(spaced, pulse * np.sqrt(2 / (pulse @ pulse))), (0, 2 * (15 + 16)))
    np.testing.assert_allclose(send(skts.sc_tx(8, 10), [b"hello"]).data, expected, atol=1e-5)


def test_tags_move_to_the_start_of_their_burst():
    data, tags = stream(random_packets([10, 3]))
    [out] = fg.through(skts.sc_tx(10, 4, "16qam"), data, tags=[*tags, (11, "tx_time", 5)])
    size = len(out.data) // 2
    assert sorted(out.tags) == [(0, KEY, size), (size, KEY, size), (size, "tx_time", 5)]


def test_a_packet_that_is_too_long_is_logged_and_skipped(capfd):
    packets = random_packets([11, 10])
    np.testing.assert_array_equal(
        send(skts.sc_tx(10, 4), packets).data, send(skts.sc_tx(10, 4), packets[1:]).data
    )
    assert "from 1 to 10" in "".join(capfd.readouterr())


@pytest.mark.parametrize(
    ("arguments", "name"), [((0, 4), "packet_len"), ((10, 10**6), "span"), ((10, 4, "fm"), "modulation")]
)
def test_bad_arguments_are_named(arguments, name):
    with pytest.raises(ValueError, match=name):
        skts.sc_tx(*arguments)
