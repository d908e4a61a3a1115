"""The frames of the sparse-pilot link: one preamble symbol, then a coded header and payload among pilots.

docs/links.md specifies the format. Any change to what is sent needs a new `VERSION`.
"""

import binascii
import struct
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ...estimation import checks
from ...estimation.results import OfdmEstimate
from .. import Array, equalise, qam
from ..fec import convolutional, crc
from ..fec.coding import decode, encode, noise_bits
from ..pilots import PilotPattern, check_pattern
from ..sync.preamble import Preamble
from .known import estimate_known
from .receiver import Burst, Csi, Frame, Header
from .wiener import WienerSmoother

VERSION = 1
MAX_PACKET = 65535
MAX_FRAME = 1 << 24
"""The most samples in a frame."""
_HEADER = struct.Struct(">BHH")
_HEADER_BYTES = _HEADER.size + 2
_HEADER_ELEMENTS = 3 * convolutional.coded_length(8 * _HEADER_BYTES) // 2
"""The header is sent three times in QPSK, since without it the whole frame is lost."""
_MODULATIONS = {bits: name for name, bits in qam.BITS.items()}


@dataclass(frozen=True)
class SparseHeader(Header):
    modulation: str


class Channel(NamedTuple):
    """The channel state information (CSI) of a burst, on the occupied carriers."""

    response: Array
    """(T, C)."""
    variance: Any
    """Noise plus the error of `response`; broadcasts to it."""
    estimate: OfdmEstimate | None = None


class SparseFormat:
    """Writes and reads frames whose pilots follow `pattern` from the symbol after the preamble."""

    def __init__(self, pattern: PilotPattern, cp_len: int) -> None:
        self.pattern = check_pattern(pattern)
        self.carriers = pattern.occupied
        self._bins = self.carriers + pattern.fft_len // 2
        even = self.carriers % 2 == 0
        if even.sum() < 8:
            raise ValueError(
                f"pattern must occupy 8 even carriers or more, for the preamble, not {even.sum()}"
            )
        if all(len(pilots) == len(self.carriers) for pilots in pattern.carriers):
            raise ValueError("pattern leaves no carrier for data")
        word = np.zeros((1, pattern.fft_len), complex)
        word[0, self._bins[even]] = np.sqrt(2) * qam.modulate(noise_bits("preamble", 2 * even.sum()), "qpsk")
        self.preamble = Preamble(word, cp_len)
        self._smoother = WienerSmoother(self.carriers, pattern.fft_len, self.preamble.delay_range)
        self._pilot_columns = [np.searchsorted(self.carriers, row) for row in pattern.carriers]
        self._data_columns: dict[int, Array] = {}
        self._capacity = np.cumsum([len(self.carriers) - len(row) for row in pattern.carriers])
        """The resource elements of data up to each symbol of the pattern's period."""
        self.opening = self._symbols_for(_HEADER_ELEMENTS)
        self.foreign_version: int | None = None
        """The version in the last sound header that had another than ours."""

    def symbols(self, length: int, modulation: str) -> int:
        """The OFDM symbols in the frame of a packet of `length` bytes."""
        bits = convolutional.coded_length(8 * (length + crc.CRC_BYTES))
        return self._symbols_for(_HEADER_ELEMENTS - (-bits // qam.BITS[modulation]))

    def longest(self, modulation: str) -> int:
        """The most bytes in a packet."""
        periods, rest = divmod(MAX_FRAME // self.preamble.symbol_len - 1, self.pattern.period)
        elements = periods * self._capacity[-1] + (self._capacity[rest - 1] if rest else 0) - _HEADER_ELEMENTS
        bits = elements * qam.BITS[modulation] // 2 - convolutional.TAIL
        return int(min(MAX_PACKET, bits // 8 - crc.CRC_BYTES))

    def write(self, packet: bytes, modulation: str, number: int = 0) -> NDArray[np.complex64]:
        """The samples of one frame, of unit mean power if the pilots have it."""
        width = qam.BITS[checks.choice("modulation", modulation, qam.BITS)]
        checks.integer("the packet's length", len(packet), 1, self.longest(modulation))
        count = self.symbols(len(packet), modulation)
        elements, (rows, columns) = self.known(count), self._places(count)
        header = _HEADER.pack(VERSION << 4 | width, len(packet), number & 0xFFFF)
        header += binascii.crc_hqx(header, 0xFFFF).to_bytes(2, "big")
        payload = crc.with_crc(packet)
        elements[rows, columns] = np.concatenate(
            [
                encode(header, _HEADER_ELEMENTS, "qpsk"),
                encode(payload, len(rows) - _HEADER_ELEMENTS, modulation),
            ]
        )
        size = self.pattern.fft_len
        grid = np.zeros((count, size), np.complex64)
        grid[:, self.carriers] = elements / np.sqrt(len(self.carriers))
        symbols = fft.ifft(grid, norm="forward")
        return np.hstack([symbols[:, size - self.preamble.cp_len :], symbols]).ravel()

    def read_header(self, burst: Burst) -> SparseHeader | None:
        for channel in self._rough_channel, self.channel:
            octets = decode(
                *self._equalise(burst, channel(burst), slice(_HEADER_ELEMENTS)), _HEADER_BYTES, "qpsk"
            )
            if not binascii.crc_hqx(octets, 0xFFFF):
                break
        else:
            return None
        kind, length, number = _HEADER.unpack_from(octets)
        if kind >> 4 != VERSION:
            self.foreign_version = kind >> 4
            return None
        modulation = _MODULATIONS.get(kind & 15)
        if modulation is None or not 1 <= length <= self.longest(modulation):
            return None
        return SparseHeader(self.symbols(length, modulation), length, number, modulation)

    def read_payload(self, burst: Burst, header: SparseHeader) -> Frame:
        channel = self.channel(burst)
        points, sinr = self._equalise(burst, channel, slice(_HEADER_ELEMENTS, None))
        octets = decode(points, sinr, header.length + crc.CRC_BYTES, header.modulation)

        def csi() -> Csi:
            noise_var = channel.estimate.noise_var if channel.estimate else np.mean(channel.variance)
            return Csi.of(burst.grid[:, self._bins], channel.response, noise_var)

        return Frame(burst, header, crc.checked(octets), points, channel.estimate, csi)

    def channel(self, burst: Burst) -> Channel:
        """Estimate the channel from the preamble and the pilots."""
        times = np.arange(len(burst.grid))
        estimate = estimate_known(
            burst.grid[:, self._bins],
            self.known(len(times)),
            self.carriers,
            fft_len=self.pattern.fft_len,
            delay_range=self.preamble.delay_range,
        )
        variance = estimate.error_var(self.carriers, times) + estimate.noise_var
        return Channel(estimate.response(self.carriers, times), variance, estimate)

    def known(self, count: int) -> NDArray[np.complex128]:
        """The preamble and pilots (count, C) on the occupied carriers; zero where data goes."""
        elements = np.zeros((count, len(self.carriers)), complex)
        elements[0] = self.preamble.words[0, self._bins]
        for symbol in range(count - 1):
            phase = symbol % self.pattern.period
            elements[symbol + 1, self._pilot_columns[phase]] = self.pattern.values[phase]
        return elements

    def _rough_channel(self, burst: Burst) -> Channel:
        """The preamble's channel, held. It is quick, and nearly always good enough for the header."""
        response = self._smoother.estimate(burst.grid[0, self._bins], self.preamble.words[0, self._bins])
        return Channel(np.tile(response, (len(burst.grid), 1)), np.mean(abs(response) ** 2))

    def _equalise(self, burst: Burst, channel: Channel, part: slice) -> tuple[Array, Array]:
        rows, columns = (index[part] for index in self._places(len(burst.grid)))
        variance = np.broadcast_to(channel.variance, channel.response.shape)[rows, columns]
        return equalise.unbiased(
            burst.grid[rows, self._bins[columns]], channel.response[rows, columns], variance
        )

    def _symbols_for(self, count: int) -> int:
        """The symbols, with the preamble, that hold `count` resource elements of data."""
        periods, rest = divmod(count - 1, self._capacity[-1])
        return int(2 + periods * self.pattern.period + np.searchsorted(self._capacity, rest + 1))

    def _places(self, count: int) -> tuple[Array, Array]:
        """The row and column of the data's resource elements in `count` symbols, shuffled within each."""
        columns = []
        for symbol in range(count - 1):
            phase = symbol % self.pattern.period
            if phase not in self._data_columns:
                free = np.delete(np.arange(len(self.carriers)), self._pilot_columns[phase])
                self._data_columns[phase] = convolutional.interleave(free)
            columns.append(self._data_columns[phase])
        return np.repeat(np.arange(1, count), [len(row) for row in columns]), np.concatenate(columns)
