"""From samples to a lock on one LTE cell: which cell, how wide, and in which subframes it sends."""

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from ...estimation import checks
from ...phy import Array
from ...phy.sync.differential import CERTAIN_SCORE, DifferentialCorrelator
from ...phy.sync.grid import PilotGrid, Pilots
from ...phy.sync.timing import Timing
from ..band import Spectrum
from ..interface import MAX_CFO_HZ, MAX_SFO, Lock, is_sought, place
from . import pbch, report
from .cell import BANDWIDTHS_RB, CENTRAL_EDGE, CENTRAL_RB, FRAME_S, MAX_CELL_ID, SPACING_HZ, SUBFRAME_S, Cell
from .repeats import repeats
from .schedule import schedule
from .search import Detection, central_band, search

MIN_RATE, MAX_RATE = 1e6, 250e6
_SEARCH_FRAMES = 8
"""Enough to hold all four frames of one MIB, wherever they begin."""
_QUICK_LEN = 800_000
"""Of a wide recording, a first look takes only about so many samples, but at least the next."""
_QUICK_FRAMES = 4
"""The longer period of MBSFN subframes."""
_QUICK_REPEATS = 1
"""Other signals repeat too, in part, and each try costs as much as finding one of them."""
_REPEAT_ERROR_HZ = 100e3
"""How far a cell's centre may be from where its PSS was seen to repeat."""
_MANY_RB = 25
"""With more resource blocks, subframes 0 and 5 hold pilots enough to refine the timing."""
_CFO_MARGIN_HZ = 5e3
"""One step of the search: its reach beyond `MAX_CFO_HZ`, and about an earlier lock."""
_FADING_SHIFT_S = 1e-6
"""How far fading can move the one broad peak of the central band's PDP, which then passes for an SFO."""
_RING_SCORE = CERTAIN_SCORE / 2
"""The score from which a ring of resource blocks holds the CRS. There are few rings, so less will do."""
_FLAT_SHARE, _NYQUIST_SHARE = 0.4, 0.495
"""How far from the centre, as shares of the sample rate, a receiver's filter is trusted to be flat, and how
far a whole standard bandwidth may reach."""


class _Place(NamedTuple):
    """Where to search, in the samples as they are."""

    centre_hz: float
    reach_hz: float
    time_s: float | None
    iq_swapped: bool


class LteFinder:
    """A `Finder` of the strongest cell, or of `cell_id`, near `centre_hz`.

    With a centre of 0 the whole width is searched, and a cell at the centre goes before any other.
    Without `all_ports`, a lock has antenna port 0 alone.
    """

    def __init__(
        self, rate: float, cell_id: int | None = None, centre_hz: float = 0.0, all_ports: bool = True
    ) -> None:
        self._all_ports = all_ports
        self.rate = checks.number("the sample rate, for LTE,", rate, MIN_RATE, MAX_RATE)
        self.cell_id = None if cell_id is None else checks.integer("cell_id", cell_id, 0, MAX_CELL_ID)
        room_hz = max(0.0, self.rate / 2 - CENTRAL_EDGE * SPACING_HZ)
        self.centre_hz = checks.number("offset, at this sample rate,", centre_hz, -room_hz, room_hz)
        self.search_len = math.ceil(_SEARCH_FRAMES * FRAME_S * self.rate)
        self.shortest_len = math.floor(SUBFRAME_S * self.rate)
        self._quick_len = max(_QUICK_LEN, math.ceil(_QUICK_FRAMES * FRAME_S * self.rate))
        self._others: set[int] = set()

    def find(self, samples: Array) -> Lock | None:
        places = self._where_it_repeats(samples[: self._quick_len], _QUICK_REPEATS)
        return self._first(samples, places)

    def find_faint(self, samples: Array) -> Lock | None:
        reach_hz = MAX_CFO_HZ + _CFO_MARGIN_HZ
        places = [_Place(self.centre_hz, reach_hz, None, iq_swapped) for iq_swapped in (False, True)]
        if self.centre_hz:
            places.append(_Place(-self.centre_hz, reach_hz, None, True))
        return self._first(samples, places + self._where_it_repeats(samples, None))

    def find_again(self, samples: Array, earlier: Lock, iq_swapped: bool) -> Lock | None:
        upright, facts = samples.conj() if iq_swapped else samples, earlier.facts
        band = central_band(Spectrum(upright, self.rate), earlier.timing.cfo_hz, _CFO_MARGIN_HZ)
        found = search(band, _CFO_MARGIN_HZ, facts["cell_id"], alone=True)
        if not found:
            return None
        if iq_swapped != earlier.iq_swapped:
            return self._lock(upright, found[0], iq_swapped, facts["cells"])
        return self._refined(
            upright, (earlier.grid, *earlier.other_ports), found[0].timing, iq_swapped, facts
        )

    def insist_on(self, lock: Lock) -> None:
        self.cell_id = lock.facts["cell_id"]

    def failure(self) -> str:
        if self._others:
            return f"cell {self.cell_id} was not found, only {', '.join(map(str, sorted(self._others)))}"
        return f"no LTE cell was found {place(self.centre_hz, self.rate)}"

    def describe(self, facts: dict[str, Any]) -> list[tuple[str, str]]:
        return report.describe(facts)

    def _where_it_repeats(self, samples: Array, most: int | None) -> list[_Place]:
        """Of the `most` best repeats; one near the centre comes first even if it is not among them."""
        reach_hz = MAX_CFO_HZ + _REPEAT_ERROR_HZ
        found = repeats(samples, self.rate)
        near = [repeat for repeat in found if abs(repeat.centre_hz - self.centre_hz) <= reach_hz]
        return [
            _Place(repeat.centre_hz, _REPEAT_ERROR_HZ, repeat.time_s, iq_swapped)
            for repeat in dict.fromkeys(near[:most] + found[:most])
            for iq_swapped in (False, True)
            if is_sought(repeat.centre_hz, self.centre_hz, reach_hz, iq_swapped)
        ]

    def _first(self, samples: Array, places: Iterable[_Place]) -> Lock | None:
        """The lock at the first of `places` that has the cell. A carrier that lacks it is not tried again."""
        spectrum = Spectrum(samples, self.rate)
        lacking_hz: list[float] = []
        for centre_hz, reach_hz, time_s, iq_swapped in places:
            if any(abs(centre_hz - other_hz) <= reach_hz for other_hz in lacking_hz):
                continue
            band = central_band(spectrum, centre_hz, reach_hz).upright(iq_swapped)
            found = search(band, reach_hz, self.cell_id, near_s=time_s)
            self._others.update(detection.cell.cell_id for detection in found)
            for chosen in found:
                if self.cell_id in (None, chosen.cell.cell_id):
                    upright = samples.conj() if iq_swapped else samples
                    return self._lock(upright, chosen, iq_swapped, _levels(found))
            lacking_hz += [(-1) ** iq_swapped * detection.timing.cfo_hz for detection in found[:1]]
        return None

    def _lock(self, samples: Array, found: Detection, iq_swapped: bool, cells: list[dict[str, Any]]) -> Lock:
        cell, timing = found.cell, found.timing
        mib = pbch.decode(samples, cell, timing)
        n_rb, pilots = _measured(
            samples[: self._quick_len], cell, timing, mib.n_rb if mib else BANDWIDTHS_RB[-1]
        )
        grids = [
            cell.crs_grid(n_rb, port) for port in range(mib.antenna_ports if mib and self._all_ports else 1)
        ]
        plan = schedule(pilots, grids[0], cell.tdd)
        # Ports 2 and 3 come one symbol after port 0's first in each slot, and are sent if its second is.
        grids = [grid.rows(plan.sent if port < 2 else plan.sent[1::2]) for port, grid in enumerate(grids)]
        facts = {
            "cell_id": cell.cell_id,
            "duplex": "TDD" if cell.tdd else "FDD",
            "cyclic_prefix": "extended" if cell.extended_cp else "normal",
            "resource_blocks": mib.n_rb if mib else min(n for n in BANDWIDTHS_RB if n >= n_rb),
            "resource_blocks_measured": n_rb,
            "antenna_ports": mib.antenna_ports if mib else None,
            "tdd_configuration": plan.tdd_configuration,
            "mbsfn_subframes": plan.mbsfn_subframes,
            "cells": cells,
        }
        return self._refined(samples, grids, timing, iq_swapped, facts)

    def _refined(
        self,
        samples: Array,
        grids: Sequence[PilotGrid],
        timing: Timing,
        iq_swapped: bool,
        facts: dict[str, Any],
    ) -> Lock:
        """The lock on the `grids` of all ports, from the `timing` that the central band gave."""
        grid = grids[0]
        if facts["resource_blocks_measured"] > _MANY_RB and len(samples) >= 2 * FRAME_S * self.rate:
            grid = grid.rows(grid.starts_s % (FRAME_S / 2) < SUBFRAME_S)
        max_sfo = min(_FADING_SHIFT_S * self.rate / len(samples), MAX_SFO)
        name = f"Cell {facts['cell_id']}"
        lock = Lock.refined(
            "LTE", samples, grid, timing, max_sfo, iq_swapped=iq_swapped, name=name, facts=facts
        )
        return replace(lock, grid=grids[0], other_ports=tuple(grids[1:]), run_s=SUBFRAME_S)


def _levels(found: list[Detection]) -> list[dict[str, Any]]:
    return [
        {"cell_id": one.cell.cell_id, "power_db": round(10 * math.log10(one.power / found[0].power), 1)}
        for one in found
    ]


def _measured(samples: Array, cell: Cell, timing: Timing, most: int) -> tuple[int, Pilots]:
    """How many central resource blocks, up to `most`, the recording holds the CRS on; and port 0's there.

    A narrower cell's CRS are the middle of a wider one's, so each ring of resource blocks is tested in turn.
    """

    def fitting(share: float) -> int:
        return int((share * timing.rate - abs(timing.cfo_hz)) / (6 * SPACING_HZ))

    whole = [n for n in BANDWIDTHS_RB if n <= min(most, max(CENTRAL_RB, fitting(_NYQUIST_SHARE)))]
    edges = whole if whole[-1] == most else sorted({*whole, max(whole[-1], min(most, fitting(_FLAT_SHARE)))})
    grid = cell.crs_grid(edges[-1])
    pilots = grid.take(samples, timing).without_spurs()
    for inner, outer in reversed(list(itertools.pairwise(edges))):
        ring = (6 * inner < abs(pilots.carriers)) & (abs(pilots.carriers) <= 6 * outer)
        if DifferentialCorrelator(pilots.only(ring), grid.detection_range_s).detect(0)[0] >= _RING_SCORE:
            break
    else:
        outer = edges[0]
    return outer, pilots.only(abs(pilots.carriers) <= 6 * outer)
