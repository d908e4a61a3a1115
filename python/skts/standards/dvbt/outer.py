"""Around the Reed-Solomon code: packet sync, the outer deinterleaver (4.3.2) and the dispersal (4.3.1)."""

from functools import cache

import numpy as np

from ...phy import Array
from ..registers import register

PACKET_BYTES, CODEWORD_BYTES, CORRECTABLE_BYTES = 188, 204, 8
SYNC, INVERTED_SYNC = 0x47, 0xB8
GROUP_PACKETS = 8
"""The dispersal starts anew after so many packets, of which the first has its sync byte inverted."""
_FIELD_POLYNOMIAL = 0x11D
_BRANCHES = 12
_CODEWORD_BITS = 8 * CODEWORD_BYTES
_SYNCS = np.array([INVERTED_SYNC] + [SYNC] * (GROUP_PACKETS - 1), np.uint8)
_SEARCH_ROWS = 2 * GROUP_PACKETS
_LEAST_FOUND = 6
"""Right sync bytes among `_SEARCH_ROWS`. Noise has that many somewhere once in 3 million searches."""
_HELD_SHARE = 0.25
"""With fewer of the sync bytes right, there are no packets worth the name."""
_RATE_GAIN = 1 / 8
"""The byte error rate is a mean over about 250 packets."""


class Framer:
    """From the inner decoder's bits to codewords, (N, 204).

    A sync byte says nothing once it is found, so each codeword begins with its place in its group instead.
    `with_syncs` puts it back.
    """

    def __init__(self) -> None:
        self.synced = False
        """Whether the last bits held their sync bytes."""
        self.byte_error_rate = 0.0
        """Among the sync bytes of late."""
        self._bits = np.empty(0, np.uint8)
        self._place: int | None = None
        """Within its group, of the packet that `_bits` begin; None until sync bytes have been seen."""
        self._rows = np.empty((0, CODEWORD_BYTES), np.uint8)

    def push(self, bits: Array) -> Array:
        bits = np.concatenate([self._bits, bits])
        pieces = []
        # A part at a time, so that a slip costs the packets around it and no more.
        checked = self._flawless(bits)
        while len(bits) - checked >= (_SEARCH_ROWS + 1) * _CODEWORD_BITS:
            part = bits[checked:][: (_SEARCH_ROWS + 1) * _CODEWORD_BITS]
            if not self._holds(part) and (moved := self._search(part)):
                pieces.append(self._take(bits[:checked]))
                bits, checked = bits[checked + moved[0] :], 0
                self._place, self._rows, self.byte_error_rate = moved[1], self._rows[:0], 0.0
            checked += _SEARCH_ROWS * _CODEWORD_BITS
        self._bits = bits[checked:]
        return np.concatenate([*pieces, self._take(bits[:checked])])

    def finish(self, bits: Array) -> Array:
        """As `push`, for the last bits."""
        return np.concatenate([self.push(bits), self._take(self._bits)])

    def _flawless(self, bits: Array) -> int:
        """How many of `bits`, in whole parts, have every sync byte right. One look at all spares many."""
        parts = (len(bits) // _CODEWORD_BITS - 1) // _SEARCH_ROWS
        if self._place is None or parts < 1:
            return 0
        rows = parts * _SEARCH_ROWS
        heads = np.packbits(bits[: rows * _CODEWORD_BITS].reshape(rows, -1)[:, :8])
        if len(wrong := np.flatnonzero(heads != self._syncs(self._place, rows))):
            parts = int(wrong[0]) // _SEARCH_ROWS
        self.byte_error_rate *= (1 - _RATE_GAIN) ** parts
        self.synced |= parts > 0
        return parts * _SEARCH_ROWS * _CODEWORD_BITS

    def _holds(self, bits: Array) -> bool:
        """Whether the sync bytes are where they were. A part is whole groups, so `_place` is true of each."""
        if self._place is None:
            return False
        heads = np.packbits(bits.reshape(-1, _CODEWORD_BITS)[:_SEARCH_ROWS, :8])
        right = heads == self._syncs(self._place, _SEARCH_ROWS)
        share = np.count_nonzero(right) / _SEARCH_ROWS
        self.byte_error_rate += _RATE_GAIN * (1 - share - self.byte_error_rate)
        self.synced = share >= _HELD_SHARE
        return self.synced and bool(right[-self._place % GROUP_PACKETS :: GROUP_PACKETS].any())

    def _search(self, bits: Array) -> tuple[int, int] | None:
        """If the sync bytes are elsewhere: how many bits to skip, and that packet's place in its group."""
        # The byte that begins at each bit, (rows, bits of a codeword).
        shifted = [np.packbits(bits[shift:][: _SEARCH_ROWS * _CODEWORD_BITS]) for shift in range(8)]
        octets = np.stack(shifted, axis=1).reshape(_SEARCH_ROWS, -1)
        skip = int(np.sum((octets == SYNC) | (octets == INVERTED_SYNC), axis=0).argmax())
        scores = [np.sum(octets[:, skip] == self._syncs(n, _SEARCH_ROWS)) for n in range(GROUP_PACKETS)]
        place = int(np.argmax(scores))
        if scores[place] < _LEAST_FOUND or scores.count(scores[place]) > 1:
            return None
        self.synced = True
        return None if (skip, place) == (0, self._place) else (skip, place)

    def _take(self, bits: Array) -> Array:
        """Byte j of a codeword comes j mod 12 rows after its sync byte."""
        count = len(bits) // _CODEWORD_BITS
        if self._place is None or not count:
            return self._rows[:0]
        fresh = np.packbits(bits[: count * _CODEWORD_BITS]).reshape(count, -1)
        fresh[:, 0] = (self._place + np.arange(count)) % GROUP_PACKETS
        self._place = (self._place + count) % GROUP_PACKETS
        rows = np.concatenate([self._rows, fresh])
        codewords = np.empty((max(len(rows) - _BRANCHES + 1, 0), CODEWORD_BYTES), np.uint8)
        for branch in range(_BRANCHES):
            codewords[:, branch::_BRANCHES] = rows[branch : branch + len(codewords), branch::_BRANCHES]
        self._rows = rows[len(codewords) :]
        return codewords

    @staticmethod
    def _syncs(place: int, count: int) -> Array:
        return _SYNCS[(place + np.arange(count)) % GROUP_PACKETS]


def with_syncs(codewords: Array) -> Array:
    """The `Framer`'s codewords as they were sent, but for errors."""
    return np.column_stack([_SYNCS[codewords[:, 0]], codewords[:, 1:]])


def parity(packets: Array) -> Array:
    """What the code appends (N, 16) to `packets` (N, 188). It is linear, so each byte adds its own."""
    rows = _parities().take(packets.T + 256 * np.arange(PACKET_BYTES)[:, None], axis=0)
    return np.bitwise_xor.reduce(rows).view(np.uint8)


@cache
def _parities() -> Array:
    """Of each value of each byte alone, as two words: (188 * 256, 2). The generator's roots are α⁰ to α¹⁵."""
    doubled = (np.arange(256) << 1 ^ np.where(np.arange(256) & 0x80, _FIELD_POLYNOMIAL, 0)).astype(np.uint8)
    times, multiple = np.zeros((256, 256), np.uint8), np.arange(256, dtype=np.uint8)
    for bit in range(8):
        times[np.arange(256) >> bit & 1 == 1] ^= multiple
        multiple = doubled[multiple]
    generator, root = np.ones(1, np.uint8), 1
    for _ in range(CODEWORD_BYTES - PACKET_BYTES):
        generator, root = np.pad(generator, (0, 1)) ^ np.pad(times[root, generator], (1, 0)), doubled[root]
    remainders = [generator[1:]]  # Of x¹⁶, x¹⁷ and so on.
    while len(remainders) < PACKET_BYTES:
        last = remainders[-1]
        remainders.append(np.append(last[1:], np.uint8(0)) ^ times[last[0], generator[1:]])
    return (
        np.ascontiguousarray(times[np.array(remainders[::-1])].transpose(0, 2, 1))
        .view(np.uint64)
        .reshape(-1, 2)
    )


def descrambled(packets: Array, places: Array) -> Array:
    """`packets` (N, 188) without the dispersal, given each one's place (N,) in its group."""
    return packets ^ _dispersal()[places]


@cache
def _dispersal() -> Array:
    """What is added to a group, (8, 188): the PRBS of 1 + x¹⁴ + x¹⁵, and the first sync byte's inversion."""
    stages = [int(digit) for digit in "100101010000000"]
    bits = register(stages[::-1], (0, 1), len(stages) + 8 * (GROUP_PACKETS * PACKET_BYTES - 1))
    mask = np.append(np.uint8(0), np.packbits(bits[len(stages) :])).reshape(GROUP_PACKETS, -1)
    mask[:, 0] = _SYNCS ^ SYNC
    return mask
