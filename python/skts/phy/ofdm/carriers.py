"""Carrier allocations in the form that gr-digital's OFDM blocks take."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...estimation import checks
from .. import Array
from ..sync.preamble import LEAST_FFT_LEN


class Allocation:
    """Lists of data carriers, pilot carriers and pilot values, one for each symbol and each repeating.

    Carriers are signed, or counted from DC round to fft_len - 1. Symbol 0 follows the sync words.
    """

    def __init__(self, fft_len: int, occupied_carriers: Any, pilot_carriers: Any, pilot_symbols: Any) -> None:
        self.fft_len = checks.integer("fft_len", fft_len, LEAST_FFT_LEN, checks.MAX_FFT_LEN)
        self._data = self._bins("occupied_carriers", occupied_carriers)
        self._pilots = self._bins("pilot_carriers", pilot_carriers)
        self._values = _rows("pilot_symbols", pilot_symbols, complex)
        if not len(self._data[0]):
            raise ValueError("occupied_carriers must list at least one carrier for the first symbol")
        for symbol in range(np.lcm(len(self._pilots), len(self._values))):
            if len(self._pilots[symbol % len(self._pilots)]) != len(self._values[symbol % len(self._values)]):
                raise ValueError(f"pilot_symbols and pilot_carriers differ in length in symbol {symbol}")
        self.active = np.unique(np.concatenate(self._data + self._pilots))
        """The bins of a shifted vector that are ever used."""

    def data(self, symbol: int) -> NDArray[np.int64]:
        """The bins that carry data in `symbol`, in the order in which they are filled."""
        return self._data[symbol % len(self._data)]

    def on(self, bins: Array, symbol: int) -> tuple[NDArray[np.complex128], NDArray[np.int64]]:
        """The pilots of `symbol` on the ascending `bins`, zero elsewhere, and the columns of its data."""
        pilots = np.zeros(self.fft_len, complex)
        pilots[self._pilots[symbol % len(self._pilots)]] = self._values[symbol % len(self._values)]
        return pilots[bins], np.searchsorted(bins, self.data(symbol))

    def _bins(self, name: str, rows: Any) -> list[NDArray[np.int64]]:
        carriers = _rows(name, rows, int)
        if any(np.any(abs(row) >= self.fft_len) for row in carriers):
            raise ValueError(f"{name} holds a carrier outside the FFT of {self.fft_len}")
        return [(row + self.fft_len // 2) % self.fft_len for row in carriers]


def _rows(name: str, rows: Any, dtype: type) -> list[Array]:
    if not np.iterable(rows) or any(np.isscalar(row) for row in rows):
        raise ValueError(f"{name} must hold one list per OFDM symbol; for a single symbol write [[...]]")
    return [checks.array(name, row, dtype, (1,)) for row in rows] or [np.zeros(0, dtype)]
