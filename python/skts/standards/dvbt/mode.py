"""A transmission mode, and its pilots. Carriers are signed: the standard's carrier k is k - `edge` here."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from ...phy import Array
from ...phy.sync.grid import PilotGrid
from ..registers import register
from ..staggered import delay_range_s

FFT_LENS = 2048, 8192
GUARDS = 4, 8, 16, 32
BANDWIDTHS_HZ = 8e6, 7e6, 6e6, 5e6
SCATTERED_PERIOD = 4
"""In symbols. Each has every twelfth carrier, three further than the one before (4.5.3)."""
_BOOST = 4 / 3
_2K_SPAN = 1704
# Tables 7 and 8, for 2k. The 8k mode has the same patterns four times.
# fmt: off
_CONTINUAL = (
    0, 48, 54, 87, 141, 156, 192, 201, 255, 279, 282, 333, 432, 450, 483, 525, 531, 618, 636, 714, 759, 765,
    780, 804, 873, 888, 918, 939, 942, 969, 984, 1050, 1101, 1107, 1110, 1137, 1140, 1146, 1206, 1269, 1323,
    1377, 1491, 1683, 1704,
)
# fmt: on
_TPS = 34, 50, 209, 346, 413, 569, 595, 688, 790, 901, 1073, 1219, 1262, 1286, 1469, 1594, 1687
_BATCH_SYMBOLS = 64
_DETECTION_SHARE = 1 / 30
"""Of the useful part, either way: short of half of the 1/12 to the first alias of one symbol's pilots."""


@dataclass(frozen=True)
class Mode:
    fft_len: int
    guard: int
    """The useful part is this many guard intervals long."""
    bandwidth_hz: float
    """Of the channel. The transmitter's sample rate is 8/7 of it."""

    @property
    def spacing_hz(self) -> float:
        return 8 / 7 * self.bandwidth_hz / self.fft_len

    @property
    def sample_s(self) -> float:
        """The transmitter's sample period, in which delays are counted."""
        return 7 / 8 / self.bandwidth_hz

    @property
    def cp_s(self) -> float:
        return 1 / (self.guard * self.spacing_hz)

    @property
    def symbol_s(self) -> float:
        return 1 / self.spacing_hz + self.cp_s

    @property
    def edge(self) -> int:
        """The outermost carrier."""
        return _2K_SPAN * self.fft_len // FFT_LENS[0] // 2

    @property
    def occupied_hz(self) -> float:
        return (2 * self.edge + 1) * self.spacing_hz

    @cached_property
    def continual(self) -> Array:
        """The carriers that hold a pilot in every symbol (4.5.4)."""
        return self._repeated(_CONTINUAL)

    @cached_property
    def tps(self) -> Array:
        """The carriers of the transmission parameter signalling (4.6)."""
        return self._repeated(_TPS)

    def scattered(self, symbol: int) -> Array:
        """The carriers of the scattered pilots in the symbol of that number."""
        return np.arange(3 * (symbol % SCATTERED_PERIOD) - self.edge, self.edge + 1, 3 * SCATTERED_PERIOD)

    def data(self, symbol: int) -> Array:
        """The carriers of its data cells, ascending."""
        others = np.concatenate([self.continual, self.tps, self.scattered(symbol)])
        return np.setdiff1d(np.arange(-self.edge, self.edge + 1), others)

    def _repeated(self, pattern: Sequence[int]) -> Array:
        return np.unique(np.add.outer(np.arange(-self.edge, self.edge, _2K_SPAN), pattern))

    def pilot_values(self, carriers: Array) -> Array:
        """What a pilot on each of `carriers` holds, against data of power 1 (4.5.2)."""
        return _reference()[carriers + self.edge]

    def scattered_grid(self) -> PilotGrid:
        """The scattered pilots. Time 0 starts the useful part of a symbol whose number is a multiple of 4."""
        symbols = np.arange(SCATTERED_PERIOD)
        carriers = np.add.outer(3 * symbols, np.arange(-self.edge, self.edge + 1, 3 * SCATTERED_PERIOD))
        sent = carriers <= self.edge
        return PilotGrid(
            spacing_hz=self.spacing_hz,
            cp_s=self.cp_s,
            symbol_s=self.symbol_s,
            period_s=SCATTERED_PERIOD * self.symbol_s,
            starts_s=symbols * self.symbol_s,
            carriers=carriers * sent,
            values=self.pilot_values(carriers * sent) * sent + 0j,
            delay_range_s=delay_range_s(1 / (3 * self.spacing_hz)),
            detection_range_s=(-_DETECTION_SHARE / self.spacing_hz, _DETECTION_SHARE / self.spacing_hz),
            batch_s=_BATCH_SYMBOLS * self.symbol_s,
        )


def modes(
    rate: float,
    fft_lens: Sequence[int] = FFT_LENS,
    guards: Sequence[int] = GUARDS,
    bandwidths_hz: Sequence[float] = BANDWIDTHS_HZ,
) -> list[Mode]:
    """Those whose carriers fit in samples at `rate`."""
    every = (Mode(fft_len, guard, hz) for hz in bandwidths_hz for fft_len in fft_lens for guard in guards)
    return [mode for mode in every if mode.occupied_hz <= rate]


@cache
def _reference() -> Array:
    """From the PRBS of x¹¹ + x² + 1, which starts with all ones on the lowest carrier."""
    return _BOOST * (1.0 - 2 * register(np.ones(11), (0, 2), 4 * _2K_SPAN + 1))
