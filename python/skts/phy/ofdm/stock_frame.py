"""Reads the frames of GNU Radio's `digital.ofdm_tx`: sync words, one header symbol and an uncoded payload."""

from dataclasses import dataclass
from functools import cache
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from .. import Array
from ..fec import crc
from ..sync.preamble import Preamble
from .carriers import Allocation
from .decisions import DecisionEqualiser, Symbols, equalised
from .layout import Layout
from .receiver import Burst, Csi, Frame, Header
from .wiener import WienerSmoother

_FIELDS = (12, 12, 8)
"""The bits of the header's length, number and CRC. Each field fills whole symbols, lowest bit first."""
_LONGEST_UNCHECKED = 64
"""Symbols. A longer frame without a header CRC is most likely a false alarm, and not worth the estimator."""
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
        self.preamble = preamble
        self.opening = len(preamble.words) + 1
        self._bins = np.union1d(allocation.active, np.nonzero(preamble.words)[1])
        self.carriers = self._bins - preamble.fft_len // 2
        self._header_points = header_points
        self._scrambled, self._always_estimate = scrambled, always_estimate
        self._header_width, self._payload_width = (
            len(points).bit_length() - 1 for points in (header_points, payload_points)
        )
        smoother = WienerSmoother(self.carriers, preamble.fft_len, preamble.delay_range)
        self._header, self._payload = (
            DecisionEqualiser(smoother, points) for points in (header_points, payload_points)
        )
        bins, words, no_data = self._bins, preamble.words[:, self._bins], np.zeros(0, int)
        self._layout = Layout(
            lambda row: (words[row], no_data) if row < len(words) else allocation.on(bins, row - len(words))
        )
        self._header_places = self._layout.places(self.opening)
        # With few carriers the header is cut short, and what is there of each field must do.
        ends = np.cumsum([-(-bits // self._header_width) for bits in _FIELDS])
        ends = np.minimum(ends, len(self._header_places)) * self._header_width
        self._field_bits = np.diff(ends, prepend=0).tolist()

    def reset(self) -> None:
        self._header.start = self._payload.start = None

    def read_header(self, burst: Burst) -> StockHeader | None:
        symbols = self._symbols(burst, self._layout.single(self.opening), self._header_places)
        length_bits, number_bits, check_bits = self._field_bits
        for attempt in self._header.passes(symbols):
            labels = self._header.decide(symbols, attempt)
            octets = self._octets(labels, self._header_width, sum(self._field_bits), _HEADER_SEED)
            rest, length = divmod(int.from_bytes(octets, "little"), 1 << length_bits)
            check, number = divmod(rest, 1 << number_bits)
            if length > crc.CRC_BYTES and not (check ^ _crc8(length, number)) % (1 << check_bits):
                count = self._layout.symbols_for(len(symbols.places) + self._points_for(length))
                return StockHeader(count, length - crc.CRC_BYTES, number, self._header_points.take(labels))
        return None

    def read_payload(self, burst: Burst, header: StockHeader) -> Frame:
        length = header.length + crc.CRC_BYTES
        known = self._layout.single(header.symbols).copy()
        known.put(self._header_places, header.sent)
        places = self._layout.places(header.symbols)[len(header.sent) :][: self._points_for(length)]
        symbols = self._symbols(burst, known, places)
        packet = None
        doubtful = self._field_bits[-1] < _FIELDS[-1] and header.symbols > _LONGEST_UNCHECKED
        for attempt in islice(self._payload.passes(symbols), 1 if doubtful else None):
            labels = self._payload.decide(symbols, attempt)
            packet = (
                crc.checked(self._octets(labels, self._payload_width, 8 * length, _PAYLOAD_SEED)) or packet
            )
            if packet and (attempt.estimate or not self._always_estimate):
                break
        points, _ = equalised(symbols.received, attempt.response, attempt.variance, places)

        def csi() -> Csi:
            return Csi.of(symbols.received, attempt.response, attempt.noise_var)

        return Frame(burst, header, packet, points, attempt.estimate, csi)

    def _symbols(self, burst: Burst, known: Array, places: Array) -> Symbols:
        return Symbols(burst.grid.take(self._bins, 1), known, places, len(self.preamble.words) - 1)

    def _points_for(self, length: int) -> int:
        return -(-8 * length // self._payload_width)

    def _octets(self, labels: Array, width: int, count: int, seed: int) -> bytes:
        """The first `count` bits of `labels` of `width` bits each, descrambled and packed, lowest first."""
        bits = _bits(width).take(labels, 0).ravel()[:count]
        if self._scrambled:
            bits ^= _scrambling(seed)[:count]
        return np.packbits(bits, bitorder="little").tobytes()


@cache
def _bits(width: int) -> NDArray[np.uint8]:
    """Of each label, lowest first; (2 ** width, width)."""
    return (np.arange(1 << width)[:, None] >> np.arange(width) & 1).astype(np.uint8)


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
