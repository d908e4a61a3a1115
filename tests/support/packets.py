"""Packets and signals for the tests of the OFDM links."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from gnuradio import digital, skts

from support import flowgraph as fg

KEY = "packet_len"
PATTERN = skts.PilotPattern.random(256, 6, occupied=200)


def random_packets(lengths, seed=0):
    rng = np.random.default_rng(seed)
    return [rng.bytes(length) for length in lengths]


def stream(packets):
    """The bytes and the length tags of `packets`."""
    offsets = np.cumsum([0, *map(len, packets)]).tolist()
    tags = [(offset, KEY, len(packet)) for offset, packet in zip(offsets, packets, strict=False)]
    return np.frombuffer(b"".join(packets), np.uint8), tags


def send(transmitter, packets, chunk=None):
    """The transmitter's `Output`."""
    data, tags = stream(packets)
    return fg.through(transmitter, data, tags=tags, chunk=chunk)[0]


def unpack(output):
    """The packets in a receiver's `Output`."""
    found = [
        output.data[offset : offset + value].tobytes() for offset, key, value in output.tags if key == KEY
    ]
    assert sum(map(len, found)) == len(output.data)
    return found


def receive(receiver, samples, **options):
    return unpack(fg.through(receiver, samples, outputs=[np.uint8], **options)[0])


def tag_values(output, wanted):
    return [value for _, key, value in output.tags if key == wanted]


class Link(NamedTuple):
    transmitter: Callable
    receiver: Callable
    fft_len: int
    cp_len: int
    long: int  # Bytes in a long packet. Default buffers stall the stock transmitter at about 50 symbols.

    def frames(self, count, length=200):
        """`count` packets, and their frames as the rows of an array of unit power."""
        packets = random_packets([length] * count)
        samples = send(self.transmitter(), packets).data
        return packets, samples.reshape(count, -1) / samples.std()


STOCK = Link(
    lambda **options: digital.ofdm_tx(**{"packet_length_tag_key": KEY, "bps_payload": 2, **options}),
    lambda **options: skts.ofdm_rx(**{"packet_length_tag_key": KEY, "bps_payload": 2, **options}),
    64,
    16,
    500,
)
SPARSE = Link(
    lambda modulation="16qam": skts.sparse_ofdm_tx(PATTERN, 64, modulation),
    lambda **options: skts.sparse_ofdm_rx(PATTERN, 64, **options),
    256,
    64,
    8000,
)
