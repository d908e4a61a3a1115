"""From bytes to QAM points and back: the code, interleaving, repetition and whitening of a frame's fields."""

import hashlib
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from .. import Array, qam
from . import convolutional, viterbi


def encode(octets: bytes, points: int, modulation: str) -> NDArray[np.complex128]:
    """Code, interleave, repeat until `points` QAM points are full, whiten and map."""
    code = convolutional.interleave(convolutional.encode(np.unpackbits(np.frombuffer(octets, np.uint8))))
    count = points * qam.BITS[modulation]
    return qam.modulate(np.resize(code, count) ^ _whitening(count), modulation)


def decode(points: Array, sinr: Array, length: int, modulation: str) -> bytes:
    """Undo `encode` for `length` bytes. The LLRs of a bit's repeats add up."""
    bits, order = qam.BITS[modulation], convolutional.order(convolutional.coded_length(8 * length))
    decoder = viterbi.block_decoder(convolutional.GENERATORS)
    octets: bytes = decoder.field(points, sinr, bits, order, _whitening(bits * len(points)))
    return octets


def noise_bits(purpose: str, count: int) -> NDArray[np.uint8]:
    """The first `count` bits of SHAKE-128 of "skts <purpose>"."""
    octets = hashlib.shake_128(f"skts {purpose}".encode()).digest(-(-count // 8))
    return np.unpackbits(np.frombuffer(octets, np.uint8), count=count)


@lru_cache(maxsize=16)
def _whitening(count: int) -> NDArray[np.uint8]:
    return noise_bits("whitening", count)
