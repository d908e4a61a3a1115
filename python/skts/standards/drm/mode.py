"""The robustness modes and their gain references (8.4.4).

The standard's tables were read from the Dream receiver's copy of them, by Volker Fischer.
"""

from dataclasses import dataclass

import numpy as np

from ...phy.sync.grid import PilotGrid
from ..staggered import delay_range_s

FRAME_S = 0.4
TONES_HZ = 750.0, 2250.0, 3000.0
"""The frequency references, above carrier 0. They are the same in every mode."""
BANDWIDTHS_HZ = 4500, 5000, 9000, 10000, 18000, 20000
"""Of each spectrum occupancy."""
_RATE = 12e3
_BATCH_FRAMES = 6
_DETECTION_SHARE = 0.4
"""Of the delay to the first alias of one symbol's pilots, either way."""


@dataclass(frozen=True)
class Mode:
    name: str
    useful_len: int
    """At 12 kS/s, as is `guard_len`."""
    guard_len: int
    x: int
    """Symbol s has its pilots on the carriers k0 + x (s mod y) + x y p, for whole p."""
    y: int
    k0: int
    q: int
    """Their phase, in 1024ths of a cycle, is 4 z + p w + p² (1 + s) q. Both tables are [s mod y][s // y]."""
    w: tuple[tuple[int, ...], ...]
    z: tuple[tuple[int, ...], ...]
    time_references: tuple[int, ...]
    """Where one takes the place of a gain reference, in a frame's first symbol."""
    occupancies: dict[int, tuple[int, int]]
    """The lowest and the highest carrier of each spectrum occupancy."""

    @property
    def spacing_hz(self) -> float:
        return _RATE / self.useful_len

    @property
    def cp_s(self) -> float:
        return self.guard_len / _RATE

    def grid(self, lowest: int, highest: int) -> PilotGrid:
        """The gain references of a frame, if these are the outermost carriers."""
        symbol_s, step = (self.useful_len + self.guard_len) / _RATE, self.x * self.y
        s = np.arange(round(FRAME_S / symbol_s))[:, None]
        m, n = np.divmod(s, self.y)
        p = -((self.k0 + self.x * n - lowest) // step) + np.arange((highest - lowest) // step + 1)
        carriers = self.k0 + self.x * n + step * p
        phases = 4 * np.array(self.z)[n, m] + p * np.array(self.w)[n, m] + p**2 * (1 + s) * self.q
        tones = np.rint(np.array(TONES_HZ) / self.spacing_hz)
        taken = np.isin(carriers, (0, *tones)) | ((s == 0) & np.isin(carriers, self.time_references))
        sent = (carriers <= highest) & ~taken
        boosted = (carriers < lowest + 2 * self.x) | (carriers > highest - 2 * self.x)
        reach_s = _DETECTION_SHARE / (step * self.spacing_hz)
        return PilotGrid(
            spacing_hz=self.spacing_hz,
            cp_s=self.cp_s,
            symbol_s=symbol_s,
            period_s=FRAME_S,
            starts_s=s[:, 0] * symbol_s,
            carriers=np.minimum(carriers, highest),
            values=np.where(boosted, 2, np.sqrt(2)) * np.exp(2j * np.pi * (phases % 1024) / 1024) * sent,
            delay_range_s=delay_range_s(1 / (self.x * self.spacing_hz)),
            detection_range_s=(-reach_s, reach_s),
            batch_s=_BATCH_FRAMES * FRAME_S,
        )


MODES = (
    Mode(
        "A",
        useful_len=288,
        guard_len=32,
        x=4,
        y=5,
        k0=2,
        q=36,
        w=((228, 341, 455), (455, 569, 683), (683, 796, 910), (910, 0, 114), (114, 228, 341)),
        z=((0, 81, 248), (18, 106, 106), (122, 116, 31), (129, 129, 39), (33, 32, 111)),
        time_references=(),
        occupancies={0: (2, 102), 1: (2, 114), 2: (-102, 102), 3: (-114, 114), 4: (-98, 314), 5: (-110, 350)},
    ),
    Mode(
        "B",
        useful_len=256,
        guard_len=64,
        x=2,
        y=3,
        k0=1,
        q=12,
        w=((512, 0, 512, 0, 512), (0, 512, 0, 512, 0), (512, 0, 512, 0, 512)),
        z=((0, 57, 164, 64, 12), (168, 255, 161, 106, 118), (25, 232, 132, 233, 38)),
        time_references=(49,),
        occupancies={0: (1, 91), 1: (1, 103), 2: (-91, 91), 3: (-103, 103), 4: (-87, 279), 5: (-99, 311)},
    ),
    Mode(
        "C",
        useful_len=176,
        guard_len=64,
        x=2,
        y=2,
        k0=1,
        q=12,
        w=(
            (465, 372, 279, 186, 93, 0, 931, 838, 745, 652),
            (931, 838, 745, 652, 559, 465, 372, 279, 186, 93),
        ),
        z=((0, 76, 29, 76, 9, 190, 161, 248, 33, 108), (179, 178, 83, 253, 127, 105, 101, 198, 250, 145)),
        time_references=(45,),
        occupancies={3: (-69, 69), 5: (-67, 213)},
    ),
    Mode(
        "D",
        useful_len=112,
        guard_len=88,
        x=1,
        y=3,
        k0=1,
        q=14,
        w=(
            (366, 439, 512, 585, 658, 731, 805, 878),
            (731, 805, 878, 951, 0, 73, 146, 219),
            (73, 146, 219, 293, 366, 439, 512, 585),
        ),
        z=(
            (0, 240, 17, 60, 220, 38, 151, 101),
            (110, 7, 78, 82, 175, 150, 106, 25),
            (165, 7, 252, 124, 253, 177, 197, 142),
        ),
        time_references=(),
        occupancies={3: (-44, 44), 5: (-43, 135)},
    ),
)
