"""Cell search. The PSS and the SSS propose cells, and only the CRS confirm one."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...phy import Array
from ...phy.ofdm.wiener import frequency_correlation
from ...phy.sync.differential import CERTAIN_SCORE, DifferentialCorrelator
from ...phy.sync.timing import Timing, demodulate
from ...phy.sync.timing_loop import refine
from ..band import Band, Spectrum
from ..interface import MAX_SFO, shows_sfo
from . import pss, sequences
from .cell import CENTRAL_EDGE, CENTRAL_RB, FRAME_S, SLOT_S, SPACING_HZ, Cell
from .sequences import GROUPS, SYNC_CARRIERS, SYNC_EDGE

_SFO_TRIALS = np.array(sorted(np.arange(-7, 8), key=abs)) * 20e-6
"""Up to `MAX_SFO`, the nearest is less than a sample off at both ends of 80 ms."""
_PEAKS_TRIED, _PEAKS_TRIED_NEAR, _PEAKS_TRIED_ALONE = 24, 8, 4
"""The PSS also correlates at wrong pairs of timing and CFO, so the right peak need not be the highest."""
_NEIGHBOURS_TRIED, _WANTED_TRIED = 3, 8
"""The readings of the SSS that are tested at a neighbour's peak. Eight are all there are of one cell."""
_TONE_WIDTH_HZ = 2e3
_PSS_DELAY_RANGE_S = (-3e-6, 3e-6)
"""The paths kept when the PSS gives the channel for the SSS: about a prefix around the strongest."""
_PLAUSIBLE_SSS = 8.0
"""The score from which the CRS are worth testing. Noise brings 0.5 of the 1344 readings that far."""
_LEAST_CRS_SCORE = 3.0
"""What the CRS must bring themselves when there are so few that the SSS's score counts too."""
_PREFIX_CFO_HZ = 1e3
"""The reach about the CFO of the prefixes. The CRS take a CFO of 2 kHz more for a delay of 11.1 µs more."""
_FINE_CFO_HZ = 600
"""The reach about a CFO that is known but for Doppler."""
_ALWAYS_SENT_S = 0.7e-3
"""Pairs that begin this early in a half frame lie in subframe 0 or 5, which every cell sends."""


@dataclass(frozen=True)
class Detection:
    """A confirmed cell. Time 0 of `timing` is the start of one of its frames."""

    cell: Cell
    timing: Timing
    power: float


def central_band(spectrum: Spectrum, centre_hz: float, max_cfo_hz: float) -> Band:
    """What `search` needs, of a cell within `max_cfo_hz` of `centre_hz`."""
    return spectrum.band(centre_hz, (CENTRAL_EDGE + 1) * SPACING_HZ + max_cfo_hz, pss.RATE, _TONE_WIDTH_HZ)


def search(
    band: Band,
    max_cfo_hz: float,
    wanted: int | None = None,
    alone: bool = False,
    near_s: float | None = None,
) -> list[Detection]:
    """The cells within `max_cfo_hz` of the band's centre, strongest first, timed in the wide samples.

    A `wanted` cell is sought harder than the others. With `alone`, no other is. With `near_s`, nothing is
    found unless one cell has its PSS about then.
    """
    central, only = band.samples, wanted if alone else None
    n_id_2s = range(3) if only is None else [only % 3]
    sfos = list(_SFO_TRIALS + band.rate / pss.RATE - 1)
    peaks = pss.PssCorrelator(central, near_s).peaks(n_id_2s, 0.0, max_cfo_hz, sfos, each=2)
    tried = _PEAKS_TRIED_ALONE if alone else _PEAKS_TRIED if near_s is None else _PEAKS_TRIED_NEAR
    trials = (
        trial for peak in peaks[:tried] for trial in _read_sss(central, peak, 1 if only is None else 2, only)
    )
    first = next(filter(None, (_acquire(band, *trial) for trial in trials)), None)
    if first is None:
        return []
    found = [first] if alone else _with_neighbours(central, first, wanted)
    return [
        replace(detection, timing=band.widened(detection.timing))
        for detection in sorted(found, key=lambda detection: -detection.power)
    ]


def _read_sss(
    central: Array, peak: pss.Peak, count: int, only: int | None
) -> Iterator[tuple[Cell, Timing, float]]:
    """The `count` cells and frame timings that best explain the SSS before a PSS, and their scores.

    With H the smoothed channel of the PSS and Y the symbol where a layout has its SSS,
        z = Σ_frames Y conj(H),    score = |Σ z sss|² / Σ |z|²    over both half frames and 62 carriers.
    Under noise the score is exponential, with mean 1.
    """
    layouts = [Cell(0, tdd, extended_cp) for tdd in (False, True) for extended_cp in (False, True)]
    leads_s = np.array([0.0, *(layout.pss_start_s - layout.sss_start_s for layout in layouts)])
    frames = -(-len(central) // (2 * pss.HALF_FRAME_LEN))
    starts_s = np.arange(2 * frames) * FRAME_S / 2 - leads_s[:, None]
    spectra = demodulate(central, peak.timing, starts_s.ravel(), SPACING_HZ, SYNC_EDGE)
    spectra = spectra[:, SYNC_CARRIERS + SYNC_EDGE]
    spectra /= np.maximum(np.linalg.norm(spectra, axis=1, keepdims=True), 1e-20)
    primary, *secondaries = spectra.reshape(len(leads_s), frames, 2, -1)  # each (frames, halves, carriers)
    carriers_hz = SYNC_CARRIERS * SPACING_HZ
    smoother = frequency_correlation(carriers_hz, carriers_hz, _PSS_DELAY_RANGE_S)
    channel = primary * sequences.pss(peak.n_id_2).conj() @ smoother.T
    equalised = np.sum(secondaries * channel.conj(), axis=1).reshape(len(layouts), -1)
    signals = sequences.sss(peak.n_id_2)
    either_order = np.stack([signals, signals[:, ::-1]]).reshape(2 * GROUPS, -1)
    energies = np.maximum(np.sum(abs(equalised) ** 2, axis=1, keepdims=True), 1e-20)
    scores = (abs(equalised @ either_order.T) ** 2 / energies).reshape(len(layouts), 2, GROUPS)
    if only is None:
        scores[scores < _PLAUSIBLE_SSS] = 0
    else:
        scores[..., np.arange(GROUPS) != only // 3] = 0
    for best in np.argsort(-scores, axis=None)[:count]:
        layout, half, n_id_1 = np.unravel_index(best, scores.shape)
        if scores[layout, half, n_id_1]:
            cell = replace(layouts[layout], cell_id=3 * int(n_id_1) + peak.n_id_2)
            timing = peak.timing.adjusted(0, delay_s=-cell.pss_start_s - int(half) * FRAME_S / 2)
            yield cell, timing, float(scores[layout, half, n_id_1])


def _acquire(band: Band, cell: Cell, timing: Timing, sss_score: float) -> Detection | None:
    """`_confirm`, for a CFO that only the PSS has shown. In less than a frame, the SSS is proof too."""
    count = len(band.samples)
    slots = np.arange(timing.time_s(0) // SLOT_S, timing.time_s(count) / SLOT_S)
    starts_s = cell.start_s(slots[:, None], np.arange(cell.symbols)).ravel()
    timing = timing.adjusted(0, cfo_hz=band.prefix_cfo_hz(timing, starts_s, SPACING_HZ, cell.cp_s))
    credit = sss_score - _PLAUSIBLE_SSS if count < FRAME_S * band.rate else 0.0
    needed = float(np.clip(CERTAIN_SCORE - credit, _LEAST_CRS_SCORE, CERTAIN_SCORE))
    return _confirm(band.samples, cell, timing, _PREFIX_CFO_HZ, needed)


def _confirm(
    central: Array, cell: Cell, timing: Timing, max_cfo_hz: float, needed: float = CERTAIN_SCORE
) -> Detection | None:
    """The cell with its timing refined, if its CRS reach the `needed` score within `max_cfo_hz`."""
    grid = cell.crs_grid(CENTRAL_RB)
    score, cfo_hz = DifferentialCorrelator(grid.take(central, timing), grid.detection_range_s).detect(
        max_cfo_hz
    )
    if score < needed:
        return None
    max_sfo = MAX_SFO * shows_sfo(grid, timing, len(central))
    # Paths are not sought as far as their aliases until the CFO is sure.
    near = replace(grid, delay_range_s=grid.detection_range_s)
    timing, correlator = refine(central, near, timing.adjusted(0, cfo_hz=cfo_hz), max_sfo)
    always_sent = correlator.times_s % (FRAME_S / 2) < _ALWAYS_SENT_S
    power = np.mean((correlator.coherence() * correlator.energies)[always_sent]) if always_sent.any() else 0.0
    return Detection(cell, timing, max(float(power), 1e-20))


def _with_neighbours(central: Array, first: Detection, wanted: int | None) -> list[Detection]:
    """Other cells share the first one's CFO and SFO, and often its timing."""
    found = {first.cell.cell_id: first}
    timing = replace(first.timing, advance_s=pss.ADVANCE_S)
    peaks = pss.PssCorrelator(central).peaks(
        range(3), timing.cfo_hz, 0.0, [timing.rate / pss.RATE - 1], each=3
    )
    together = timing.adjusted(0, delay_s=first.cell.pss_start_s)
    together = together.adjusted(0, delay_s=-(together.origin // pss.HALF_FRAME_LEN) * FRAME_S / 2)
    peaks += [pss.Peak(0.0, n_id_2, together) for n_id_2 in range(3)]
    for peak in peaks:
        trials = list(_read_sss(central, peak, _NEIGHBOURS_TRIED, None))
        if wanted is not None and wanted % 3 == peak.n_id_2:
            trials += _read_sss(central, peak, _WANTED_TRIED, wanted)
        for cell, rough, _ in trials:
            if cell.cell_id not in found and (detection := _confirm(central, cell, rough, _FINE_CFO_HZ)):
                found[cell.cell_id] = detection
    return list(found.values())
