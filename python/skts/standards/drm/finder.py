"""From samples to a lock on the gain references of a DRM broadcast."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from scipy.ndimage import maximum_filter1d, median_filter

from ...estimation import checks
from ...phy import Array
from ...phy.sync.cyclic_prefix import timing_from_prefixes
from ...phy.sync.grid import PilotGrid
from ...phy.sync.peaks import parabolic_peak
from ...phy.sync.timing import Timing
from ...phy.sync.timing_loop import refine
from ..band import Spectrum
from ..interface import MAX_SFO, Lock, is_sought, place
from ..staggered import placed, refined_and_unwrapped
from ..steadiness import steadiness
from .mode import BANDWIDTHS_HZ, FRAME_S, MODES, TONES_HZ, Mode

MIN_RATE, MAX_RATE = 10e3, 10e6
_SEARCH_FRAMES, _FEWEST_FRAMES, _MAX_SEARCH_LEN = 12, 2, 1 << 23
_TONE_BIN_HZ, _FLOOR_BINS = 3.75, 41
"""A step of the spectrum that divides the tones' frequencies, and how many give the level beside a tone."""
_TONE_RATIO = 1.5
"""By which the weakest of the three tones must stand out. It is about 7 when there is no noise."""
_PLACES_TRIED = 4
_SFO_LEFT = 20e-6
_REACH_HZ = 4e3
"""About a centre that is given: short of half of the 9 kHz between channels."""
_CORE_HZ, _CORE_RATE = 4.5e3, 6e3
"""Every occupancy fills this much above carrier 0. At this rate, every useful part has a whole length."""
_WHOLE_HZ, _WHOLE_RATE = 15e3, 36e3
"""None reaches further from it."""


class DrmFinder:
    """A `Finder` of the clearest DRM signal whose carrier 0 is near `centre_hz`, or anywhere if that is 0."""

    def __init__(self, rate: float, centre_hz: float = 0.0) -> None:
        self.rate = checks.number("the sample rate, for DRM,", rate, MIN_RATE, MAX_RATE)
        self.centre_hz = checks.number("offset, at this sample rate,", centre_hz, -rate / 2, rate / 2)
        self.shortest_len = math.floor(_FEWEST_FRAMES * FRAME_S * rate)
        self.search_len = min(math.ceil(_SEARCH_FRAMES * FRAME_S * rate), _MAX_SEARCH_LEN)

    def find(self, samples: Array) -> Lock | None:
        return self._first(samples, _by_tones(samples, self.rate, self.centre_hz))

    def find_faint(self, samples: Array) -> Lock | None:
        """`find` has done all that can be done."""
        return None

    def find_again(self, samples: Array, earlier: Lock, iq_swapped: bool) -> Lock | None:
        near = _by_tones(samples, self.rate, (-1) ** iq_swapped * earlier.timing.cfo_hz)
        return self._first(samples, [(hz, swapped) for hz, swapped in near if swapped == iq_swapped])

    def insist_on(self, lock: Lock) -> None:
        self.centre_hz = (-1) ** lock.iq_swapped * lock.timing.cfo_hz

    def failure(self) -> str:
        return f"no DRM signal was found {place(self.centre_hz, self.rate)}"

    def describe(self, facts: dict[str, Any]) -> list[tuple[str, str]]:
        return [("Signal", f"DRM, mode {facts['mode']}, {facts['bandwidth_hz'] / 1e3:g} kHz")]

    def _first(self, samples: Array, places: Iterable[tuple[float, bool]]) -> Lock | None:
        spectrum = Spectrum(samples, self.rate)
        for centre_hz, iq_swapped in places:
            # The core alone, since a neighbouring channel's carrier would drown the guards.
            middle_hz = centre_hz + (-1) ** iq_swapped * _CORE_HZ / 2
            core = spectrum.band(middle_hz, _CORE_HZ / 2, _CORE_RATE).upright(iq_swapped)
            cfo_hz = (-1) ** iq_swapped * centre_hz - core.centre_hz
            for mode in MODES:
                rough = timing_from_prefixes(core.samples, core.rate, mode.spacing_hz, mode.cp_s, cfo_hz)
                grid = mode.grid(mode.k0, int(_CORE_HZ / mode.spacing_hz))
                if rough and (timing := placed(core.samples, grid, replace(rough, cfo_hz=cfo_hz))):
                    return self._lock(spectrum, mode, core.widened(timing), iq_swapped)
        return None

    def _lock(self, spectrum: Spectrum, mode: Mode, timing: Timing, iq_swapped: bool) -> Lock:
        band = spectrum.band((-1) ** iq_swapped * timing.cfo_hz, _WHOLE_HZ, _WHOLE_RATE).upright(iq_swapped)
        room_hz, timing = (self.rate / 2, timing.cfo_hz), band.narrowed(timing)
        occupancy = _occupancy(band.samples, mode, timing, room_hz)
        facts = {"mode": mode.name, "spectrum_occupancy": occupancy, "bandwidth_hz": BANDWIDTHS_HZ[occupancy]}
        rest: dict[str, Any] = {"iq_swapped": iq_swapped, "name": f"DRM, mode {mode.name}", "facts": facts}
        grid = _within(mode.grid(*mode.occupancies[occupancy]), *room_hz)
        timing, _ = refine(band.samples, replace(grid, delay_range_s=grid.detection_range_s), timing, MAX_SFO)
        lock = refined_and_unwrapped("DRM", band.samples, grid, timing, _SFO_LEFT, **rest)
        return replace(lock, timing=band.widened(lock.timing))


def _by_tones(samples: Array, rate: float, near_hz: float) -> list[tuple[float, bool]]:
    """Where carrier 0 may be in the samples as they are, and whether I and Q are swapped; best first."""
    length = round(rate / _TONE_BIN_HZ)
    segments = sliding_window_view(samples / np.float32(abs(samples).max() or 1), length)[:: length // 2]
    window = np.hanning(length).astype(np.float32)
    power = sum(abs(fft.fft(segment * window)) ** 2 for segment in segments)
    ratios = power / (median_filter(power, _FLOOR_BINS, mode="wrap") + 1e-30)
    offsets, centres_hz = (
        np.rint(np.array(TONES_HZ) * length / rate).astype(int),
        fft.fftfreq(length, 1 / rate),
    )
    found = []
    for iq_swapped in (False, True):
        tones = np.array([np.roll(ratios, offset if iq_swapped else -offset) for offset in offsets])
        # The weakest counts most, so that other transmitters' carriers make no candidate.
        scores = np.log(np.minimum(tones, 3 * tones.min(axis=0)) + 1e-30).sum(axis=0)
        peaks = (tones.min(axis=0) > _TONE_RATIO) & (scores == maximum_filter1d(scores, 5, mode="wrap"))
        for n in np.flatnonzero(peaks):
            if is_sought(centres_hz[n], near_hz, _REACH_HZ, iq_swapped):
                about = np.arange(-1, 2)
                shift = parabolic_peak(about, np.log(tones[:, (n + about) % length].sum(axis=0) + 1e-30))
                found.append((scores[n], float(centres_hz[n] + shift * rate / length), iq_swapped))
    return [
        (centre_hz, iq_swapped) for _, centre_hz, iq_swapped in sorted(found, reverse=True)[:_PLACES_TRIED]
    ]


def _within(grid: PilotGrid, edge_hz: float, cfo_hz: float) -> PilotGrid:
    """Without the pilots that lie further than `edge_hz` from the recording's centre, or from carrier 0."""
    hertz = grid.carriers * grid.spacing_hz
    kept = (np.maximum(abs(hertz), abs(hertz + cfo_hz)) < edge_hz - grid.spacing_hz) & (grid.values != 0)
    carriers = np.clip(grid.carriers, grid.carriers[kept].min(), grid.carriers[kept].max())
    columns = kept.any(axis=0)
    return replace(grid, carriers=carriers[:, columns], values=(grid.values * kept)[:, columns])


def _occupancy(samples: Array, mode: Mode, timing: Timing, room_hz: tuple[float, float]) -> int:
    """That whose carriers have pilots over half as steady as the core's, and whose others have not."""
    lows, highs = np.array(list(mode.occupancies.values())).T
    grid = _within(mode.grid(lows.min(), highs.max()), *room_hz)
    carriers, products, energies = steadiness(grid.take(samples, timing))
    core = (carriers > 0) & (carriers * mode.spacing_hz < _CORE_HZ)
    usual = products[core].sum() / energies[core].sum()
    evidence = (products / np.maximum(energies, 1e-30) / usual).real - 0.5
    fits = [
        evidence[(low <= carriers) & (carriers <= high)].sum() for low, high in zip(lows, highs, strict=True)
    ]
    return list(mode.occupancies)[int(np.argmax(fits))]
