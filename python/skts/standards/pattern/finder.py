"""Finds a continuous OFDM signal of which only the pilot pattern and the prefix are known.

The prefixes give the symbol timing and the fractional CFO. The pilots then give the integer CFO, and the
place in the pattern.
"""

import math
from typing import Any

import numpy as np
from scipy import fft

from ...estimation import checks
from ...phy import Array
from ...phy.pilots import PilotPattern, check_pattern
from ...phy.sync.cyclic_prefix import timing_from_prefixes
from ...phy.sync.differential import CERTAIN_SCORE, DifferentialCorrelator, unit_spectra
from ...phy.sync.grid import PilotGrid
from ...phy.sync.timing import demodulate
from ..interface import MAX_CFO_HZ, MAX_SFO, Lock, place

_BATCH_SYMBOLS, _FEWEST_SYMBOLS = 64, 8
"""The pilot symbols that are estimated together, and the fewest that are searched."""
_MAX_SEARCH_LEN = 1 << 23
"""This bounds the memory of a search, as does the next."""
_MAX_CIR_VALUES = 1 << 20
_PLACING_PILOTS = 400
"""About how many pilots tell the place in the pattern. Only the best place is then tested on all."""
_PATIENCE = 16
"""How many more integer CFOs are tried after one that fits."""
_SWAP_HANDICAP = 1.1
"""A symmetric pattern fits both ways round, and then I and Q are taken as they are."""
_EARLY_SHARE, _LATE_SHARE = 0.25, 0.7
"""How much of the pilots' period in delay lies before and after the strongest path: together, not all."""


class PatternFinder:
    """A `Finder` of `pattern`, sent at `tx_rate` with `cp_len` samples of prefix, about `centre_hz`."""

    def __init__(
        self,
        rate: float,
        pattern: PilotPattern,
        cp_len: int,
        tx_rate: float | None = None,
        centre_hz: float = 0,
    ) -> None:
        self.rate, self.centre_hz, self._pattern = rate, centre_hz, check_pattern(pattern)
        cp_len = checks.integer("cp_len", cp_len, 1, pattern.fft_len)
        tx_rate = rate if tx_rate is None else checks.number("tx_rate", tx_rate, 1e-3)
        self._pilot_symbols = np.flatnonzero([len(row) for row in pattern.carriers])
        self._grid = grid = _grid(pattern, self._pilot_symbols, cp_len, tx_rate)
        if (needed := 2 * (grid.edge * grid.spacing_hz + abs(centre_hz))) > rate:
            raise ValueError(f"the pilots span {needed:g} Hz about the centre, more than the sample rate")
        self.shortest_len = math.ceil(grid.batch_s * _FEWEST_SYMBOLS / _BATCH_SYMBOLS * rate)
        self.search_len = max(min(math.ceil(2 * grid.batch_s * rate), _MAX_SEARCH_LEN), self.shortest_len)

    def find(self, samples: Array) -> Lock | None:
        locks = (self._search(samples, swapped, self.centre_hz, MAX_CFO_HZ) for swapped in (False, True))
        return max(
            filter(None, locks), key=lambda lock: lock.quality / _SWAP_HANDICAP**lock.iq_swapped, default=None
        )

    def find_faint(self, samples: Array) -> Lock | None:
        """`find` has done all that can be done."""
        return None

    def find_again(self, samples: Array, earlier: Lock, iq_swapped: bool) -> Lock | None:
        return self._search(samples, iq_swapped, earlier.timing.cfo_hz, 0)

    def insist_on(self, lock: Lock) -> None:
        """There is only the one signal."""

    def failure(self) -> str:
        where = place(self.centre_hz, self.rate)
        return f"no OFDM signal with these pilots, FFT length and prefix was found {where}"

    def describe(self, facts: dict[str, Any]) -> list[tuple[str, str]]:
        """The user knows the signal already."""
        return []

    def _search(self, samples: Array, iq_swapped: bool, centre_hz: float, max_cfo_hz: float) -> Lock | None:
        grid = self._grid
        samples = samples.conj() if iq_swapped else samples
        if (
            timing := timing_from_prefixes(samples, self.rate, grid.spacing_hz, grid.cp_s, centre_hz)
        ) is None:
            return None
        max_cfo_bins = min(math.ceil(max_cfo_hz / grid.spacing_hz), self._pattern.fft_len // 2)
        edge = max(grid.edge, int(abs(self._pattern.occupied).max())) + max_cfo_bins
        starts_s = np.arange(int(grid.span_s(timing, len(samples))[1] / grid.symbol_s) + 1) * grid.symbol_s
        spectra = demodulate(samples, timing, starts_s, grid.spacing_hz, edge)
        best, best_fit, patience = None, 0.0, _PATIENCE
        for cfo_bins in self._integer_cfos(spectra, edge, max_cfo_bins):
            derotated = spectra * np.exp(-2j * np.pi * cfo_bins * grid.spacing_hz * starts_s)[:, None]
            fits = self._fits(derotated, edge + cfo_bins)
            if fits.max() > best_fit:
                best_fit, since_s = fits.max(), int(fits.argmax()) * grid.symbol_s
                trial = timing.adjusted(0, delay_s=-since_s, cfo_hz=cfo_bins * grid.spacing_hz)
                correlator = DifferentialCorrelator(grid.take(samples, trial), grid.detection_range_s)
                score, cfo_hz = correlator.detect(0.5 * len(grid.starts_s) / grid.period_s)
                if score >= CERTAIN_SCORE:
                    best, patience = trial.adjusted(0, cfo_hz=cfo_hz), _PATIENCE
            if best and not (patience := patience - 1):
                break
        return Lock.refined("pilots", samples, grid, best, MAX_SFO, iq_swapped=iq_swapped) if best else None

    def _integer_cfos(self, spectra: Array, zero: int, max_cfo_bins: int) -> Array:
        """The CFOs to try: first those that put the most power on the occupied carriers, then the smallest.

        `zero` is the column of carrier 0 in `spectra` (T, C).
        """
        power = np.mean(abs(spectra) ** 2, axis=0)
        trials = np.array(sorted(range(-max_cfo_bins, max_cfo_bins + 1), key=abs))
        filling = np.array([power[self._pattern.occupied + zero + cfo_bins].sum() for cfo_bins in trials])
        return trials[np.argsort(-np.round(filling / filling.max(), 4), kind="stable")]

    def _fits(self, spectra: Array, zero: int) -> Array:
        """How well a few pilot symbols fit if `spectra` begin at each place in the pattern, (period,).

        fit = |Σ_t Σ_d h[t + 1, d] conj(h[t, d])|, the differential correlation of their CIRs h.
        """
        grid, period, pilot_symbols = self._grid, self._pattern.period, self._pilot_symbols
        count = int(np.clip(_PLACING_PILOTS // grid.carriers.shape[1], 4, _BATCH_SYMBOLS))
        fft_len = fft.next_fast_len(2 * grid.edge + 1)
        near = abs(fft.fftfreq(fft_len, grid.spacing_hz)) <= grid.detection_range_s[1]
        parts = min(period, 1 + period * count * fft_len // _MAX_CIR_VALUES)
        fits = []
        for places in np.array_split(np.arange(period), parts):
            numbers = np.add.outer(np.searchsorted(pilot_symbols, places), np.arange(count))
            periods, rows = np.divmod(numbers, len(pilot_symbols))
            symbols = periods * period + pilot_symbols[rows] - places[:, None]  # (places, count)
            carriers, values = grid.carriers[rows], grid.values[rows] * (symbols < len(spectra))[..., None]
            received = spectra[np.minimum(symbols, len(spectra) - 1)[..., None], carriers + zero]
            cir = fft.ifft(unit_spectra(received, values, carriers, fft_len)[0])[..., near]
            fits.append(abs(np.sum(cir[:, 1:] * cir[:, :-1].conj(), axis=(1, 2))))
        return np.concatenate(fits)


def _grid(pattern: PilotPattern, pilot_symbols: Array, cp_len: int, tx_rate: float) -> PilotGrid:
    widest = max(map(len, pattern.carriers))
    carriers, values = (
        np.array([np.pad(rows[symbol], (0, widest - len(rows[symbol]))) for symbol in pilot_symbols])
        for rows in (pattern.carriers, pattern.values)
    )
    used = np.unique(carriers[values != 0])
    if len(used) < 2:
        raise ValueError("the pilots must lie on two carriers or more to show a delay")
    spacing_hz, cp_s = tx_rate / pattern.fft_len, cp_len / tx_rate
    symbol_s = 1 / spacing_hz + cp_s
    unambiguous_s = 1 / (spacing_hz * int(np.gcd.reduce(np.diff(used))))
    before_s = min(cp_s / 2, _EARLY_SHARE * unambiguous_s)
    return PilotGrid(
        spacing_hz=spacing_hz,
        cp_s=cp_s,
        symbol_s=symbol_s,
        period_s=pattern.period * symbol_s,
        starts_s=pilot_symbols * symbol_s,
        carriers=carriers,
        values=values,
        delay_range_s=(-before_s, min(cp_s, _LATE_SHARE * unambiguous_s)),
        detection_range_s=(-before_s, before_s),
        batch_s=_BATCH_SYMBOLS * pattern.period * symbol_s / len(pilot_symbols),
    )
