"""A cell's identity and the layout of its frames. Times count from the start of a frame."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...phy.sync.grid import PilotGrid
from . import sequences

SPACING_HZ = 15e3
SLOT_S, SUBFRAME_S, FRAME_S = 0.5e-3, 1e-3, 10e-3
BANDWIDTHS_RB = (6, 15, 25, 50, 75, 100)
CENTRAL_RB = BANDWIDTHS_RB[0]
"""The resource blocks that every cell has. They hold the PSS, the SSS and the PBCH."""
CENTRAL_EDGE = 6 * CENTRAL_RB
"""Their outermost carrier."""
MAX_CELL_ID = 503
DELAY_RANGE_S = (-4e-6, 12e-6)
"""Where paths are sought with the normal prefix. Port 0's CRS repeat in delay every 22.2 µs."""
_EXTENDED_DELAY_RANGE_S = (-4e-6, 17e-6)
_DETECTION_RANGE_S = (-2e-6, 3e-6)
"""About one prefix, which holds most of the power. It is under half of the 11.1 µs to the stagger's alias."""
_BATCH_FRAMES = 3
_BASIC_UNIT_S = 1 / (2048 * SPACING_HZ)


@dataclass(frozen=True)
class Cell:
    cell_id: int
    tdd: bool
    extended_cp: bool

    @property
    def symbols(self) -> int:
        """How many OFDM symbols a slot has."""
        return 6 if self.extended_cp else 7

    @property
    def cp_s(self) -> float:
        return (512 if self.extended_cp else 144) * _BASIC_UNIT_S

    def start_s(self, slot: Any, symbol: Any) -> Any:
        """When a symbol's useful part begins (6.12). Counted from the slot's end, past the longer prefix."""
        return (slot + 1) * SLOT_S - (self.symbols - symbol) * (self.cp_s + 1 / SPACING_HZ) + self.cp_s

    @property
    def pss_start_s(self) -> float:
        """When the frame's first PSS begins (6.11.1)."""
        return self.start_s(2, 2) if self.tdd else self.start_s(0, self.symbols - 1)

    @property
    def sss_start_s(self) -> float:
        """When its first SSS begins (6.11.2)."""
        return self.start_s(1, self.symbols - 1) if self.tdd else self.start_s(0, self.symbols - 2)

    def crs_grid(self, n_rb: int, port: int = 0) -> PilotGrid:
        """A port's CRS in the central `n_rb` resource blocks, in every subframe."""
        within = (0, self.symbols - 3) if port < 2 else (1,)
        slots, symbols = np.repeat(np.arange(20), len(within)), np.tile(within, 20)
        carriers, values = sequences.crs(self.cell_id, self.extended_cp, port, slots, symbols, n_rb)
        return PilotGrid(
            spacing_hz=SPACING_HZ,
            cp_s=self.cp_s,
            symbol_s=SLOT_S / self.symbols,
            period_s=FRAME_S,
            starts_s=self.start_s(slots, symbols),
            carriers=carriers,
            values=values,
            delay_range_s=_EXTENDED_DELAY_RANGE_S if self.extended_cp else DELAY_RANGE_S,
            detection_range_s=_DETECTION_RANGE_S,
            batch_s=_BATCH_FRAMES * FRAME_S,
        )
