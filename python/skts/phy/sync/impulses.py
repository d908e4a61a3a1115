"""Blanks impulses: a few samples far above those around them, which an FFT would spread over all carriers."""

import operator
from typing import Any

import numpy as np
from scipy.ndimage import maximum_filter1d

from ...bindings import core
from .. import Array

_PEAK = 25
"""Times the median power. One Gaussian sample in 30 million exceeds it."""
_FLANK = 6
"""The same, for a sample within `_REACH` of a peak. One in 64 exceeds it."""
_REACH = 8
_LEAST_BLOCK_LEN = 64


def blanked(samples: Array, dc: Any, fft_len: int) -> Array:
    """`samples` itself if they hold no impulse, else a copy with `dc` in place of each.

    The level is the largest median power of a block of `fft_len` samples and its neighbours, so neither the
    start of a burst nor a step in gain passes for an impulse. Each antenna of `samples` (N, A) has its own
    level and `dc`.
    """
    if samples.ndim > 1:
        heard = list(samples.T)
        clean = [blanked(*antenna, fft_len) for antenna in zip(heard, dc, strict=True)]
        return samples if all(map(operator.is_, clean, heard)) else np.transpose(clean)
    block_len = min(max(fft_len, _LEAST_BLOCK_LEN), len(samples))
    if not core().has_impulse(samples, dc, block_len, _PEAK):
        return samples
    power = abs(samples - np.complex64(dc)) ** 2
    starts = np.minimum(np.arange(0, len(power), block_len), len(power) - block_len)
    blocks = power[starts[:, None] + np.arange(block_len)]
    medians = np.partition(blocks, block_len // 2)[:, block_len // 2]
    level = np.repeat(maximum_filter1d(medians, 3), block_len)[: len(power)]
    peaks = power > _PEAK * level
    return np.where(maximum_filter1d(peaks, 2 * _REACH + 1) & (power > _FLANK * level), dc, samples)
