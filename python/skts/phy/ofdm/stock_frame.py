"""Reads the frames of GNU Radio's `digital.ofdm_tx`: sync words, one header symbol and an uncoded payload."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from .. import Array, equalise
from ..fec import crc
from ..sync.preamble import Preamble
from .carriers import Allocation
from .decisions import DecisionEqualiser, Pass
from .receiver import Burst, Csi, Frame, Header

_FIELDS = (12, 12, 8)
"""The bits of the header's length, number and CRC. Each field fills whole symbols, lowest bit first."""
_HEADER_SEED, _PAYLOAD_SEED = 0x6F, 0x7F


@dataclass(frozen=True)
class StockHeader(Header):
    sent: Array
    """The header's symbols, which then serve as pilots."""


class StockFormat:
    """`header_points` and `payload_points` are the constellations, indexed by their bits.

    A frame is equalised only as well as its CRC demands, unless `always_estimate` asks for its channel.
    """

    def __init__(
        self,
        allocation: Allocation,
        preamble: Preamble,
        header_points: Array,
        payload_points: Array,
        scrambled: bool,
        always_estimate: bool = False,
    ) -> None:
        self.preamble, self._allocation = preamble, allocation
        self.opening = len(preamble.words) + 1
        self._bins = np.union1d(allocation.active, np.nonzero(preamble.words)[1])
        self.carriers = self._bins - preamble.fft_len // 2
        self._header_points = header_points
        self._scrambled, self._always_estimate = scrambled, always_estimate
        self._header_width, self._payload_width = (
            len(points).bit_length() - 1 for points in (header_points, payload_points)
        )
        self._header, self._payload = (
            DecisionEqualiser(preamble.fft_len, preamble.cp_len, self.carriers, points)
            for points in (header_points, payload_points)
        )
        self._edges = np.cumsum([-(-bits // self._header_width) for bits in _FIELDS])
        if len(allocation.data(0)) < self._edges[0]:
            raise ValueError(f"occupied_carriers must list {self._edges[0]} carriers or more, for the header")

    def read_header(self, burst: Burst) -> StockHeader | None:
        bins = self._allocation.data(0)
        known, data = self._layout(1)
        for attempt in self._passes(self._header, burst, known, data):
            response = attempt.response[-1, np.searchsorted(self._bins, bins)]
            labels = self._header.decide(burst.grid[-1, bins], response)
            bits = _unpack(labels, self._header_width) ^ self._mask(
                _HEADER_SEED, len(bins) * self._header_width
            )
            *fields, check, _ = np.split(bits, self._edges * self._header_width)
            length, number = (int(field @ (1 << np.arange(len(field)))) for field in fields)
            # With few carriers the header is cut short, and what is there of its CRC must do.
            wanted = _unpack(np.array([_crc8(length, number)]), len(check))
            if length > crc.CRC_BYTES and np.array_equal(check, wanted):
                symbols = self.opening + self._places(length)[0][-1]
                return StockHeader(int(symbols), length - crc.CRC_BYTES, number, self._header_points[labels])
        return None

    def read_payload(self, burst: Burst, header: StockHeader) -> Frame:
        words, length = len(self.preamble.words), header.length + crc.CRC_BYTES
        rows, bins = self._places(length)
        rows = rows + words
        known, _ = self._layout(header.symbols - words)
        known[words, self._allocation.data(0)] = header.sent
        data = np.zeros(known.shape, bool)
        data[rows, bins] = True
        received, columns = burst.grid[rows, bins], np.searchsorted(self._bins, bins)
        packet = None
        for attempt in self._passes(self._payload, burst, known, data):
            response = attempt.response[rows, columns]
            bits = _unpack(self._payload.decide(received, response), self._payload_width)[: 8 * length]
            octets = np.packbits(bits ^ self._mask(_PAYLOAD_SEED, len(bits)), bitorder="little").tobytes()
            packet = crc.checked(octets) or packet
            if packet and (attempt.estimate or not self._always_estimate):
                break
        points, _ = equalise.unbiased(received, response, attempt.noise_var)

        def csi() -> Csi:
            return Csi.of(burst.grid[:, self._bins], attempt.response, attempt.noise_var)

        return Frame(burst, header, packet, points, attempt.estimate, csi)

    def _passes(
        self, equaliser: DecisionEqualiser, burst: Burst, known: Array, data: Array
    ) -> Iterator[Pass]:
        bins, reference = self._bins, len(self.preamble.words) - 1
        return equaliser.passes(burst.grid[:, bins], known[:, bins], data[:, bins], reference)

    def _layout(self, count: int) -> tuple[Array, Array]:
        """What is known, and where data is, in the sync words and the `count` symbols after them."""
        pilots, data = self._allocation.layout(0, count)
        words = self.preamble.words
        return np.concatenate([words, pilots]), np.concatenate([np.zeros(words.shape, bool), data])

    def _places(self, length: int) -> tuple[Array, Array]:
        """The symbol, counted from the header, and the bin of each point of a payload of `length` bytes."""
        count, filled = -(-8 * length // self._payload_width), 0
        rows: list[Array] = []
        while filled < count:
            rows.append(self._allocation.data(len(rows) + 1))
            filled += len(rows[-1])
        symbols = np.repeat(np.arange(len(rows)) + 1, [len(row) for row in rows])
        return symbols[:count], np.concatenate(rows)[:count]

    def _mask(self, seed: int, count: int) -> NDArray[np.uint8]:
        return _scrambling(seed)[:count] if self._scrambled else np.zeros(count, np.uint8)


def _unpack(labels: Array, width: int) -> NDArray[np.uint8]:
    return ((labels[:, None] >> np.arange(width)) & 1).astype(np.uint8).ravel()


def _crc8(length: int, number: int) -> int:
    """x^8 + x^2 + x + 1 from all ones, over both fields as 16-bit little-endian words."""
    register = 0xFF
    for octet in (length | number << 16).to_bytes(4, "little"):
        register ^= octet
        for _ in range(8):
            register = register << 1 ^ (0x107 if register & 0x80 else 0)
    return register


@cache
def _scrambling(seed: int) -> NDArray[np.uint8]:
    """Enough for any frame of the output of gr-digital's shift register with mask 0x8a and length 7."""
    bits = [seed >> place & 1 for place in range(8)]
    while len(bits) < 1 << 18:
        bits.append(bits[-7] ^ bits[-5] ^ bits[-1])
    return np.array(bits, np.uint8)
