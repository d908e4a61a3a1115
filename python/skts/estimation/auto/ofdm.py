"""Method "auto" on a batch of OFDM symbols."""

from typing import Any

import numpy as np

from ...bindings import core
from ..ambiguity import Ambiguity
from ..ofdm_settings import OfdmSettings
from ..posteriors import Piecewise, assembled
from ..symbols import Symbols
from . import windows
from .steps import level_steps


def estimate_ofdm(
    batch: Symbols, settings: OfdmSettings, warm_start: Any, real_time: bool
) -> tuple[Piecewise, Ambiguity]:
    """The channels of the batch's windows, and what their pilots cannot tell apart."""
    paces = core().Pace
    counts, times = batch.counts[batch.counts > 0], batch.times[batch.counts > 0]
    edges = np.concatenate([[0], np.cumsum(counts)])
    channels, boundaries, ambiguity = [], [], Ambiguity(np.inf, False)
    for fitted, kept in windows.cut(len(counts), len(batch.received), level_steps(batch.received, edges)):
        rows = slice(edges[fitted.start], edges[fitted.stop])
        weighted, branch_map, warm_start, distance, confused = core().estimate_ofdm(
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
        channels.append(assembled(weighted, branch_map, batch.axes))
        ambiguity = Ambiguity(min(ambiguity.distance, distance), ambiguity.ports or confused)
        if kept.start:
            boundaries.append((times[kept.start - 1] + times[kept.start]) / 2)
    return Piecewise(batch.times, channels, boundaries, len(channels) // 2, warm_start), ambiguity
