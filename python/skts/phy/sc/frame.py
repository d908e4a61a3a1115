"""The bursts of the single-carrier link: training, a coded payload, and silence for the echoes to die in.

docs/single-carrier.md specifies the format. Any change to what is sent needs a new `VERSION`.
"""

import struct

import numpy as np
from numpy.typing import NDArray

from ...estimation import checks
from .. import Array, qam
from ..fec import convolutional, crc
from ..fec.coding import decode, encode, noise_bits
from .equaliser import shape

VERSION = 1
MAX_PACKET = 65535
MAX_SPAN = 1000
SPS = 2
ROLL_OFF = 0.35
_PULSE_SYMBOLS = 6
"""On each side of the peak."""
_HEADER = struct.Struct(">BH")
_FEWEST_TRAINING, _TRAINING_SPANS = 256, 3
"""The training has this many symbols, or this many spans if that is more."""


class BurstFormat:
    """Bursts for packets of up to `packet_len` bytes, on channels whose echoes last up to `span` symbols."""

    def __init__(self, packet_len: int, span: int, modulation: str) -> None:
        self.packet_len = checks.integer("packet_len", packet_len, 1, MAX_PACKET)
        self.span = checks.integer("span", span, 1, MAX_SPAN)
        self.modulation = checks.choice("modulation", modulation, qam.BITS)
        width = qam.BITS[modulation]
        self.points = qam.modulate(
            (np.arange(1 << width)[:, None] >> np.arange(width) & 1).ravel(), modulation
        )
        self.pulse = _root_raised_cosine()
        training_symbols = max(_FEWEST_TRAINING, _TRAINING_SPANS * self.span)
        self.training = qam.modulate(noise_bits("training", 2 * training_symbols), "qpsk")
        self.waveform = shape(self.training, self.pulse, SPS)[: SPS * len(self.training)]
        """The samples that depend on the training alone."""
        self._octets = _HEADER.size + self.packet_len + crc.CRC_BYTES
        self.payload = -(-convolutional.coded_length(8 * self._octets) // width)
        """In symbols."""
        self._silence_len = SPS * (3 * self.span // 2 + 16)
        """Longer than the taps that the receiver estimates, so that no data reaches the next training."""
        self.length = SPS * (len(self.training) + self.payload - 1) + len(self.pulse) + self._silence_len
        """In samples, with the silence."""
        self.foreign_version: int | None = None
        """The version in the last sound burst that had another than ours."""

    def symbols(self, packet: bytes) -> NDArray[np.complex128]:
        """The payload that carries `packet`."""
        checks.integer("the packet's length", len(packet), 1, self.packet_len)
        body = _HEADER.pack(VERSION, len(packet)) + packet.ljust(self.packet_len, b"\0")
        return encode(crc.with_crc(body), self.payload, self.modulation)

    def write(self, packet: bytes) -> NDArray[np.complex64]:
        """The samples of one burst, of unit mean power, and the silence after it."""
        burst = shape(np.concatenate([self.training, self.symbols(packet)]), self.pulse, SPS)
        return np.pad(burst, (0, self._silence_len)).astype(np.complex64)

    def read(self, symbols: Array, sinr: Array | None = None) -> bytes | None:
        """The packet in an equalised payload, if its CRC holds. Without `sinr` all symbols count alike."""
        octets = decode(
            symbols, np.ones(len(symbols)) if sinr is None else sinr, self._octets, self.modulation
        )
        if (body := crc.checked(octets)) is None:
            return None
        version, length = _HEADER.unpack_from(body)
        if version != VERSION:
            self.foreign_version = version
            return None
        return body[_HEADER.size :][:length]


def _root_raised_cosine() -> NDArray[np.float64]:
    """Scaled so that symbols of unit power give samples of unit power."""
    t = np.arange(-_PULSE_SYMBOLS * SPS, _PULSE_SYMBOLS * SPS + 1) / SPS
    rising = (1 - ROLL_OFF) * np.sinc((1 - ROLL_OFF) * t)
    pulse = (rising + 4 * ROLL_OFF / np.pi * np.cos(np.pi * (1 + ROLL_OFF) * t)) / (
        1 - (4 * ROLL_OFF * t) ** 2
    )
    return pulse * np.sqrt(SPS / np.sum(pulse**2))
