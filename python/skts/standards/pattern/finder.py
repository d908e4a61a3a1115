"""Finds a continuous OFDM signal of which only the pilot pattern and the prefix are known.

The prefixes give the symbol timing and the offset within one carrier. The pilots then give the whole
carriers of the offset, and the place in the pattern.
"""

import math

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from ...estimation import checks
from ...phy.pilots import PilotPattern
from ...phy.sync.follower import MAX_DRIFT, MAX_OFFSET, Lock, locked
from ...phy.sync.grid import Array, Grid, Timing, demodulate
from ...phy.sync.pairs import CERTAIN, Pairs

_BLOCK = 64
"""Pilot symbols estimated at once."""
_MAX_WINDOW = 1 << 23
_BATCH = 1 << 20
_PATIENCE = 16
"""How many more offsets are tried after one that fits."""


class PatternFinder:
    """A `Finder` of `pattern`, sent at `tx_rate` with `cp_len` samples of prefix, about `offset` Hz."""

    def __init__(
        self, rate: float, pattern: PilotPattern, cp_len: int, tx_rate: float | None = None, offset: float = 0
    ) -> None:
        self.rate, self.offset, self._pattern = rate, offset, pattern
        cp_len = checks.integer("cp_len", cp_len, 1, pattern.fft_len)
        tx_rate = rate if tx_rate is None else checks.number("tx_rate", tx_rate, 1e-3)
        self._places = np.flatnonzero([len(row) for row in pattern.carriers])
        self._grid = grid = _grid(pattern, self._places, cp_len, tx_rate)
        if (needed := 2 * (grid.edge * grid.spacing + abs(offset))) > rate:
            raise ValueError(f"the pilots span {needed:g} Hz about the centre, more than the sample rate")
        self.shortest = math.ceil(grid.block / 8 * rate)
        self.window = max(min(math.ceil(2 * grid.block * rate), _MAX_WINDOW), self.shortest)

    def find(self, samples: Array) -> Lock | None:
        locks = [self._search(samples, swapped, self.offset, MAX_OFFSET) for swapped in (False, True)]
        # A symmetric pattern fits both ways, and then I and Q are taken as they are.
        return max(filter(None, locks), key=lambda lock: lock.quality / (1 + lock.swapped / 10), default=None)

    def find_again(self, samples: Array, earlier: Lock, swapped: bool) -> Lock | None:
        return self._search(samples, swapped, earlier.timing.offset, 0)

    def insist_on(self, lock: Lock) -> None:
        """There is only the one signal."""

    def failure(self) -> str:
        return (
            f"no OFDM signal with these pilots, FFT length and prefix was found at {self.rate / 1e6:g} MS/s"
        )

    def _search(self, samples: Array, swapped: bool, centre: float, reach: float) -> Lock | None:
        grid = self._grid
        samples = samples.conj() if swapped else samples
        if (timing := _by_prefixes(samples, grid, self.rate, centre)) is None:
            return None
        most = min(math.ceil(reach / grid.spacing), self._pattern.fft_len // 2)
        edge = max(grid.edge, int(abs(self._pattern.occupied).max())) + most
        starts = np.arange(int(grid.span(timing, len(samples))[1] / grid.symbol) + 1) * grid.symbol
        spectra = demodulate(samples, timing, starts, grid.spacing, edge)
        # The guard bands, if there are any, tell which offsets to try first.
        power = np.mean(abs(spectra) ** 2, axis=0)
        shifts = np.array(sorted(range(-most, most + 1), key=abs))
        filling = np.array([power[self._pattern.occupied + edge + shift].sum() for shift in shifts])
        best, fit, patience = None, 0.0, _PATIENCE
        for shift in shifts[np.argsort(-np.round(filling / filling.max(), 4), kind="stable")]:
            turned = spectra * np.exp(-2j * np.pi * shift * grid.spacing * starts)[:, None]
            fits = self._fits(turned, edge + shift)
            if fits.max() > fit:
                since = int(fits.argmax()) * grid.symbol
                trial = timing.adjusted(0, delay=-since, offset=shift * grid.spacing)
                pairs = Pairs(grid.take(samples, trial), grid.near)
                score, rest = pairs.detect(0.5 * len(grid.starts) / grid.period)
                fit = fits.max()
                if score >= CERTAIN:
                    best, patience = trial.adjusted(0, offset=rest), _PATIENCE
            if best and not (patience := patience - 1):
                break
        return locked(samples, grid, best, MAX_DRIFT, swapped=swapped) if best else None

    def _fits(self, spectra: Array, zero: int) -> Array:
        """For each place in the pattern, how well the first few pilot symbols fit if `spectra` begin there.

        `zero` is the column of carrier 0.
        """
        grid, period = self._grid, self._pattern.period
        count = int(np.clip(400 // grid.carriers.shape[1], 4, _BLOCK))
        size = fft.next_fast_len(2 * grid.edge + 1)
        delays = fft.fftfreq(size, grid.spacing)
        near = abs(delays) <= grid.near[1]
        fits = []
        for places in np.array_split(np.arange(period), min(period, 1 + period * count * size // _BATCH)):
            numbers = np.add.outer(np.searchsorted(self._places, places), np.arange(count))
            periods, rows = np.divmod(numbers, len(self._places))
            symbols = periods * period + self._places[rows] - places[:, None]
            carriers, values = grid.carriers[rows], grid.values[rows] * (symbols < len(spectra))[..., None]
            received = spectra[np.minimum(symbols, len(spectra) - 1)[..., None], carriers + zero]
            matched = received * values.conj()
            matched /= np.maximum(np.linalg.norm(matched, axis=2, keepdims=True), 1e-150)
            dense = np.zeros((*rows.shape, size), np.complex64)
            where = np.nonzero(values)
            dense[where[0], where[1], carriers[where]] = matched[where]
            paths = fft.ifft(dense)[..., near]
            fits.append(abs(np.sum(paths[:, 1:] * paths[:, :-1].conj(), axis=(1, 2))))
        return np.concatenate(fits)


def _grid(pattern: PilotPattern, places: Array, cp_len: int, tx_rate: float) -> Grid:
    widest = max(map(len, pattern.carriers))
    carriers, values = (
        np.array([np.pad(rows[place], (0, widest - len(rows[place]))) for place in places])
        for rows in (pattern.carriers, pattern.values)
    )
    used = np.unique(carriers[values != 0])
    if len(used) < 2:
        raise ValueError("the pilots must lie on two carriers or more to show a delay")
    spacing, prefix = tx_rate / pattern.fft_len, cp_len / tx_rate
    symbol = 1 / spacing + prefix
    unambiguous = 1 / (spacing * int(np.gcd.reduce(np.diff(used))))
    before = min(prefix / 2, unambiguous / 4)
    return Grid(
        spacing=spacing,
        prefix=prefix,
        symbol=symbol,
        period=pattern.period * symbol,
        starts=places * symbol,
        carriers=carriers,
        values=values,
        delays=(-before, min(prefix, 0.7 * unambiguous)),
        near=(-before, before),
        block=_BLOCK * pattern.period * symbol / len(places),
    )


def _by_prefixes(samples: Array, grid: Grid, rate: float, centre: float) -> Timing | None:
    """A timing whose time 0 starts a useful part, and whose offset is right but for whole carriers."""
    lag, length, width = round(rate / grid.spacing), grid.symbol * rate, max(1, round(grid.prefix * rate))
    products = samples[lag:].astype(complex) * samples[:-lag].conj()
    places = (np.arange(len(products)) % length).astype(int)
    folded = np.bincount(places, products.real) + 1j * np.bincount(places, products.imag)
    # A tone is alike at every place, and a prefix at only a few.
    folded -= np.median(folded.real) + 1j * np.median(folded.imag)
    sums = uniform_filter1d(folded, width, mode="wrap", origin=-(width // 2)) * width
    place = int(abs(sums).argmax())
    if abs(sums[place]) ** 2 <= 6 * np.sum(abs(products) ** 2) * width / length:
        return None
    turn = np.angle(sums[place] * np.exp(-2j * np.pi * centre * lag / rate)) / (2 * np.pi)
    return Timing(place + width, rate, centre + turn * rate / lag, early=grid.prefix / 2)
