"""From cells to bits: soft demapping (4.3.5), the inner deinterleavers (4.3.4) and the inner code (4.3.3)."""

from functools import cache

import numpy as np

from ...bindings import core
from ...phy import Array, equalise, qam
from ...phy.fec import viterbi
from ...phy.fec.convolutional import GENERATORS
from ..registers import register
from .mode import SCATTERED_PERIOD, Mode
from .tps import Tps
from .tracking import VARIANCE_STEP, Batch

# Table 2: which of X and Y are sent.
_PUNCTURING = {
    "1/2": ("1", "1"),
    "2/3": ("10", "11"),
    "3/4": ("101", "110"),
    "5/6": ("10101", "11010"),
    "7/8": ("1000101", "1111010"),
}
_BLOCK_CELLS = 126
_BLOCK_SHIFTS = 0, 63, 105, 42, 21, 84
# The symbol interleaver's register: its taps, and table 3's place in R for each bit of R', from the lowest.
_TAPS = {2048: (0, 3), 8192: (0, 1, 4, 6)}
_WIRES = {2048: (4, 3, 9, 6, 2, 8, 1, 5, 7, 0), 8192: (7, 1, 4, 2, 9, 6, 8, 10, 0, 3, 11, 5)}
_LLRS_AT_ONCE = 1 << 16
"""So many stay in the cache on their way to the decoder."""
_WATCHED_SYMBOLS = 16
"""For the MER and for tones, of one batch in `_WATCH_EVERY`."""
_WATCH_EVERY = 8
_TONE_RATIO = 2.5
"""A carrier with this many times the usual error holds a tone. Noise does so on one in 50,000."""
_TONE_WEIGHT = 4
"""Decisions hide most of a tone, so its excess counts this many times."""


class InnerDecoder:
    """Takes consecutive batches. Any symbol may be the first, since the puncturing begins anew in each."""

    def __init__(self, mode: Mode, tps: Tps) -> None:
        self._modulation = tps.modulation
        bits, self._data = qam.BITS[tps.modulation], _data_cells(mode)
        orders = [_order(mode, bits, symbol) for symbol in range(SCATTERED_PERIOD)]
        self._demapper = core().SoftBits(2 * mode.edge + 1, bits, orders)
        self._at_once = -(-_LLRS_AT_ONCE // len(orders[0]))
        sent = [int(flag) for pair in zip(*_PUNCTURING[tps.code_rate], strict=True) for flag in pair]
        self._viterbi = viterbi.Stream(GENERATORS, sent)
        self._batches = 0
        self.mer_db = 0.0
        """The latest modulation error ratio: the data cells' power over that of their errors."""

    def push(self, batch: Batch) -> Array:
        """The bits that `batch` decides."""
        if self._batches % _WATCH_EVERY == 0:
            self._tones = self._watch(batch)
        self._batches += 1
        pieces = []
        for row in range(0, len(batch.received), self._at_once):
            rows, first = slice(row, row + self._at_once), (batch.first + row) % SCATTERED_PERIOD
            noise_vars = batch.noise_var[rows], VARIANCE_STEP, self._tones
            llrs = self._demapper.run(batch.received[rows], batch.response[rows], *noise_vars, first)
            pieces.append(self._viterbi.push(llrs))
        return np.concatenate(pieces)

    def finish(self) -> Array:
        return self._viterbi.finish()

    def _watch(self, batch: Batch) -> Array:
        """Measure the MER, and return each carrier's noise variance beyond that of the others."""
        rows = slice(_WATCHED_SYMBOLS)
        response = batch.response[rows]
        cells, power = equalise.unbiased(batch.received[rows], response, np.float32(1))
        is_data = self._data[(batch.first + np.arange(len(cells))) % SCATTERED_PERIOD]
        power = power * is_data
        errors = abs(cells - qam.nearest(cells, self._modulation)) ** 2 * power
        self.mer_db = float(10 * np.log10(max(power.sum(), 1e-30) / max(errors.sum(), 1e-30)))
        by_carrier = errors.sum(axis=0) / np.maximum(is_data.sum(axis=0), 1)
        usual = max(np.median(by_carrier), batch.noise_var[rows].mean())
        return (_TONE_WEIGHT * by_carrier * (by_carrier > _TONE_RATIO * usual)).astype(np.float32)


@cache
def _data_cells(mode: Mode) -> Array:
    """Whether each carrier holds data, (4, C)."""
    carriers = np.arange(-mode.edge, mode.edge + 1)
    return np.array([np.isin(carriers, mode.data(symbol)) for symbol in range(SCATTERED_PERIOD)])


@cache
def _order(mode: Mode, bits: int, symbol: int) -> Array:
    """For each code bit of a symbol, its place among the LLRs that `qam.demap` gives for all carriers."""
    carriers = mode.data(symbol) + mode.edge
    permutation = _permutation(mode.fft_len, len(carriers))
    carriers = carriers[np.argsort(permutation) if symbol % 2 else permutation]
    word, position = np.divmod(np.arange(len(carriers) * bits), bits)
    # Successive bits go to the even streams, which choose the real part, and then to the odd ones.
    stream = np.r_[0:bits:2, 1:bits:2][position]
    block, place = np.divmod(word, _BLOCK_CELLS)
    cell = block * _BLOCK_CELLS + (place - np.take(_BLOCK_SHIFTS, stream)) % _BLOCK_CELLS
    return carriers[cell] * bits + position


@cache
def _permutation(fft_len: int, cells: int) -> Array:
    """The symbol interleaver's H(q)."""
    wires = _WIRES[fft_len]
    sequence = register(np.eye(len(wires))[0], _TAPS[fft_len], fft_len - 3 + len(wires))
    words = np.lib.stride_tricks.sliding_window_view(sequence, len(wires)) @ (1 << np.array(wires))
    places = np.r_[0, 0, words] + np.arange(fft_len) % 2 * (fft_len // 2)
    return places[places < cells]
