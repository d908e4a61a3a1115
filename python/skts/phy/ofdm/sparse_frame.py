"""The frames of the sparse-pilot link: one preamble symbol, then a coded header and payload among pilots.

docs/links.md specifies the format. Any change to what is sent needs a new `VERSION`.
"""

import binascii
import bisect
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ...estimation import checks
from ...estimation.results import OfdmEstimate
from .. import Array, qam
from ..fec import convolutional, crc
from ..fec.coding import decode, encode, noise_bits
from ..pilots import PilotPattern, check_pattern
from ..sync.preamble import Preamble
from .decisions import DecisionEqualiser, Symbols, equalised
from .known import estimate_known
from .layout import Layout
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
    octets: bytes
    """As sent. Their points then serve as pilots."""


class Channel(NamedTuple):
    """The channel state information (CSI) of a burst, on the occupied carriers."""

    response: Array
    """(T, C)."""
    variance: Any
    """Noise plus the error of `response`; broadcasts to it."""
    estimate: OfdmEstimate | None = None


class SparseFormat:
    """Writes and reads frames whose pilots follow `pattern` from the symbol after the preamble.

    A payload is first read with the channel that its own decisions give, which is quick. The sparse estimator
    runs if the CRC then fails, or if `always_estimate` asks for its channel.
    """

    uses_decisions = True
    """Without them, a payload is read once, with `channel` as it is."""

    def __init__(self, pattern: PilotPattern, cp_len: int, always_estimate: bool = False) -> None:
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
        self.preamble = Preamble(word, checks.integer("cp_len", cp_len, 1, pattern.fft_len))
        self._smoother = WienerSmoother(self.carriers, pattern.fft_len, self.preamble.delay_range)
        self._equalisers = {
            name: DecisionEqualiser(self._smoother, _constellation(name)) for name in qam.BITS
        }
        self._always_estimate = always_estimate
        self._start: OfdmEstimate | None = None
        self._layout = Layout(partial(_symbol, pattern, word[0, self._bins]))
        self._capacity = np.cumsum([len(self.carriers) - len(row) for row in pattern.carriers]).tolist()
        """The resource elements of data up to each symbol of the pattern's period."""
        self.opening = self._symbols_for(_HEADER_ELEMENTS)
        self.foreign_version: int | None = None
        """The version in the last sound header that had another than ours."""

    def reset(self) -> None:
        self._start = None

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
        elements, places = self.known(count), self._layout.places(count)
        header = _HEADER.pack(VERSION << 4 | width, len(packet), number & 0xFFFF)
        header += binascii.crc_hqx(header, 0xFFFF).to_bytes(2, "big")
        payload = crc.with_crc(packet)
        elements.flat[places] = np.concatenate(
            [
                encode(header, _HEADER_ELEMENTS, "qpsk"),
                encode(payload, len(places) - _HEADER_ELEMENTS, modulation),
            ]
        )
        size = self.pattern.fft_len
        grid = np.zeros((count, size), np.complex64)
        grid[:, self.carriers] = elements / np.sqrt(len(self.carriers))
        symbols = fft.ifft(grid, norm="forward")
        return np.hstack([symbols[:, size - self.preamble.cp_len :], symbols]).ravel()

    def read_header(self, burst: Burst) -> SparseHeader | None:
        received, places = (
            burst.grid.take(self._bins, 1),
            self._layout.places(self.opening)[:_HEADER_ELEMENTS],
        )
        for channel in self._rough_channel, self.channel:
            octets = decode(*_equalised(received, channel(burst), places), _HEADER_BYTES, "qpsk")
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
        return SparseHeader(self.symbols(length, modulation), length, number, modulation, octets)

    def read_payload(self, burst: Burst, header: SparseHeader) -> Frame:
        known, places = self._layout.known(header.symbols), self._layout.places(header.symbols)
        known = known.astype(np.complex64)
        known.put(places[:_HEADER_ELEMENTS], _header_points(header.octets))
        symbols = Symbols(burst.grid.take(self._bins, 1), known, places[_HEADER_ELEMENTS:], 0)
        for channel in self._channels(burst, symbols, self._equalisers[header.modulation]):
            points, sinr = _equalised(symbols.received, channel, symbols.places)
            packet = crc.checked(decode(points, sinr, header.length + crc.CRC_BYTES, header.modulation))
            if packet:
                break
        if self._always_estimate and not channel.estimate:  # Of the frame as it came, steps and all.
            channel = self.channel(burst)
            points = _equalised(symbols.received, channel, symbols.places)[0]
        self._start = channel.estimate or self._start

        def csi() -> Csi:
            noise_var = channel.estimate.noise_var if channel.estimate else np.median(channel.variance)
            return Csi.of(symbols.received, channel.response, noise_var)

        return Frame(burst, header, packet, points, channel.estimate, csi)

    def channel(self, burst: Burst) -> Channel:
        """Estimate the channel from the preamble and the pilots."""
        times = np.arange(len(burst.grid))
        estimate = estimate_known(
            burst.grid[:, self._bins],
            self.known(len(times)),
            self.carriers,
            fft_len=self.pattern.fft_len,
            delay_range=self.preamble.delay_range,
            start=self._start,
        )
        variance = estimate.error_var(self.carriers, times, single=True) + estimate.noise_var
        return Channel(estimate.response(self.carriers, times, single=True), variance, estimate)

    def known(self, count: int) -> NDArray[np.complex128]:
        """The preamble and pilots (count, C) on the occupied carriers; zero where data goes."""
        return self._layout.known(count).copy()

    def _channels(self, burst: Burst, symbols: Symbols, equaliser: DecisionEqualiser) -> Iterator[Channel]:
        """Ever better channels of a whole frame, for as long as the caller asks."""
        if not self.uses_decisions:
            yield self.channel(burst)
            return
        quick = equaliser.track(symbols)
        yield Channel(quick.response, quick.variance)
        if (quick.steps != 1).any():  # A quick pass that lost the channel takes fading for steps.
            yield self.channel(burst)
        steady = self.channel(burst._replace(grid=quick.steadied(burst.grid)))
        response = steady.response * quick.steps[:, None]
        fitted = equaliser.refit(symbols, response, steady.estimate)
        # The decisions show the noise of each symbol and carrier, and the estimator where its own error lies.
        shape = steady.variance / (np.mean(steady.variance, dtype=float) or 1)
        yield Channel(fitted.response, fitted.variance * shape, steady.estimate)
        # Where the noise is the same throughout, what the decisions add to it is only error.
        yield steady._replace(response=response)

    def _rough_channel(self, burst: Burst) -> Channel:
        """The preamble's channel, held. It is quick, and nearly always good enough for the header."""
        response = self._smoother.estimate(burst.grid[0].take(self._bins), self._layout.known(1)[0])
        return Channel(
            response[None].repeat(len(burst.grid), 0), np.vdot(response, response).real / len(response)
        )

    def _symbols_for(self, count: int) -> int:
        """The symbols, with the preamble, that hold `count` resource elements of data."""
        periods, rest = divmod(count - 1, self._capacity[-1])
        return int(2 + periods * self.pattern.period + bisect.bisect(self._capacity, rest))


def _symbol(pattern: PilotPattern, preamble: Array, row: int) -> tuple[Array, Array]:
    """What is known of a frame's symbol, and the columns of its data, shuffled."""
    if not row:
        return preamble, np.zeros(0, int)
    phase, known = (row - 1) % pattern.period, np.zeros(len(preamble), complex)
    columns = np.searchsorted(pattern.occupied, pattern.carriers[phase])
    known[columns] = pattern.values[phase]
    return known, convolutional.interleave(np.delete(np.arange(len(known)), columns))


def _equalised(received: Array, channel: Channel, places: Array) -> tuple[Array, Array]:
    variance = channel.variance
    if getattr(variance, "shape", ()) != received.shape:
        variance = np.full(received.shape, variance, np.float32)
    return equalised(received, channel.response, variance, places)


@cache
def _constellation(modulation: str) -> Array:
    width = qam.BITS[modulation]
    return qam.modulate((np.arange(1 << width)[:, None] >> np.arange(width) & 1).ravel(), modulation)


def _header_points(octets: bytes) -> Array:
    """What `encode` makes of a header, but quickly: the code is linear, so each bit turns some signs."""
    blank, flips = _header_code()
    rows = flips.compress(np.unpackbits(np.frombuffer(octets, np.uint8)), 0)
    return (blank ^ np.bitwise_xor.reduce(rows, 0)).view(np.complex64)


@cache
def _header_code() -> tuple[Array, Array]:
    """The bit patterns of the points of a header of zeros, and the sign bits that each bit turns."""
    count = 8 * _HEADER_BYTES
    headers = np.packbits(np.eye(count + 1, count, -1, dtype=np.uint8), 1)
    points = np.array([encode(row.tobytes(), _HEADER_ELEMENTS, "qpsk") for row in headers], np.complex64)
    patterns = points.view(np.uint64)
    return patterns[0], patterns[1:] ^ patterns[0]
