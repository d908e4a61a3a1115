"""Cell search. The PSS and the SSS propose cells, and only the CRS confirm one."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from ...phy import Array
from ...phy.ofdm.wiener import frequency_correlation
from ...phy.sync.differential import CERTAIN_SCORE, DifferentialCorrelator
from ...phy.sync.timing import Timing, demodulate
from ...phy.sync.timing_loop import refine
from ..interface import MAX_SFO
from . import pss, sequences
from .cell import CENTRAL_EDGE, CENTRAL_RB, FRAME_S, SPACING_HZ, Cell
from .sequences import GROUPS, SYNC_CARRIERS, SYNC_EDGE

_SFO_TRIALS = (0.0, -20e-6, 20e-6, -40e-6, 40e-6)
"""Up to 50 ppm, the nearest is less than a sample off at both ends of 80 ms."""
_PEAKS_TRIED, _PEAKS_TRIED_ALONE = 24, 4
"""The PSS also correlates at wrong pairs of timing and CFO, so the right peak need not be the highest."""
_NEIGHBOURS_TRIED, _WANTED_TRIED = 3, 8
"""The readings of the SSS that are tested at a neighbour's peak. Eight are all there are of one cell."""
_TONE_WIDTH_HZ, _TONE_RATIO = 2e3, 4
"""The spectrum, averaged over this width, is limited to this many times its median power."""
_PSS_DELAY_RANGE_S = (-3e-6, 3e-6)
"""The paths kept when the PSS gives the channel for the SSS: about a prefix around the strongest."""
_PLAUSIBLE_SSS = 8.0
"""The score from which the CRS are worth testing. Noise brings 0.5 of the 1344 readings that far."""
_CFO_ALIAS_HZ = 4e3
"""CRS symbols are about 250 µs apart, and so hardly tell CFOs this far apart."""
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


def search(
    samples: Array,
    rate: float,
    centre_hz: float,
    max_cfo_hz: float,
    wanted: int | None = None,
    alone: bool = False,
) -> list[Detection]:
    """The cells within `max_cfo_hz` of `centre_hz`, strongest first.

    A `wanted` cell is sought harder than the others. With `alone`, no other is.
    """
    central, decimation, centre_hz = _central_band(samples, rate, centre_hz, max_cfo_hz)
    correlator = pss.PssCorrelator(central)
    only = wanted if alone else None
    n_id_2s = range(3) if only is None else [only % 3]
    peaks = correlator.peaks(n_id_2s, pss.cfo_trials_hz(max_cfo_hz), _SFO_TRIALS, each=2)
    trials = (
        trial
        for peak in peaks[: _PEAKS_TRIED_ALONE if alone else _PEAKS_TRIED]
        for trial in _read_sss(central, peak, 1 if only is None else 2, only)
    )
    first = next(filter(None, (_confirm(central, *trial, _CFO_ALIAS_HZ) for trial in trials)), None)
    if first is None:
        return []
    found = [first] if alone else _with_neighbours(central, correlator, first, wanted)
    return [
        replace(detection, timing=_undecimated(detection.timing, decimation, centre_hz, rate))
        for detection in sorted(found, key=lambda detection: -detection.power)
    ]


def _central_band(
    samples: Array, rate: float, centre_hz: float, max_cfo_hz: float
) -> tuple[Array, float, float]:
    """The band about `centre_hz` at nearly 1.92 MS/s; how many samples one of it lasts; its exact centre.

    Tones and strong neighbours are cut down to near the level of the rest.
    """
    count = len(samples)
    while fft.next_fast_len(count) != count:
        count -= 1
    length = round(count * pss.RATE / rate)
    shift = round(centre_hz / rate * count)
    edge_hz = (CENTRAL_EDGE + 1) * SPACING_HZ + max_cfo_hz
    edge = min(int(edge_hz / rate * count), (min(count, length) - 1) // 2)
    bins = np.arange(-edge, edge + 1)
    band = fft.fft(samples[:count] / np.float32(abs(samples).max() or 1))[(bins + shift) % count]
    power = uniform_filter1d(abs(band).astype(float) ** 2, max(1, round(_TONE_WIDTH_HZ / rate * count)))
    spectrum = np.zeros(length, np.complex64)
    spectrum[bins] = band / np.sqrt(np.maximum(power, max(_TONE_RATIO * np.median(power), 1e-20)))
    return fft.ifft(spectrum, norm="ortho"), count / length, shift * rate / count


def _undecimated(timing: Timing, decimation: float, centre_hz: float, rate: float) -> Timing:
    """From the samples of the central band back to the original ones."""
    actual = timing.rate * decimation
    cfo_hz = timing.cfo_hz + centre_hz * actual / rate
    return replace(timing, origin=timing.origin * decimation, rate=actual, cfo_hz=cfo_hz)


def _read_sss(central: Array, peak: pss.Peak, count: int, only: int | None) -> Iterator[tuple[Cell, Timing]]:
    """The `count` cells and frame timings that best explain the SSS before a PSS.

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
            yield cell, peak.timing.adjusted(0, delay_s=-cell.pss_start_s - int(half) * FRAME_S / 2)


def _confirm(central: Array, cell: Cell, timing: Timing, max_cfo_hz: float) -> Detection | None:
    """The cell with its timing refined, if its CRS are there within `max_cfo_hz`."""
    grid = cell.crs_grid(CENTRAL_RB)

    def test(timing: Timing, max_cfo_hz: float) -> tuple[float, Timing]:
        correlator = DifferentialCorrelator(grid.take(central, timing), grid.detection_range_s)
        score, cfo_hz = correlator.detect(max_cfo_hz)
        return score, timing.adjusted(0, cfo_hz=cfo_hz)

    score, timing = test(timing, max_cfo_hz)
    if score < CERTAIN_SCORE / 2:
        return None
    if max_cfo_hz > _CFO_ALIAS_HZ / 2:  # The leak between carriers tells the aliases apart.
        trials = [test(timing.adjusted(0, cfo_hz=n * _CFO_ALIAS_HZ), _FINE_CFO_HZ) for n in (0, -1, 1)]
        score, timing = max(trials, key=lambda trial: trial[0])
    if score < CERTAIN_SCORE:
        return None
    timing, correlator = refine(central, grid, timing, MAX_SFO)
    always_sent = correlator.times_s % (FRAME_S / 2) < _ALWAYS_SENT_S
    power = np.mean((correlator.coherence() * correlator.energies)[always_sent]) if always_sent.any() else 0.0
    return Detection(cell, timing, max(float(power), 1e-20))


def _with_neighbours(
    central: Array, correlator: pss.PssCorrelator, first: Detection, wanted: int | None
) -> list[Detection]:
    """Other cells share the first one's CFO and SFO, and often its timing."""
    found = {first.cell.cell_id: first}
    timing = replace(first.timing, advance_s=pss.ADVANCE_S)
    peaks = correlator.peaks(range(3), np.array([timing.cfo_hz]), [timing.rate / pss.RATE - 1], each=3)
    together = timing.adjusted(0, delay_s=first.cell.pss_start_s)
    together = together.adjusted(0, delay_s=-(together.origin // pss.HALF_FRAME_LEN) * FRAME_S / 2)
    peaks += [pss.Peak(0.0, n_id_2, together) for n_id_2 in range(3)]
    for peak in peaks:
        trials = list(_read_sss(central, peak, _NEIGHBOURS_TRIED, None))
        if wanted is not None and wanted % 3 == peak.n_id_2:
            trials += _read_sss(central, peak, _WANTED_TRIED, wanted)
        for cell, rough in trials:
            if cell.cell_id not in found and (detection := _confirm(central, cell, rough, _FINE_CFO_HZ)):
                found[cell.cell_id] = detection
    return list(found.values())
