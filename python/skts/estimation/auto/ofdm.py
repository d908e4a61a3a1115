"""Method "auto" on a batch of OFDM symbols."""

from typing import Any

import numpy as np

from ...bindings import core
from ..ofdm_settings import OfdmSettings
from ..posteriors import Averaged, Piecewise
from ..symbols import Symbols
from . import windows


def estimate_ofdm(
    batch: Symbols, settings: OfdmSettings, warm_start: Any, real_time: bool
) -> tuple[Piecewise, float]:
    """The channels of the batch's windows, and the least distance at which delays look alike."""
    paces = core().Pace
    counts, times = batch.counts[batch.counts > 0], batch.times[batch.counts > 0]
    edges = np.concatenate([[0], np.cumsum(counts)])
    channels, boundaries, ambiguity = [], [], np.inf
    for fitted, kept in windows.cut(len(counts), len(batch.received)):
        rows = slice(edges[fitted.start], edges[fitted.stop])
        weighted, warm_start, distance = core().estimate_ofdm(
            batch.received[rows],
            batch.pilots[rows],
            batch.carriers[rows],
            counts[fitted].tolist(),
            times[fitted],
            settings.fft_len,
            *settings.delay_range,
            settings.noise_var,
            settings.doppler,
            warm_start,
            paces.real_time if real_time else paces.eager if kept.start else paces.thrifty,
        )
        channels.append(Averaged(weighted) if len(weighted) > 1 else weighted[0][1])
        ambiguity = min(ambiguity, distance)
        if kept.start:
            boundaries.append((times[kept.start - 1] + times[kept.start]) / 2)
    return Piecewise(batch.times, channels, boundaries, len(channels) // 2, warm_start), ambiguity
