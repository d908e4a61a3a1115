"""Where a sampled curve peaks, and how far one is shifted against another."""

import numpy as np
from scipy import fft

from .. import Array


def parabolic_peak(places: Array, values: Array) -> float:
    """Where `values` peak, between the evenly spaced `places`: the top of a parabola through three."""
    best = int(np.argmax(values))
    if not 0 < best < len(values) - 1:
        return float(places[best])
    before, here, after = values[best - 1 : best + 2]
    return float(
        places[best] + (places[1] - places[0]) * (after - before) / (4 * here - 2 * (before + after))
    )


def circular_correlation(curve: Array, reference: Array) -> Array:
    """c[m] = Σ_n curve[n + m] reference[n], all real and (N,). It peaks at how much later `curve` lies."""
    return fft.irfft(fft.rfft(curve) * fft.rfft(reference).conj(), len(curve))
