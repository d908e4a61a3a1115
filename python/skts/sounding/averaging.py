"""Adds up neighbouring pilot symbols where the channel holds still between them.

The estimator's cost grows with the cube of the symbols, and sums lose nothing that it could have used.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..phy import Array
from ..phy.sync.grid import Pilots, distinct, squared
from .fit import kaiser

_FEWEST_PILOTS = 48
"""In a symbol. With fewer, no delay need be free of paths, and so noise cannot be told from fading."""
_FEWEST_SPANS = 10
_MOST_CHANGE = {2: 0.0025, 3: 0.006, 4: 0.01}
"""By how often a span has each comb: the share of the power at any delay that may change within it.

That takes up to 0.04 dB from a path. And the combs' mean times differ, which leaves it an alias at -33 dB.
"""
_STILL = 0.001
"""Of the power, over half a batch. That is the faintest path listed, or in LTE a Doppler of 0.7 Hz."""
_SIGMAS = 6
"""By which a change must exceed the lower quartile of the noise, at one of some hundred delays."""
_UNEVEN = 1.5
"""Another cell's pilots are new in each symbol like noise, but are this much stronger at some delays."""
_TAPER_BETA = 6


class Spans(NamedTuple):
    cuts_s: Array
    """(S - 1,)."""
    times_s: Array
    """The mean time of the symbols in each, (S,)."""


def spans(pilots: Pilots) -> Spans | None:
    """The longest within which no path changes. None if one does even in the shortest.

    Each delay is judged by itself, so a faint echo that moves is not lost beside a strong one that is still.
    """
    count, width = pilots.values.shape
    known: dict[bytes, int] = {}
    combs = np.array([known.setdefault(row.tobytes(), len(known)) for row in pilots.carriers])
    tried = [size for size in _MOST_CHANGE if count >= _FEWEST_SPANS * size * len(known)]
    if not tried or np.count_nonzero(pilots.values, axis=1).min() < _FEWEST_PILOTS:
        return None
    gains = pilots.received / np.where(pilots.values != 0, pilots.values, np.inf)
    gains /= abs(gains[0]).max() or 1
    order = np.argsort(combs, kind="stable")
    cirs = fft.ifft((gains[order] * kaiser(width, _TAPER_BETA)).astype(np.complex64), overwrite_x=True)
    power, same_comb = squared(cirs).sum(axis=0), np.diff(combs[order]) == 0
    noise_var = _UNEVEN * np.sort(squared(np.diff(cirs, axis=0)[same_comb]).mean(axis=0))[width // 4] / 2
    longest = None
    for size in tried:
        # Each span holds equally many symbols, however unevenly they come.
        span = np.arange(count) * (count // (size * len(known))) // count
        firsts = np.flatnonzero(np.r_[True, ~same_comb | (np.diff(span[order]) != 0)])
        sums, sizes = np.add.reduceat(cirs, firsts), np.diff(firsts, append=count)
        change, freedom = power - (squared(sums) / sizes[:, None]).sum(axis=0), count - len(firsts)
        if np.any(change > _MOST_CHANGE[size] * power + noise_var * (freedom + _SIGMAS * freedom**0.5)):
            break
        last = np.flatnonzero(np.diff(span))
        cuts_s = (pilots.times_s[last] + pilots.times_s[last + 1]) / 2
        longest = Spans(cuts_s, np.bincount(span, pilots.times_s) / np.bincount(span))
    return longest


def summed(pilots: Pilots, spans: Spans) -> Pilots:
    """One symbol for each span, with the pilots of all its combs. The noise keeps its variance.

    value = √Σ|p|²,    received = Σ conj(p) y / value
    """
    carriers, columns = distinct(pilots.carriers)
    shape = len(spans.times_s), len(carriers)
    places = np.searchsorted(spans.cuts_s, pilots.times_s)[:, None] * len(carriers) + columns
    matched = pilots.received * pilots.values.conj()
    energies, real, imag = (
        np.bincount(places.ravel(), part.ravel(), shape[0] * shape[1]).reshape(shape)
        for part in (squared(pilots.values), matched.real, matched.imag)
    )
    values = np.sqrt(energies)
    received = (real + 1j * imag) / np.where(values, values, 1)
    rows = np.broadcast_to(carriers, shape)
    return Pilots(pilots.spacing_hz, 1, np.arange(shape[0]), spans.times_s, rows, values + 0j, received)


def stilled(sums: list[Pilots]) -> tuple[list[Pilots], float | None]:
    """If little but their phase changes: the `sums` of each port without it, and the Doppler in hertz.

    That phase is the oscillators'. In so few symbols, the estimator would take its wander for Doppler.
    Otherwise they stay as they are, and the Doppler is None.
    """
    rows = np.hstack(
        [pilots.received / np.where(pilots.values != 0, pilots.values, np.inf) for pilots in sums]
    )
    powers = squared(rows).sum(axis=1)

    def change(lag: int) -> float:
        """Of all but the phase. Noise adds as much at any lag."""
        alike = abs((rows[lag:] * rows[:-lag].conj()).sum(axis=1))
        return float(np.mean((powers[lag:] + powers[:-lag]) / 2 - alike))

    lag, times_s = len(rows) // 2, sums[0].times_s
    noise, power = change(1), float(powers.mean())
    excess = change(lag) - noise
    if not excess + _SIGMAS * noise / np.sqrt(rows.size) < _STILL * power:
        return sums, None
    turns = np.exp(-1j * np.angle((rows * rows[lag].conj()).sum(axis=1)))[:, None]
    # 1 - J0(2π f t) is nearly (π f t)².
    doppler_hz = np.sqrt(max(excess, 0) / power) / (np.pi * np.mean(times_s[lag:] - times_s[:-lag]))
    return [replace(pilots, received=pilots.received * turns) for pilots in sums], float(doppler_hz)


def gains(pilots: Pilots, expected: Array) -> tuple[Array, float]:
    """What sums hide: each symbol's own gain (T,) over the `expected` values (T, K), and its error variance.

    It is a receiver's phase noise. The least-squares gains are drawn to 1 as far as noise explains them.
    """
    energies = np.maximum(squared(expected).sum(axis=1), 1e-300)
    residual = (pilots.received - expected) * (pilots.values != 0)
    excess = (residual * expected.conj()).sum(axis=1) / energies
    noise_var = squared(residual - excess[:, None] * expected).sum() / np.count_nonzero(pilots.values)
    doubt = float(noise_var / energies.mean())
    share = max(1 - doubt / (float(squared(excess).mean()) or 1), 0.0)
    return 1 + share * excess, share * doubt
