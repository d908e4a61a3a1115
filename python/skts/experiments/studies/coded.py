"""Coded QPSK data through the channel of a sounding, to turn a channel estimate into a bit error rate."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...phy import equalise, qam
from ...phy.fec import convolutional
from ..scenarios import Sounding, noisy

CODED_BITS = 23_360


class Payload:
    """As many whole codewords as fit between the pilots, each interleaved on its own."""

    def __init__(self, rng: np.random.Generator, case: Sounding) -> None:
        response = case.response()
        free = np.ones(response.shape, bool)
        free[case.times[:, None], case.carriers - case.used[0]] = False
        codewords = 2 * np.count_nonzero(free) // CODED_BITS
        self.bits = rng.integers(2, size=(codewords, CODED_BITS // 2 - convolutional.TAIL))
        coded = np.concatenate([convolutional.interleave(convolutional.encode(row)) for row in self.bits])
        self._data_positions = np.flatnonzero(free)[: len(coded) // 2]
        self._received = noisy(
            rng, response.flat[self._data_positions] * qam.modulate(coded, "qpsk"), case.noise_var
        )
        self._noise_var = case.noise_var

    def errors(self, response: NDArray[Any]) -> int:
        """The wrong bits after an MMSE equaliser that trusts `response`, and soft Viterbi decoding."""
        symbols, sinr = equalise.unbiased(
            self._received, response.flat[self._data_positions], self._noise_var
        )
        llrs = qam.demap(symbols, sinr, "qpsk").reshape(-1, CODED_BITS)
        decoded = [convolutional.decode(convolutional.deinterleave(row)) for row in llrs]
        return np.count_nonzero(decoded != self.bits)
