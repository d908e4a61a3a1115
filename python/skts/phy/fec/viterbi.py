"""Soft decoding of convolutional codes of constraint length 7: terminated, tail-biting or streaming.

The top bit of a generator multiplies the newest input. An LLR is positive for a 0; zero and NaN say nothing.
"""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...bindings import core
from .. import Array

Bits = NDArray[np.uint8]

MEMORY = 6
_DEPTH = 192
"""Steps after which the survivors have merged, even at rate 7/8."""
_MEAN_SOFT = 64
"""A block's LLRs are rounded to whole numbers of this mean size. The decoder holds them to 511."""
_MAX_LLR = 1e3
"""No LLR counts for more in that mean, so that a few huge ones do not round the rest to zero."""
_SOFT_PER_LLR = 8
"""A stream has no mean. Its LLRs are rounded to eighths, and so held to 64."""


def block_decoder(generators: Sequence[int]) -> Any:
    """The core's decoder of whole blocks."""
    return _block_decoder(core(), tuple(generators))


@cache
def _block_decoder(variant: Any, generators: tuple[int, ...]) -> Any:
    return variant.BlockDecoder(generators, _DEPTH, _MEAN_SOFT, _MAX_LLR)


def terminated(llrs: Array, generators: Sequence[int]) -> Bits:
    """The likeliest bits, without the `MEMORY` zeros that ended them. The LLRs may have any scale."""
    bits: Bits = block_decoder(generators).run(llrs, True)
    return bits[:-MEMORY]


def tail_biting(llrs: Array, generators: Sequence[int]) -> Bits:
    """The N bits of an encoder that started as it ended, from `llrs` (N, generators) of any scale.

    The trellis is run round and round, and the middle round is read.
    """
    rounds = -(-_DEPTH // len(llrs))
    circled = np.tile(llrs, (2 * rounds + 1, 1))
    bits: Bits = block_decoder(generators).run(circled, False)
    return bits[rounds * len(llrs) :][: len(llrs)]


class Stream:
    """Decodes a stream from any state. `sent` says which code bits of one period are transmitted."""

    def __init__(self, generators: Sequence[int], sent: Sequence[int]) -> None:
        self._decoder = core().Viterbi(generators, sent, _DEPTH, False)

    def push(self, llrs: Array) -> Bits:
        """The bits that the next `llrs`, in natural units, decide. They lag by up to 1,400."""
        bits: Bits = self._decoder.push(llrs, _SOFT_PER_LLR)
        return bits

    def finish(self) -> Bits:
        """The rest, at the end of the stream."""
        bits: Bits = self._decoder.finish()
        return bits
