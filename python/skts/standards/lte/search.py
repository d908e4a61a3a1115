"""Cell search. The synchronisation signals propose cells, and only the reference signals confirm one."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from ...phy.sync.follower import MAX_DRIFT, settle
from ...phy.sync.grid import Array, Timing, demodulate
from ...phy.sync.pairs import CERTAIN, Pairs
from . import sequences
from .cell import FRAME, SPACING, Cell

_RATE, _SYMBOL, _HALF_FRAME = 1.92e6, 128, 9600
_SIZE, _MARGIN = 10240, 8
"""The transform that correlates half a frame, and the samples that a peak may drift either way."""
_STEP = 26
"""Bins of that transform between the offsets tried: 4.9 kHz, which loses at most 0.4 dB."""
_DRIFTS = (0.0, -20e-6, 20e-6, -40e-6, 40e-6)
_CANDIDATES = 24
_PLAUSIBLE = 8.0
"""The secondary signal's score from which the reference signals are worth testing."""
_EARLY = 2e-6


@dataclass(frozen=True)
class Sighting:
    """A confirmed cell. Time 0 of `timing` is the start of one of its frames."""

    cell: Cell
    timing: Timing
    power: float


class _Peak(NamedTuple):
    """Time 0 of `timing` is the start of a primary signal."""

    height: float
    sector: int
    timing: Timing


def search(
    samples: Array, rate: float, centre: float, reach: float, wanted: int | None = None, alone: bool = False
) -> list[Sighting]:
    """The cells within `reach` Hz of `centre`, strongest first.

    A `wanted` cell is sought harder than the others. With `alone`, no other is.
    """
    narrow, scale, centre = _narrowed(samples, rate, centre, reach)
    correlator = _Correlator(narrow)
    steps = round(reach / (_STEP * _RATE / _SIZE))
    offsets = np.arange(-steps, steps + 1) * _STEP * _RATE / _SIZE
    only = wanted if alone else None
    sectors = range(3) if only is None else [only % 3]
    peaks = correlator.peaks(sectors, offsets, _DRIFTS, 2)[: 4 if alone else _CANDIDATES]
    trials = (trial for peak in peaks for trial in _proposals(narrow, peak, 1 if only is None else 2, only))
    first = next(filter(None, (_confirmed(narrow, *trial) for trial in trials)), None)
    if first is None:
        return []
    found = [first] if alone else _with_neighbours(narrow, correlator, first, wanted)
    return [
        replace(sighting, timing=_rescaled(sighting.timing, scale, centre, rate))
        for sighting in sorted(found, key=lambda sighting: -sighting.power)
    ]


def _narrowed(samples: Array, rate: float, centre: float, reach: float) -> tuple[Array, float, float]:
    """The band about `centre` at nearly 1.92 MS/s; how many samples one of it lasts; its exact centre.

    Tones and strong neighbours are cut down to near the level of the rest.
    """
    count = len(samples)
    while fft.next_fast_len(count) != count:
        count -= 1
    length = round(count * _RATE / rate)
    shift = round(centre / rate * count)
    edge = min(int((37 * SPACING + reach) / rate * count), (min(count, length) - 1) // 2)
    bins = np.arange(-edge, edge + 1)
    band = fft.fft(samples[:count] / np.float32(abs(samples).max() or 1))[(bins + shift) % count]
    power = uniform_filter1d(abs(band).astype(float) ** 2, max(1, round(2e3 / rate * count)))
    spectrum = np.zeros(length, np.complex64)
    spectrum[bins] = band / np.sqrt(np.maximum(power, max(4 * np.median(power), 1e-20)))
    return fft.ifft(spectrum, norm="ortho"), count / length, shift * rate / count


def _rescaled(timing: Timing, scale: float, centre: float, rate: float) -> Timing:
    """From the narrowed samples back to the original ones."""
    actual = timing.rate * scale
    offset = timing.offset + centre * actual / rate
    return replace(timing, origin=timing.origin * scale, rate=actual, offset=offset)


class _Correlator:
    """Matches the primary signals, and adds up the half frames."""

    def __init__(self, narrow: Array) -> None:
        halves = -(-len(narrow) // _HALF_FRAME)
        padded = np.pad(narrow, (0, halves * _HALF_FRAME + _SIZE - len(narrow)))
        index = np.arange(halves)[:, None] * _HALF_FRAME + np.arange(_SIZE)
        self._spectra = fft.fft(padded[index])
        # Dividing by the energy under the template keeps a nearby handset's bursts from making peaks.
        energy = uniform_filter1d(abs(padded) ** 2, _SYMBOL, origin=-_SYMBOL // 2)[index]
        self._weights = 1 / np.maximum(energy, max(0.3 * np.median(abs(narrow) ** 2), 1e-20))

    def peaks(
        self, sectors: Sequence[int], offsets: Array, drifts: Sequence[float], each: int
    ) -> list[_Peak]:
        """The `each` best places for each sector and offset, highest first, without near repeats."""
        middle = (len(self._spectra) - 1) / 2
        lags = np.rint(np.outer(drifts, np.arange(len(self._spectra)) - middle) * _HALF_FRAME).astype(int)
        lags = _MARGIN + np.clip(lags, -_MARGIN, _MARGIN)
        peaks = []
        for sector in sectors:
            symbol = np.zeros(_SYMBOL, np.complex64)
            symbol[sequences.SYNC_CARRIERS] = sequences.primary(sector)
            template = fft.fft(fft.ifft(symbol), _SIZE).conj()
            for offset in offsets:
                match = fft.ifft(self._spectra * np.roll(template, round(offset / _RATE * _SIZE)))
                power = abs(match) ** 2 * self._weights
                sums = np.zeros((len(drifts), _HALF_FRAME), np.float32)
                for total, row_lags in zip(sums, lags, strict=True):
                    for row, lag in zip(power, row_lags, strict=True):
                        total += row[lag : lag + _HALF_FRAME]
                for _ in range(each):
                    drift, place = divmod(int(sums.argmax()), _HALF_FRAME)
                    origin = place + _MARGIN - drifts[drift] * middle * _HALF_FRAME
                    timing = Timing(origin, _RATE * (1 + drifts[drift]), offset, early=_EARLY)
                    peaks.append(_Peak(float(sums[drift, place]), sector, timing))
                    sums[:, max(0, place - 6) : place + 7] = 0
        kept: list[_Peak] = []
        for peak in sorted(peaks, key=lambda peak: -peak.height)[: 4 * _CANDIDATES]:
            if not any(_alike(peak, other) for other in kept):
                kept.append(peak)
        return kept


def _alike(one: _Peak, other: _Peak) -> bool:
    return (
        one.sector == other.sector
        and abs(one.timing.origin - other.timing.origin) < 3
        and abs(one.timing.offset - other.timing.offset) < SPACING / 2
    )


def _proposals(narrow: Array, peak: _Peak, count: int, only: int | None) -> Iterator[tuple[Cell, Timing]]:
    """The `count` cells and frame timings that best explain the secondary signal before a primary one."""
    layouts = [Cell(0, tdd, extended) for tdd in (False, True) for extended in (False, True)]
    leads = np.array([0.0, *(layout.sync_starts[0] - layout.sync_starts[1] for layout in layouts)])
    starts = np.arange(2 * -(-len(narrow) // (2 * _HALF_FRAME))) * FRAME / 2 - leads[:, None]
    spectra = demodulate(narrow, peak.timing, starts.ravel(), SPACING, 31)[:, sequences.SYNC_CARRIERS + 31]
    spectra /= np.maximum(np.linalg.norm(spectra, axis=1, keepdims=True), 1e-20)
    primary, *secondaries = spectra.reshape(len(leads), -1, 2, 62)  # frames, halves, carriers
    smoother = np.sinc(np.subtract.outer(sequences.SYNC_CARRIERS, sequences.SYNC_CARRIERS) * SPACING * 6e-6)
    channel = primary * sequences.primary(peak.sector).conj() @ smoother
    equalised = np.sum(secondaries * channel.conj(), axis=1).reshape(len(layouts), 124)
    signals = sequences.secondary(peak.sector)
    orders = np.stack([signals, signals[:, ::-1]]).reshape(2 * 168, 124)
    energies = np.maximum(np.sum(abs(equalised) ** 2, axis=1, keepdims=True), 1e-20)
    scores = (abs(equalised @ orders.T) ** 2 / energies).reshape(len(layouts), 2, 168)
    if only is None:
        scores[scores < _PLAUSIBLE] = 0
    else:
        scores[..., np.arange(168) != only // 3] = 0
    for best in np.argsort(-scores, axis=None)[:count]:
        layout, half, group = np.unravel_index(best, scores.shape)
        if scores[layout, half, group]:
            cell = replace(layouts[layout], cell_id=3 * int(group) + peak.sector)
            yield cell, peak.timing.adjusted(0, delay=-cell.sync_starts[0] - int(half) * FRAME / 2)


def _confirmed(narrow: Array, cell: Cell, timing: Timing, reach: float = 4e3) -> Sighting | None:
    """The cell with its timing refined, if its reference signals are there within `reach` Hz."""
    grid = cell.grid(6)

    def test(timing: Timing, reach: float) -> tuple[float, Timing]:
        score, offset = Pairs(grid.take(narrow, timing), grid.near).detect(reach)
        return score, timing.adjusted(0, offset=offset)

    score, refined = test(timing, reach)
    if score < CERTAIN / 2:
        return None
    if reach > 2e3:  # Pilots 250 µs apart hardly tell offsets 4 kHz apart; the leak between carriers does.
        trials = [test(refined.adjusted(0, offset=alias), 600) for alias in (0, -4e3, 4e3)]
        score, refined = max(trials, key=lambda trial: trial[0])
    if score < CERTAIN:
        return None
    refined, pairs = settle(narrow, grid, refined, MAX_DRIFT)
    always_sent = pairs.times % (FRAME / 2) < 0.7e-3
    power = np.mean((pairs.matches() * pairs.energies)[always_sent]) if always_sent.any() else 0.0
    return Sighting(cell, refined, max(float(power), 1e-20))


def _with_neighbours(
    narrow: Array, correlator: _Correlator, first: Sighting, wanted: int | None
) -> list[Sighting]:
    """Other cells share the first one's frequency and clock, and often its timing."""
    found = {first.cell.cell_id: first}
    timing = replace(first.timing, early=_EARLY)
    peaks = correlator.peaks(range(3), np.array([timing.offset]), [timing.rate / _RATE - 1], 3)
    together = timing.adjusted(0, delay=first.cell.sync_starts[0])
    together = together.adjusted(0, delay=-(together.origin // _HALF_FRAME) * FRAME / 2)
    peaks += [_Peak(0.0, sector, together) for sector in range(3)]
    for peak in peaks:
        trials = list(_proposals(narrow, peak, 3, None))
        if wanted is not None and wanted % 3 == peak.sector:
            trials += _proposals(narrow, peak, 8, wanted)
        for cell, rough in trials:
            if cell.cell_id not in found and (sighting := _confirmed(narrow, cell, rough, 600)):
                found[cell.cell_id] = sighting
    return list(found.values())
