"""Which subframes of a cell hold the CRS: not the uplink's, nor those given to multicast (MBSFN)."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from ...phy import Array
from ...phy.sync.differential import DifferentialCorrelator, unit_spectra
from ...phy.sync.grid import PilotGrid, Pilots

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
_MAY_BE_MBSFN = {False: (1, 2, 3, 6, 7, 8), True: (3, 4, 7, 8, 9)}
"""In FDD and in TDD (TS 36.331, MBSFN-SubframeConfig). Such a subframe keeps only its first CRS symbol."""
_SYMBOLS = 4
"""Port 0's CRS symbols in a subframe."""
_WEAKEST_PATH = 0.1
"""Against the strongest. Weaker ones add more noise than evidence."""


class Schedule(NamedTuple):
    tdd_configuration: int | None
    """None too if the samples do not hold every subframe."""
    mbsfn_subframes: list[int]
    sent: Array
    """Which of port 0's CRS symbols in a frame (40,) to use."""


def schedule(pilots: Pilots, grid: PilotGrid, tdd: bool) -> Schedule:
    """The likeliest one for the `pilots` of all of port 0's `grid`: that whose symbols have most evidence."""
    evidence = _evidence(pilots, grid).reshape(-1, _SYMBOLS)
    totals = np.cumsum(evidence, axis=1)  # Of the first 1 to 4 symbols of each subframe.
    mbsfn = np.isin(np.arange(len(totals)), _MAY_BE_MBSFN[tdd]) & (totals[:, 0] > totals[:, -1])
    downlink = np.where(mbsfn, totals[:, 0], totals[:, -1])

    def fit(layout: str) -> float:
        kinds = np.array(list(layout))
        return float(downlink[kinds == "D"].sum() + totals[kinds == "S"].sum(axis=0).max())

    layout = max(_SUBFRAMES, key=fit) if tdd else "D" * len(totals)
    kinds = np.array(list(layout))
    mbsfn &= kinds == "D"
    special = 1 + totals[kinds == "S"].sum(axis=0).argmax()
    counts = np.where(kinds == "S", special, _SYMBOLS * ((kinds == "D") & ~mbsfn))
    known = tdd and evidence.any(axis=1).all()
    return Schedule(
        _SUBFRAMES.index(layout) if known else None,
        np.flatnonzero(mbsfn & (totals[:, 0] > 0)).tolist(),
        (np.arange(_SYMBOLS) < counts[:, None]).ravel(),
    )


def _evidence(pilots: Pilots, grid: PilotGrid) -> Array:
    """For each CRS symbol of a frame (40,): above 0 if it is sent, below if not, and 0 if it was not seen.

    A symbol is judged alone, since its neighbours may be absent: by the power of its CIR on the cell's paths,
    less what noise has there, less half of the usual excess in subframes 0 and 5, which every cell sends.
    """
    correlator = DifferentialCorrelator(pilots, grid.detection_range_s)
    pdp, (low_s, high_s) = correlator.pdp(), grid.detection_range_s
    pdp = pdp * ((low_s <= correlator.delays_s) & (correlator.delays_s <= high_s))
    spectra, norms = unit_spectra(pilots.received, pilots.values, pilots.carriers, len(pdp))
    weights = pdp * (pdp > _WEAKEST_PATH * pdp.max())
    excess = np.sum((abs(fft.fft(spectra.conj())) ** 2 - 1) * weights, axis=1) * (norms > 0)
    places = pilots.numbers % pilots.cycle
    always_sent = places % (pilots.cycle // 2) < _SYMBOLS
    usual = excess[always_sent].mean() if always_sent.any() else excess.max(initial=0)
    return np.bincount(places, excess - usual / 2, pilots.cycle)
