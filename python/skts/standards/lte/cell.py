"""A cell's identity and the layout of its frames. Times are in seconds from the start of a frame."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...phy.sync.grid import Grid
from . import sequences

SPACING = 15e3
SLOT, FRAME = 0.5e-3, 10e-3
BANDWIDTHS = (6, 15, 25, 50, 75, 100)
"""In resource blocks of 12 carriers."""
MAX_CELL_ID = 503
DELAYS = (-4e-6, 12e-6)
"""Where paths are sought with the normal prefix. Port 0's pilots repeat in delay every 22.2 µs."""
_EXTENDED_DELAYS = (-4e-6, 17e-6)
_TICK = 1 / (2048 * SPACING)


@dataclass(frozen=True)
class Cell:
    cell_id: int
    tdd: bool
    extended: bool
    """Whether the cyclic prefix is the extended one."""

    @property
    def symbols(self) -> int:
        """How many OFDM symbols a slot has."""
        return 6 if self.extended else 7

    @property
    def prefix(self) -> float:
        return (512 if self.extended else 144) * _TICK

    def start(self, slot: Any, symbol: Any) -> Any:
        """When a symbol's useful part begins (6.12). Counted from the slot's end, past the longer prefix."""
        return (slot + 1) * SLOT - (self.symbols - symbol) * (self.prefix + 1 / SPACING) + self.prefix

    @property
    def sync_starts(self) -> tuple[float, float]:
        """When the frame's first primary and first secondary synchronisation symbols begin (6.11)."""
        last = self.symbols - 1
        if self.tdd:
            return self.start(2, 2), self.start(1, last)
        return self.start(0, last), self.start(0, last - 1)

    def grid(self, blocks: int, port: int = 0) -> Grid:
        """A port's reference signals in the central `blocks` resource blocks, in every subframe."""
        within = (0, self.symbols - 3) if port < 2 else (1,)
        slots, symbols = np.repeat(np.arange(20), len(within)), np.tile(within, 20)
        carriers, values = sequences.reference(self.cell_id, self.extended, port, slots, symbols, blocks)
        return Grid(
            spacing=SPACING,
            prefix=self.prefix,
            symbol=SLOT / self.symbols,
            period=FRAME,
            starts=self.start(slots, symbols),
            carriers=carriers,
            values=values,
            delays=_EXTENDED_DELAYS if self.extended else DELAYS,
            near=(-2e-6, 3e-6),
            block=3 * FRAME,
        )
