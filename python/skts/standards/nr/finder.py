"""From samples to a lock on one beam of one NR cell."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ...estimation import checks
from ...phy import Array
from ..band import Band, Spectrum
from ..interface import MAX_CFO_HZ, MAX_SFO, Lock, is_sought, place
from . import ssb
from .scan import scan
from .search import Sighting, cfo_in_band_hz, sightings, ssb_band

MIN_RATE, MAX_RATE = 2 * (ssb.EDGE + 1) * min(ssb.SPACINGS_HZ), 250e6
_SEARCH_S, _SCAN_S = 4 * ssb.PERIOD_S, ssb.PERIOD_S + 1e-3
_CANDIDATES_TRIED = 12
_AROUND_SYMBOLS = 2
"""Of a candidate, on either side."""
_SAME_BEAM_S = 2e-6
"""How far fading can move the strongest path of a beam from one period to the next."""
_PSS_BOOST = math.sqrt(2)
"""The PSS is as strong as the SSS, or 3 dB stronger (TS 38.213, 4.1)."""


class NrFinder:
    """A `Finder` of the strongest cell and beam, or of `cell_id` and `beam`, with its SSB near `centre_hz`.

    With a centre of 0 the whole width is searched.
    """

    def __init__(
        self, rate: float, cell_id: int | None = None, beam: int | None = None, centre_hz: float = 0.0
    ) -> None:
        self.rate = checks.number("the sample rate, for NR,", rate, MIN_RATE, MAX_RATE)
        self.cell_id = None if cell_id is None else checks.integer("cell_id", cell_id, 0, ssb.MAX_CELL_ID)
        self.beam = None if beam is None else checks.integer("beam", beam, 0, ssb.DMRS_INDICES - 1)
        room_hz = (self.rate - MIN_RATE) / 2
        self.centre_hz = checks.number("offset, at this sample rate,", centre_hz, -room_hz, room_hz)
        self._spacings_hz = [hz for hz in ssb.SPACINGS_HZ if 2 * (ssb.EDGE + 1) * hz <= self.rate]
        self.search_len = math.ceil(_SEARCH_S * self.rate)
        self.shortest_len = math.floor(ssb.SYMBOLS * ssb.symbol_s(self._spacings_hz[0]) * self.rate)
        self._scan_len = math.ceil(_SCAN_S * self.rate)
        self._others: set[tuple[int, int]] = set()

    def find(self, samples: Array) -> Lock | None:
        return self._scanned(samples, 0, self._scan_len)

    def find_faint(self, samples: Array) -> Lock | None:
        """The later periods, for a cell that sends seldom or that fades."""
        return self._scanned(samples, math.floor(ssb.PERIOD_S * self.rate), len(samples))

    def find_again(self, samples: Array, earlier: Lock, iq_swapped: bool) -> Lock | None:
        centre_hz, facts = (-1) ** iq_swapped * earlier.timing.cfo_hz, earlier.facts
        return self._lock(
            samples, centre_hz, earlier.grid.spacing_hz, iq_swapped, facts["cell_id"], facts["beam"]
        )

    def insist_on(self, lock: Lock) -> None:
        self.cell_id, self.beam = lock.facts["cell_id"], lock.facts["beam"]

    def failure(self) -> str:
        cells = sorted({cell_id for cell_id, _ in self._others})
        if cells and self.cell_id not in (None, *cells):
            return f"NR cell {self.cell_id} was not found, only {', '.join(map(str, cells))}"
        if beams := sorted({beam for cell_id, beam in self._others if self.cell_id in (None, cell_id)}):
            return f"beam {self.beam} was not found, only {', '.join(map(str, beams))}"
        return f"no NR cell was found {place(self.centre_hz, self.rate)}"

    def describe(self, facts: dict[str, Any]) -> list[tuple[str, str]]:
        cell = f"{facts['cell_id']}, 5G NR, {facts['spacing_hz'] / 1e3:g} kHz, beam {facts['beam']}"
        lines = [("Cell", cell)]
        for label, entries, key in ("Other beams", "beams", "beam"), ("Other cells", "cells", "cell_id"):
            powers_db = {entry[key]: entry["power_db"] for entry in facts[entries]}
            own_db = powers_db.pop(facts[key])
            if powers_db:
                lines.append(
                    (label, ", ".join(f"{n} ({db - own_db:+.1f} dB)" for n, db in powers_db.items()))
                )
        return lines

    def _scanned(self, samples: Array, start: int, stop: int) -> Lock | None:
        """The lock at the best frequency that has the wanted SSB between these samples."""
        part = samples[start:stop]
        for spacing_hz in self._spacings_hz:
            symbol_len = math.ceil(ssb.symbol_s(spacing_hz) * self.rate)
            if len(part) < ssb.SYMBOLS * symbol_len:
                continue
            candidates = [
                candidate
                for candidate in scan(part, self.rate, spacing_hz)
                if abs(candidate.centre_hz) + (ssb.EDGE - 1) * spacing_hz <= self.rate / 2
                and is_sought(candidate.centre_hz, self.centre_hz, MAX_CFO_HZ, candidate.iq_swapped)
            ]
            tried_hz: list[float] = []
            for _, centre_hz, sample, n_id_2, iq_swapped in candidates[:_CANDIDATES_TRIED]:
                if any(abs(centre_hz - other_hz) < spacing_hz for other_hz in tried_hz):
                    continue
                first = max(0, start + sample - _AROUND_SYMBOLS * symbol_len)
                piece = samples[first : start + sample + (ssb.SYMBOLS + _AROUND_SYMBOLS) * symbol_len]
                band = ssb_band(Spectrum(piece, self.rate), centre_hz, spacing_hz).upright(iq_swapped)
                if not (seen := sightings(band, spacing_hz, [n_id_2])):
                    continue
                tried_hz.append(centre_hz)
                centre_hz = (-1) ** iq_swapped * (band.centre_hz + cfo_in_band_hz(band, seen, spacing_hz))
                if lock := self._lock(samples, centre_hz, spacing_hz, iq_swapped, self.cell_id, self.beam):
                    return lock
        return None

    def _lock(
        self,
        samples: Array,
        centre_hz: float,
        spacing_hz: float,
        iq_swapped: bool,
        cell_id: int | None,
        beam: int | None,
    ) -> Lock | None:
        band = ssb_band(Spectrum(samples, self.rate), centre_hz, spacing_hz).upright(iq_swapped)
        seen = sightings(band, spacing_hz)
        # Cells of 15 kHz have at most four beams, and the DMRS's highest bit tells the half frame instead.
        most_beams = ssb.DMRS_INDICES // 2 if spacing_hz == min(ssb.SPACINGS_HZ) else ssb.DMRS_INDICES
        by_beam = defaultdict(list)
        for one in seen:
            by_beam[one.cell_id, one.dmrs_index % most_beams].append(one)
        self._others.update(by_beam)
        powers = {key: float(np.mean([one.power for one in group])) for key, group in by_beam.items()}
        wanted = [key for key in powers if cell_id in (None, key[0]) and beam in (None, key[1])]
        if not wanted:
            return None
        cell_id, beam = max(wanted, key=powers.__getitem__)
        facts = {
            "cell_id": cell_id,
            "beam": beam,
            "beams": _levels("beam", powers, lambda key: key[1] if key[0] == cell_id else None),
            "cells": _levels("cell_id", powers, lambda key: key[0]),
        }
        cfo_hz = cfo_in_band_hz(band, [one for one in seen if one.cell_id == cell_id], spacing_hz)
        rest = {"iq_swapped": iq_swapped, "name": f"Cell {cell_id}, beam {beam}", "facts": facts}
        return _followed(band, by_beam[cell_id, beam], spacing_hz, cfo_hz, rest)


def _followed(
    band: Band, seen: list[Sighting], spacing_hz: float, cfo_hz: float, rest: dict[str, Any]
) -> Lock:
    """The lock on the first of a beam's sightings, and on those that come whole periods after it."""
    first = seen[0]
    after_s = np.array([one.timing.origin - first.timing.origin for one in seen]) / band.rate
    periods = np.rint(after_s / ssb.PERIOD_S).astype(int)
    slips_s = after_s - periods * ssb.PERIOD_S
    again = abs(slips_s) <= MAX_SFO * after_s + _SAME_BEAM_S
    last = np.flatnonzero(again)[-1]
    sfo = slips_s[last] / after_s[last] if last else 0.0
    period_s = ssb.PERIOD_S * max(1, int(np.gcd.reduce(periods[again])))

    # What the CFO leaves of the turn between symbols is the transmitter's, and so belongs to the pilots.
    cycles = float(np.angle(sum(one.turn for one in seen))) / (2 * np.pi) - cfo_hz * ssb.symbol_s(spacing_hz)
    values = ssb.known(first.cell_id, first.dmrs_index)
    if np.median([one.pss_gain for one in seen]) > math.sqrt(_PSS_BOOST):
        values[0] *= _PSS_BOOST
    grid = ssb.grid(
        values * np.exp(2j * np.pi * cycles * np.arange(ssb.SYMBOLS))[:, None], spacing_hz, period_s
    )
    timing = first.timing.adjusted(0, sfo=sfo, cfo_hz=cfo_hz)
    stop = math.ceil(timing.sample(periods[last] * ssb.PERIOD_S + (ssb.SYMBOLS + 1) * grid.symbol_s))
    start = max(0, math.floor(timing.sample(-grid.symbol_s)))
    max_sfo = _SAME_BEAM_S / max(after_s[last], period_s)
    lock = Lock.refined("NR", band.samples[start:stop], grid, timing.renumbered(-start), max_sfo, **rest)
    return replace(lock, timing=band.widened(lock.timing.renumbered(start)), run_s=period_s, begins_s=0.0)


def _levels(
    name: str, powers: dict[tuple[int, int], float], which: Callable[[tuple[int, int]], int | None]
) -> list[dict[str, Any]]:
    """The highest of the `powers` of each group that `which` names, against the highest of all of them."""
    highest: dict[int, float] = {}
    for key in sorted(powers, key=lambda key: -powers[key]):
        if (group := which(key)) is not None:
            highest.setdefault(group, powers[key])
    top = max(highest.values())
    return [{name: n, "power_db": round(10 * math.log10(power / top), 1)} for n, power in highest.items()]
