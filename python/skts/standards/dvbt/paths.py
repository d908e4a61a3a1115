"""What the tracker reads from the paths, whose delays are in samples of the transmitter."""

import numpy as np
from scipy import fft

from ...estimation.results import OfdmEstimate
from ...phy import Array
from ...phy.sync.timing import TAPER_LEN
from .mode import SCATTERED_PERIOD, Mode

WEAKEST_PATH = 1e-3
"""Against the strongest. Weaker ones do not move the range of delays."""
_ADVANCES = np.linspace(-0.5, 0.5, 129)
"""The places tried for the window, in guards about the middle of the paths."""
_RINGING = 1e-4
"""What the square of a path's distance from the middle of the guard costs, beside its overhang."""
_LEAST_GAP = 0.08
"""Of the period. The range may end in a gap this wide; echoes within a guard leave one of 0.25."""
_SPAN_COST = 0.01
"""An echo too weak to show in the guards is put on the side where it is nearer to the others."""
_OVER_NOISE = 3
"""By which a path stands out of the median of the symbols' mean PDP."""
_OWN_SHARE = 0.3
"""Of the power at a delay, which is steady from symbol to symbol if a path is there and not just an alias."""


def rough(mode: Mode, carriers: Array, responses: Array) -> tuple[Array, Array]:
    """Delays, modulo a third of a symbol, and powers, by the `responses` on all scattered pilots (T, K).

    One symbol's CIR has three aliases of each path, which turn by quarters from symbol to symbol.
    """
    size, places = mode.fft_len // 2, (carriers + mode.edge) // 3
    comb = np.zeros((len(carriers), size), np.complex64)
    np.put_along_axis(comb, places, responses * np.blackman(places.max() + 3)[places + 1], axis=1)
    cirs = fft.ifft(comb, overwrite_x=True)
    power, steady = np.mean(abs(cirs) ** 2, axis=0), np.mean(cirs[1:] * cirs[:-1].conj(), axis=0).real
    heard = power > max(_OVER_NOISE * np.median(power), WEAKEST_PATH * power.max())
    own = (heard & (steady > _OWN_SHARE * power)).reshape(SCATTERED_PERIOD, -1)
    # Paths on each other's aliases may cancel, and then any of the four may be one.
    places = np.flatnonzero(heard & (own | ~own.any(axis=0)).ravel())
    return places * mode.fft_len / (3 * size), power[places]


def cuts(delays: Array, period: float) -> Array:
    """Where, modulo `period`, a range of delays may end: amid each wide gap between `delays`."""
    places = np.sort(delays % period)
    gaps = np.diff(places, append=places[0] + period)
    return (places + gaps / 2)[gaps >= min(_LEAST_GAP * period, gaps.max())]


def unwrapped(
    delays: Array, powers: Array, period: float, guard: float, advances: Array, shown: Array
) -> Array:
    """The `delays`, each moved by whole periods to where the guards have it.

    `shown` is in proportion to the power of the paths that are in their guard at each of `advances`.
    """
    running = np.cumsum(shown - shown.mean())

    def fit(placed: Array) -> float:
        """The correlation of `shown` with what these paths would show."""
        ends = np.searchsorted(advances, [-placed, guard - placed]).clip(0, len(advances) - 1)
        steps = np.bincount(ends.ravel(), np.r_[powers, -powers], len(advances))
        match = abs(np.sum(powers * (running[ends[1]] - running[ends[0]])))
        return float(match / (np.cumsum(steps).std() + 1e-30)) * (1 - _SPAN_COST * np.ptp(placed) / period)

    lows = (cuts(delays, period) % period - period * np.arange(3)[:, None]).ravel()
    return max((low + (delays - low) % period for low in lows), key=fit)


def profile(estimate: OfdmEstimate) -> tuple[Array, Array]:
    """The delays and the powers of the paths and the scatter."""
    delays, powers = map(
        np.concatenate, zip((estimate.delays, estimate.powers), estimate.scatter, strict=True)
    )
    return delays[powers > 0], powers[powers > 0]


def shift(earlier: tuple[Array, Array], later: tuple[Array, Array]) -> float:
    """By how much one profile lies behind another, if that is less than a sample or so."""
    apart = later[0] - earlier[0][:, None]
    weights = np.outer(earlier[1], later[1]) * np.exp(-(apart**2) / 2)
    return float(np.sum(weights * apart) / weights.sum()) if weights.any() else 0.0


def best_advance(delays: Array, powers: Array, guard: float) -> float:
    """How early to open the window so that the least power comes from the neighbouring symbols.

    A path brings none while 0 ≤ delay + advance ≤ guard, and beyond that in proportion to its overhang.
    """
    advances = guard / 2 - np.average(delays, weights=powers) + _ADVANCES * guard
    off_middle = abs(delays + advances[:, None] - guard / 2)
    costs = np.maximum(off_middle + TAPER_LEN - guard / 2, 0) + _RINGING * off_middle**2 / guard
    return float(advances[np.sum(costs * powers, axis=1).argmin()])
