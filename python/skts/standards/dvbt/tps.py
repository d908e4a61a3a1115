"""The transmission parameter signalling (TPS) of 4.6: one bit a symbol, and 68 symbols a frame."""

from typing import NamedTuple

import numpy as np

from ...phy import Array

FRAME_SYMBOLS = 68
MODULATIONS = "qpsk", "16qam", "64qam"
CODE_RATES = "1/2", "2/3", "3/4", "5/6", "7/8"
_WORD_BITS = FRAME_SYMBOLS - 1
_SYNC_WORDS = 0x35EE, 0xCA11
_BCH_GENERATOR = 0b100_0011_0111_0111


class Tps(NamedTuple):
    modulation: str
    code_rate: str
    """Of the stream with the higher priority, if there are two."""
    alpha: int = 0
    """1, 2 or 4 for a hierarchical signal."""
    in_depth: bool = False
    """Whether DVB-H's in-depth interleaver is used (annex F)."""

    def obstacle(self) -> str:
        """Why the signal cannot be decoded, if it cannot."""
        if self.alpha:
            return f"the signal is hierarchical ({self.modulation}, alpha {self.alpha}), which is not decoded"
        return "the signal has DVB-H's in-depth interleaver, which is not decoded" if self.in_depth else ""


class TpsReader:
    """Takes the TPS cells of consecutive symbols. It needs no channel estimate, since they are DBPSK."""

    def __init__(self) -> None:
        self._last: Array | None = None
        self._word = 0

    def push(self, cells: Array) -> Tps | None:
        """What the last frame says that ends within `cells` (T, carriers) and passes its check."""
        if self._last is not None:
            cells = np.concatenate([self._last, cells])
        self._last, found = cells[-1:], None
        for bit in (np.sum(cells[1:] * cells[:-1].conj(), axis=1).real < 0).tolist():
            self._word = (self._word << 1 | bit) % (1 << _WORD_BITS)
            if self._word >> _WORD_BITS - 16 in _SYNC_WORDS:
                found = _parsed(self._word) or found
        return found


def _parsed(word: int) -> Tps | None:
    def field(first: int, last: int) -> int:
        return word >> (_WORD_BITS - last) & (1 << last - first + 1) - 1

    rest = word
    while rest.bit_length() >= _BCH_GENERATOR.bit_length():
        rest ^= _BCH_GENERATOR << rest.bit_length() - _BCH_GENERATOR.bit_length()
    if rest or field(25, 26) >= len(MODULATIONS) or field(30, 32) >= len(CODE_RATES):
        return None
    alpha = (0, 1, 2, 4)[field(28, 29)]
    return Tps(MODULATIONS[field(25, 26)], CODE_RATES[field(30, 32)], alpha, bool(field(27, 27)))
