"""Symbol timing and fractional CFO of a continuous OFDM signal, from its cyclic prefixes alone."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from .. import Array
from .timing import Timing

_THRESHOLD = 6
"""In variances of the sum, which noise exceeds at one place in 400. The pilots must then confirm."""


def timing_from_prefixes(
    samples: Array, rate: float, spacing_hz: float, cp_s: float, centre_hz: float
) -> Timing | None:
    """A timing whose time 0 starts a useful part; None if no prefixes show.

    Its CFO is right but for whole carriers, and the nearest such to `centre_hz`. With N the useful length,
        c[m] = Σ x[n + N] conj(x[n])    over the n within one prefix after m, modulo a symbol.
    |c| peaks where the prefixes begin, and its angle there is 2π CFO N / rate.
    """
    useful_len, cp_len = round(rate / spacing_hz), max(1, round(cp_s * rate))
    symbol_len = (1 / spacing_hz + cp_s) * rate
    products = samples[useful_len:].astype(complex) * samples[:-useful_len].conj()
    places = (np.arange(len(products)) % symbol_len).astype(int)
    folded = np.bincount(places, products.real) + 1j * np.bincount(places, products.imag)
    # A tone correlates at every place, and a prefix at only a few.
    folded -= np.median(folded.real) + 1j * np.median(folded.imag)
    sums = uniform_filter1d(folded, cp_len, mode="wrap", origin=-(cp_len // 2)) * cp_len
    place = int(abs(sums).argmax())
    if abs(sums[place]) ** 2 <= _THRESHOLD * np.sum(abs(products) ** 2) * cp_len / symbol_len:
        return None
    cycles = np.angle(sums[place] * np.exp(-2j * np.pi * centre_hz * useful_len / rate)) / (2 * np.pi)
    return Timing(place + cp_len, rate, centre_hz + cycles * rate / useful_len, advance_s=cp_s / 2)
