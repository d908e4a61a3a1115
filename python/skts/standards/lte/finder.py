"""From samples to a lock on one LTE cell: which cell, how wide, and in which subframes it sends."""

import itertools
import math
from typing import Any

import numpy as np

from ...estimation import checks
from ...phy.sync.follower import MAX_OFFSET, Lock, locked
from ...phy.sync.grid import Array, Timing
from ...phy.sync.pairs import Pairs
from . import broadcast
from .cell import BANDWIDTHS, FRAME, MAX_CELL_ID, SPACING, Cell
from .search import Sighting, search

MIN_RATE, MAX_RATE = 1e6, 250e6
# Table 4.2-2: downlink, special and uplink subframes of each TDD configuration.
_SUBFRAMES = (
    "DSUUUDSUUU",
    "DSUUDDSUUD",
    "DSUDDDSUDD",
    "DSUUUDDDDD",
    "DSUUDDDDDD",
    "DSUDDDDDDD",
    "DSUUUDSUUD",
)
_FILLED = 14.0
"""The score from which a ring of resource blocks holds the cell's pilots."""
_FLAT = 0.4
"""How far from the centre, as a share of the sample rate, a receiver's filter is trusted to be flat."""


class LteFinder:
    """A `Finder` of the strongest cell, or of `cell_id`, within 100 kHz of `offset` Hz from the centre."""

    def __init__(self, rate: float, cell_id: int | None = None, offset: float = 0.0) -> None:
        self.rate = checks.number("the sample rate, for LTE,", rate, MIN_RATE, MAX_RATE)
        self.cell_id = None if cell_id is None else checks.integer("cell_id", cell_id, 0, MAX_CELL_ID)
        room = max(0.0, self.rate / 2 - 36 * SPACING)
        self.offset = checks.number("offset, at this sample rate,", offset, -room, room)
        self.window = math.ceil(8 * FRAME * self.rate)
        self.shortest = math.floor(FRAME * self.rate)
        self._others: set[int] = set()

    def find(self, samples: Array) -> Lock | None:
        for swapped in (False, True):
            upright = samples.conj() if swapped else samples
            # Which way the user's offset counts is unknown too, when I and Q are swapped.
            for centre in dict.fromkeys((self.offset, -self.offset if swapped else self.offset)):
                found = search(upright, self.rate, centre, MAX_OFFSET + 5e3, self.cell_id)
                self._others.update(sighting.cell.cell_id for sighting in found)
                for chosen in found:
                    if self.cell_id in (None, chosen.cell.cell_id):
                        return self._lock(upright, chosen, swapped, _levels(found))
                if found:
                    return None
        return None

    def find_again(self, samples: Array, earlier: Lock, swapped: bool) -> Lock | None:
        upright = samples.conj() if swapped else samples
        found = search(upright, self.rate, earlier.timing.offset, 5e3, earlier.facts["cell_id"], alone=True)
        if not found:
            return None
        if swapped != earlier.swapped:
            return self._lock(upright, found[0], swapped, earlier.facts["cells"])
        drift = _drift_left(samples, self.rate)
        return locked(upright, earlier.grid, found[0].timing, drift, swapped=swapped, facts=earlier.facts)

    def insist_on(self, lock: Lock) -> None:
        self.cell_id = lock.facts["cell_id"]

    def failure(self) -> str:
        if self._others:
            return f"cell {self.cell_id} was not found, only {', '.join(map(str, sorted(self._others)))}"
        centre = f"{self.offset / 1e6:+g} MHz" if self.offset else "the centre"
        return f"no LTE cell was found within 100 kHz of {centre} at {self.rate / 1e6:g} MS/s"

    def _lock(self, samples: Array, sighting: Sighting, swapped: bool, cells: list[dict[str, Any]]) -> Lock:
        cell, timing = sighting.cell, sighting.timing
        said = broadcast.decode(samples, cell, timing)
        blocks = _filled_blocks(samples, cell, timing, said.resource_blocks if said else BANDWIDTHS[-1])
        grid = cell.grid(blocks)
        configuration = None
        if cell.tdd:
            pairs = Pairs(grid.take(samples, timing).without_spurs(), grid.near)
            configuration, sent = _downlink(pairs, grid.starts)
            grid = grid.rows(sent)
        facts = {
            "cell_id": cell.cell_id,
            "duplex": "TDD" if cell.tdd else "FDD",
            "cyclic_prefix": "extended" if cell.extended else "normal",
            "resource_blocks": said.resource_blocks if said else min(n for n in BANDWIDTHS if n >= blocks),
            "resource_blocks_measured": blocks,
            "antenna_ports": said.antenna_ports if said else None,
            "tdd_configuration": configuration,
            "cells": cells,
        }
        return locked(samples, grid, timing, _drift_left(samples, self.rate), swapped=swapped, facts=facts)


def _levels(found: list[Sighting]) -> list[dict[str, Any]]:
    return [
        {"cell_id": one.cell.cell_id, "power_db": round(10 * math.log10(one.power / found[0].power), 1)}
        for one in found
    ]


def _drift_left(samples: Array, rate: float) -> float:
    """How wrong the central band may leave the clock: fading can move its one broad peak by a microsecond."""
    return min(1e-6 * rate / len(samples), 50e-6)


def _filled_blocks(samples: Array, cell: Cell, timing: Timing, most: int) -> int:
    """How many central resource blocks, up to `most`, the recording holds pilots on.

    A narrower cell's pilots are the middle of a wider one's, so each ring of blocks is tested in turn.
    """

    def fitting(share: float) -> int:
        return int((share * timing.rate - abs(timing.offset)) / (6 * SPACING))

    whole = [n for n in BANDWIDTHS if n <= min(most, max(6, fitting(0.495)))]
    edges = whole if whole[-1] == most else sorted({*whole, max(whole[-1], min(most, fitting(_FLAT)))})
    grid = cell.grid(edges[-1])
    pilots = grid.take(samples, timing).without_spurs()
    filled = edges[0]
    for inner, outer in itertools.pairwise(edges):
        ring = (6 * inner < abs(pilots.carriers)) & (abs(pilots.carriers) <= 6 * outer)
        if Pairs(pilots.only(ring), grid.near).detect(0)[0] >= _FILLED:
            filled = outer
    return filled


def _downlink(pairs: Pairs, starts: Array) -> tuple[int, Array]:
    """The likeliest TDD configuration, and which of a frame's pilot symbols, at `starts`, it sends."""
    places = np.searchsorted(starts, pairs.times % FRAME - 1e-6)
    matches = pairs.matches()
    certain = places % 20 < 3
    evidence = matches - (matches[certain].mean() if certain.any() else matches.mean()) / 2

    def sent(configuration: int, special: int) -> Array:
        counts = [{"D": 4, "S": special, "U": 0}[kind] for kind in _SUBFRAMES[configuration]]
        return (np.arange(4) < np.array(counts)[:, None]).ravel()

    def fit(choice: tuple[int, int]) -> float:
        mask = sent(*choice)
        return float(evidence[mask[places] & mask[(places + 1) % len(mask)]].sum())

    best = max(itertools.product(range(len(_SUBFRAMES)), (1, 2, 3, 4)), key=fit)
    return best[0], sent(*best)
