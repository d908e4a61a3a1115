"""Where in a wide recording an SSB may be. Unlike LTE's signals, it need not be at a carrier's centre.

The product of neighbouring carriers, Y[k + 1] conj(Y[k]), keeps the PSS's signs and turns a timing offset
into one common phase. So a correlation along the spectrum of a roughly placed window tries every frequency.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from ...phy import Array
from . import ssb

_STEPS_PER_SYMBOL = 3
"""Of the window. The worst then has 87% of the PSS."""
_PADDING = 2
"""Bins to a carrier. The worst is then a quarter of a carrier off."""
_LEAST_SCORE = 15.0
"""Noise reaches it a few times in a period of a wide recording. The SSS must then confirm."""
_CHUNK = 1 << 16
"""About how many bins are transformed at once, so that they stay in the cache."""


class Candidate(NamedTuple):
    score: float
    centre_hz: float
    """In the samples as they are."""
    sample: int
    """About where the PSS begins."""
    n_id_2: int
    iq_swapped: bool


def scan(samples: Array, rate: float, spacing_hz: float) -> list[Candidate]:
    """The best place in each window and for each PSS, if good enough; best first.

    score[m] = |Σ_k u[m + k + 1] conj(u[m + k]) pss[k + 1] pss[k]|² / 126,    with u = Y / |Y|.
    """
    length, fft_len = round(rate / spacing_hz), round(_PADDING * rate / spacing_hz)
    step = length // _STEPS_PER_SYMBOL
    windows = sliding_window_view(samples / np.float32(abs(samples.real).max() or 1), length)[::step]
    kinds = [(n_id_2, iq_swapped) for iq_swapped in (False, True) for n_id_2 in range(3)]
    templates = np.zeros((len(kinds), fft_len), np.complex64)
    for template, (n_id_2, iq_swapped) in zip(templates, kinds, strict=True):
        lower = -ssb.SYNC_CARRIERS[1:] if iq_swapped else ssb.SYNC_CARRIERS[:-1]
        template[_PADDING * lower] = ssb.pss(n_id_2)[1:] * ssb.pss(n_id_2)[:-1]
    templates = fft.fft(templates).conj()
    centres_hz, found = fft.fftfreq(fft_len, 1 / rate), []
    rows = max(1, _CHUNK // fft_len)
    for first in range(0, len(windows), rows):
        units = fft.fft(windows[first : first + rows], fft_len)
        units *= 1 / np.maximum(abs(units), np.float32(1e-20))
        products = fft.fft(np.roll(units, -_PADDING, axis=1) * units.conj(), overwrite_x=True)
        for template, kind in zip(templates, kinds, strict=True):
            sums = fft.ifft(products * template, overwrite_x=True)
            scores = sums.real**2 + sums.imag**2
            bests = scores.max(axis=1) / (len(ssb.SYNC_CARRIERS) - 1)
            for row in np.flatnonzero(bests > _LEAST_SCORE):
                centre_hz = float(centres_hz[scores[row].argmax()])
                found.append(Candidate(float(bests[row]), centre_hz, int(first + row) * step, *kind))
    return sorted(found, reverse=True)
