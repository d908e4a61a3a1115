"""From bytes to QAM points and back: the code, interleaving, repetition and whitening of a frame's fields."""

import hashlib
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from .. import Array, qam
from . import convolutional


def encode(octets: bytes, points: int, modulation: str) -> NDArray[np.complex128]:
    """Code, interleave, repeat until `points` QAM points are full, whiten and map."""
    code = convolutional.interleave(convolutional.encode(np.unpackbits(np.frombuffer(octets, np.uint8))))
    count = points * qam.BITS[modulation]
    return qam.modulate(np.resize(code, count) ^ noise_bits("whitening", count), modulation)


def decode(points: Array, sinr: Array, length: int, modulation: str) -> bytes:
    """Undo `encode` for `length` bytes."""
    llrs = qam.demap(points, sinr, modulation)
    llrs *= _whitening_signs(len(llrs))
    count = convolutional.coded_length(8 * length)
    summed = llrs[:count] if len(llrs) >= count else np.pad(llrs, (0, count - len(llrs)))
    for first in range(count, len(llrs), count):  # The LLRs of a bit's repeats add up.
        repeat = llrs[first : first + count]
        summed[: len(repeat)] += repeat
    return np.packbits(convolutional.decode(convolutional.deinterleave(summed))).tobytes()


def noise_bits(purpose: str, count: int) -> NDArray[np.uint8]:
    """The first `count` bits of SHAKE-128 of "skts <purpose>"."""
    octets = hashlib.shake_128(f"skts {purpose}".encode()).digest(-(-count // 8))
    return np.unpackbits(np.frombuffer(octets, np.uint8), count=count)


@lru_cache(maxsize=16)
def _whitening_signs(count: int) -> NDArray[np.float32]:
    return 1 - 2 * noise_bits("whitening", count).astype(np.float32)
