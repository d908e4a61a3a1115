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
    preamble_response: Array
    """Found on the way, and where the payload's quick pass begins; (C,) or (A, C)."""


class Channel(NamedTuple):
    """The channel state information (CSI) of a burst, on the occupied carriers."""

    response: Array
    """(T, C), or (A, T, C) with several antennas."""
    variance: Any
    """Noise plus the error of `response`; broadcasts to it."""
    estimate: OfdmEstimate | None = None


class SparseFormat:
    """Writes and reads frames whose pilots follow `pattern` from the symbol after the preamble.

    A payload is first read with the channel that its own decisions give, which is quick. The sparse estimator
    runs if the CRC then fails, or if `always_estimate` asks for its channel. A burst may be of several
    antennas, which are combined by the variance of each resource element.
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
        self._longest = {name: self.longest(name) for name in qam.BITS}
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
        known, places = (
            self._layout.single(self.opening),
            self._layout.places(self.opening)[:_HEADER_ELEMENTS],
        )
        symbols = Symbols(burst.grid.take(self._bins, -1), known, places, 0)
        response = self._smoother.estimate(symbols.received[..., 0, :], known[0])
        for channel in self._header_channels(burst, symbols, response):
            octets = decode(*_equalised(symbols.received, channel, places), _HEADER_BYTES, "qpsk")
            if not binascii.crc_hqx(octets, 0xFFFF):
                break
        else:
            return None
        kind, length, number = _HEADER.unpack_from(octets)
        if kind >> 4 != VERSION:
            self.foreign_version = kind >> 4
            return None
        modulation = _MODULATIONS.get(kind & 15)
        if modulation is None or not 1 <= length <= self._longest[modulation]:
            return None
        return SparseHeader(self.symbols(length, modulation), length, number, modulation, octets, response)

    def read_payload(self, burst: Burst, header: SparseHeader) -> Frame:
        known, places = self._layout.single(header.symbols).copy(), self._layout.places(header.symbols)
        known.put(places[:_HEADER_ELEMENTS], _header_points(header.octets))
        symbols = Symbols(burst.grid.take(self._bins, -1), known, places[_HEADER_ELEMENTS:], 0)
        for channel in self._channels(burst, symbols, header):
            points, sinr = _equalised(symbols.received, channel, symbols.places)
            packet = crc.checked(decode(points, sinr, header.length + crc.CRC_BYTES, header.modulation))
            if packet:
                break
        if self._always_estimate and not channel.estimate:  # Of the frame as it came, steps and all.
            channel = self.channel(burst)
            points = _equalised(symbols.received, channel, symbols.places)[0]
        self._start = channel.estimate or self._start
        return Frame(
            burst, header, packet, points, channel.estimate, partial(_csi, symbols.received, channel)
        )

    def channel(self, burst: Burst) -> Channel:
        """Estimate the channel from the preamble and the pilots."""
        times = np.arange(burst.symbols)
        estimate = estimate_known(
            burst.grid[..., self._bins],
            self.known(len(times)),
            self.carriers,
            fft_len=self.pattern.fft_len,
            delay_range=self.preamble.delay_range,
            start=self._start,
        )
        response = estimate.response(self.carriers, times, single=True)
        error_var = estimate.error_var(self.carriers, times, single=True)
        if burst.grid.ndim == 2:
            return Channel(response, error_var + estimate.noise_var, estimate)
        variance = error_var + estimate.noise_vars.astype(np.float32)
        return Channel(np.moveaxis(response, -1, 0), np.moveaxis(variance, -1, 0), estimate)

    def known(self, count: int) -> NDArray[np.complex128]:
        """The preamble and pilots (count, C) on the occupied carriers; zero where data goes."""
        return self._layout.known(count).copy()

    def _channels(self, burst: Burst, symbols: Symbols, header: SparseHeader) -> Iterator[Channel]:
        """Ever better channels of a whole frame, for as long as the caller asks."""
        if not self.uses_decisions:
            yield self.channel(burst)
            return
        equaliser = self._equalisers[header.modulation]
        quick = equaliser.track(symbols, header.preamble_response)
        yield Channel(quick.response, quick.variance)
        if (quick.steps != 1).any():  # A quick pass that lost the channel takes fading for steps.
            yield self.channel(burst)
        grid = np.zeros_like(burst.grid)
        grid[..., self._bins] = quick.steadied(symbols.received)
        steady = self.channel(burst._replace(grid=grid))
        response = steady.response * quick.steps[..., None]
        fitted = equaliser.refit(symbols, response, steady.estimate)
        # The decisions show the noise of each symbol and carrier, and the estimator where its own error lies.
        variance = np.broadcast_to(steady.variance, response.shape)
        mean = variance.mean((-2, -1), float, keepdims=True)
        shape = np.divide(variance, mean, out=np.ones(response.shape, np.float32), where=mean > 0)
        yield Channel(fitted.response, fitted.variance * shape, steady.estimate)
        # Where the noise is the same throughout, what the decisions add to it is only error.
        yield steady._replace(response=response)

    def _header_channels(self, burst: Burst, symbols: Symbols, response: Array) -> Iterator[Channel]:
        """First from the preamble's `response`, which is nearly always good enough."""
        if (
            response.ndim == 1
        ):  # The decoder takes LLRs of any scale, so one antenna's noise need not be known.
            yield Channel(response[None].repeat(self.opening, 0), float(abs(response).max()) ** 2)
        else:
            quick = self._equalisers["qpsk"].track(symbols, response)
            yield Channel(quick.response, quick.variance)
        yield self.channel(burst)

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


def _csi(received: Array, channel: Channel) -> Csi:
    noise_vars = channel.estimate.noise_vars if channel.estimate else np.median(channel.variance, (-2, -1))
    return Csi.of(received, channel.response, noise_vars)


@cache
def _constellation(modulation: str) -> Array:
    width = qam.BITS[modulation]
    return qam.modulate((np.arange(1 << width)[:, None] >> np.arange(width) & 1).ravel(), modulation)


def _header_points(octets: bytes) -> Array:
    """What `encode` makes of a header, but quickly: the code is linear, so each byte turns some signs."""
    signs, turns, points = _header_code()
    for turned, octet in zip(turns, octets, strict=True):
        signs ^= turned[octet]
    return points.take(np.frombuffer(signs.to_bytes(_HEADER_ELEMENTS, "big"), np.uint8))


@cache
def _header_code() -> tuple[int, list[list[int]], Array]:
    """The labels of a header of zeros, what each value of each byte does to them, and the labels' points.

    The labels of all points are the bytes of one number.
    """

    def labels(header: int) -> int:
        points = encode(header.to_bytes(_HEADER_BYTES, "big"), _HEADER_ELEMENTS, "qpsk")
        return int.from_bytes(bytes(((points.real < 0) + 2 * (points.imag < 0)).tolist()), "big")

    blank, turns = labels(0), []
    for place in reversed(range(_HEADER_BYTES)):
        turned = [0]
        for bit in range(8):
            change = labels(1 << 8 * place + bit) ^ blank
            turned += [signs ^ change for signs in turned]
        turns.append(turned)
    return blank, turns, _constellation("qpsk").astype(np.complex64)
