"""Method "auto" on a block of OFDM symbols."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...bindings import core
from ..ofdm_settings import Settings
from ..piecewise import Piecewise
from ..symbols import Symbols
from . import windows


class Posterior(Piecewise):
    """The channels of a block's windows. The middle one gives the paths."""

    def __init__(
        self, times: NDArray[Any], channels: list[Any], seams: list[float], memory: Any, ambiguity: float
    ) -> None:
        super().__init__(times, channels, seams, channels[len(channels) // 2])
        self.memory, self.ambiguity = memory, ambiguity


def estimate(block: Symbols, settings: Settings, start: object = None) -> Posterior:
    counts, times = block.counts[block.counts > 0], block.times[block.counts > 0]
    edges = np.concatenate([[0], np.cumsum(counts)])
    memory = start.memory if isinstance(start, Posterior) else None
    channels, seams, ambiguity = [], [], np.inf
    for fitted, kept in windows.cut(len(counts), len(block.received)):
        rows = slice(edges[fitted.start], edges[fitted.stop])
        channel, memory, distance = core("auto").estimate_ofdm(
            block.received[rows],
            block.pilots[rows],
            block.carriers[rows],
            counts[fitted].tolist(),
            times[fitted],
            settings.fft_len,
            *settings.delay_range,
            settings.noise_var,
            settings.doppler,
            memory,
        )
        channels.append(channel)
        ambiguity = min(ambiguity, distance)
        if kept.start:
            seams.append((times[kept.start - 1] + times[kept.start]) / 2)
    return Posterior(block.times, channels, seams, memory, ambiguity)
