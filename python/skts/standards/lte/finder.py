"""From samples to a lock on one LTE cell: which cell, how wide, and in which subframes it sends."""

import itertools
import math
from typing import Any

import numpy as np

from ...estimation import checks
from ...phy import Array
from ...phy.sync.differential import CERTAIN_SCORE, DifferentialCorrelator
from ...phy.sync.grid import PilotGrid
from ...phy.sync.timing import Timing
from ...phy.sync.timing_loop import correlate
from ..interface import MAX_CFO_HZ, Lock
from . import pbch, report
from .cell import BANDWIDTHS_RB, CENTRAL_EDGE, CENTRAL_RB, FRAME_S, MAX_CELL_ID, SPACING_HZ, Cell
from .search import Detection, search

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
_CRS_SYMBOLS = 4
"""Port 0's, in a subframe."""
_SEARCH_FRAMES = 8
"""Enough to hold all four frames of one MIB, wherever they begin."""
_CFO_MARGIN_HZ = 5e3
"""One step of the search: its reach beyond `MAX_CFO_HZ`, and about an earlier lock."""
_FADING_SHIFT_S = 1e-6
"""How far fading can move the one broad peak of the central band's PDP, which then passes for an SFO."""
_MAX_SFO_LEFT = 50e-6
_RING_SCORE = CERTAIN_SCORE / 2
"""The score from which a ring of resource blocks holds the CRS. There are few rings, so less will do."""
_FLAT_SHARE, _NYQUIST_SHARE = 0.4, 0.495
"""How far from the centre, as shares of the sample rate, a receiver's filter is trusted to be flat, and how
far a whole standard bandwidth may reach."""


class LteFinder:
    """A `Finder` of the strongest cell, or of `cell_id`, within 100 kHz of `centre_hz`."""

    def __init__(self, rate: float, cell_id: int | None = None, centre_hz: float = 0.0) -> None:
        self.rate = checks.number("the sample rate, for LTE,", rate, MIN_RATE, MAX_RATE)
        self.cell_id = None if cell_id is None else checks.integer("cell_id", cell_id, 0, MAX_CELL_ID)
        room_hz = max(0.0, self.rate / 2 - CENTRAL_EDGE * SPACING_HZ)
        self.centre_hz = checks.number("offset, at this sample rate,", centre_hz, -room_hz, room_hz)
        self.search_len = math.ceil(_SEARCH_FRAMES * FRAME_S * self.rate)
        self.shortest_len = math.floor(FRAME_S * self.rate)
        self._others: set[int] = set()

    def find(self, samples: Array) -> Lock | None:
        for iq_swapped in (False, True):
            upright = samples.conj() if iq_swapped else samples
            # Which way the user's centre counts is unknown too, when I and Q are swapped.
            for sign in (1, -1) if iq_swapped and self.centre_hz else (1,):
                found = search(
                    upright, self.rate, sign * self.centre_hz, MAX_CFO_HZ + _CFO_MARGIN_HZ, self.cell_id
                )
                self._others.update(detection.cell.cell_id for detection in found)
                for chosen in found:
                    if self.cell_id in (None, chosen.cell.cell_id):
                        return self._lock(upright, chosen, iq_swapped, _levels(found))
                if found:
                    return None
        return None

    def find_again(self, samples: Array, earlier: Lock, iq_swapped: bool) -> Lock | None:
        upright, facts = samples.conj() if iq_swapped else samples, earlier.facts
        found = search(
            upright, self.rate, earlier.timing.cfo_hz, _CFO_MARGIN_HZ, facts["cell_id"], alone=True
        )
        if not found:
            return None
        if iq_swapped != earlier.iq_swapped:
            return self._lock(upright, found[0], iq_swapped, facts["cells"])
        return self._refined(upright, earlier.grid, found[0].timing, iq_swapped, facts)

    def insist_on(self, lock: Lock) -> None:
        self.cell_id = lock.facts["cell_id"]

    def failure(self) -> str:
        if self._others:
            return f"cell {self.cell_id} was not found, only {', '.join(map(str, sorted(self._others)))}"
        centre = f"{self.centre_hz / 1e6:+g} MHz" if self.centre_hz else "the centre"
        return (
            f"no LTE cell was found within {MAX_CFO_HZ / 1e3:g} kHz of {centre} at {self.rate / 1e6:g} MS/s"
        )

    def describe(self, facts: dict[str, Any]) -> list[tuple[str, str]]:
        return report.describe(facts)

    def _lock(self, samples: Array, found: Detection, iq_swapped: bool, cells: list[dict[str, Any]]) -> Lock:
        cell, timing = found.cell, found.timing
        mib = pbch.decode(samples, cell, timing)
        n_rb = _measured_rb(samples, cell, timing, mib.n_rb if mib else BANDWIDTHS_RB[-1])
        grid = cell.crs_grid(n_rb)
        configuration = None
        if cell.tdd:
            configuration, sent = _tdd_configuration(correlate(samples, grid, timing), grid.starts_s)
            grid = grid.rows(sent)
        facts = {
            "cell_id": cell.cell_id,
            "duplex": "TDD" if cell.tdd else "FDD",
            "cyclic_prefix": "extended" if cell.extended_cp else "normal",
            "resource_blocks": mib.n_rb if mib else min(n for n in BANDWIDTHS_RB if n >= n_rb),
            "resource_blocks_measured": n_rb,
            "antenna_ports": mib.antenna_ports if mib else None,
            "tdd_configuration": configuration,
            "cells": cells,
        }
        return self._refined(samples, grid, timing, iq_swapped, facts)

    def _refined(
        self, samples: Array, grid: PilotGrid, timing: Timing, iq_swapped: bool, facts: dict[str, Any]
    ) -> Lock:
        """The lock on the whole of `grid`, from the `timing` that the central band gave."""
        max_sfo = min(_FADING_SHIFT_S * self.rate / len(samples), _MAX_SFO_LEFT)
        name = f"Cell {facts['cell_id']}"
        return Lock.refined(samples, grid, timing, max_sfo, iq_swapped=iq_swapped, name=name, facts=facts)


def _levels(found: list[Detection]) -> list[dict[str, Any]]:
    return [
        {"cell_id": one.cell.cell_id, "power_db": round(10 * math.log10(one.power / found[0].power), 1)}
        for one in found
    ]


def _measured_rb(samples: Array, cell: Cell, timing: Timing, most: int) -> int:
    """How many central resource blocks, up to `most`, the recording holds the CRS on.

    A narrower cell's CRS are the middle of a wider one's, so each ring of resource blocks is tested in turn.
    """

    def fitting(share: float) -> int:
        return int((share * timing.rate - abs(timing.cfo_hz)) / (6 * SPACING_HZ))

    whole = [n for n in BANDWIDTHS_RB if n <= min(most, max(CENTRAL_RB, fitting(_NYQUIST_SHARE)))]
    edges = whole if whole[-1] == most else sorted({*whole, max(whole[-1], min(most, fitting(_FLAT_SHARE)))})
    grid = cell.crs_grid(edges[-1])
    pilots = grid.take(samples, timing).without_spurs()
    filled = edges[0]
    for inner, outer in itertools.pairwise(edges):
        ring = (6 * inner < abs(pilots.carriers)) & (abs(pilots.carriers) <= 6 * outer)
        score, _ = DifferentialCorrelator(pilots.only(ring), grid.detection_range_s).detect(0)
        if score >= _RING_SCORE:
            filled = outer
    return filled


def _tdd_configuration(correlator: DifferentialCorrelator, starts_s: Array) -> tuple[int, Array]:
    """The likeliest TDD configuration, and which of a frame's CRS symbols, at `starts_s` (40,), it sends.

    It maximises Σ (coherence - c / 2) over the pairs that it sends, where c is the mean coherence in
    subframes 0 and 5, which are always downlink.
    """
    places = np.searchsorted(starts_s, correlator.times_s % FRAME_S - 1e-6)  # Short of any rounding.
    coherence = correlator.coherence()
    always_sent = places % (5 * _CRS_SYMBOLS) < _CRS_SYMBOLS - 1
    evidence = coherence - (coherence[always_sent].mean() if always_sent.any() else coherence.mean()) / 2

    def sent(configuration: int, special: int) -> Array:
        counts = [{"D": _CRS_SYMBOLS, "S": special, "U": 0}[kind] for kind in _SUBFRAMES[configuration]]
        return (np.arange(_CRS_SYMBOLS) < np.array(counts)[:, None]).ravel()

    def fit(choice: tuple[int, int]) -> float:
        mask = sent(*choice)
        return float(evidence[mask[places] & mask[(places + 1) % len(mask)]].sum())

    best = max(itertools.product(range(len(_SUBFRAMES)), range(1, _CRS_SYMBOLS + 1)), key=fit)
    return best[0], sent(*best)
