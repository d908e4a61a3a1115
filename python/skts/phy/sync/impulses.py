"""Blanks impulses: a few samples far above those around them, which an FFT would spread over all carriers."""

import numpy as np
from scipy.ndimage import maximum_filter1d

from .. import Array

_PEAK = 25
"""Times the median power. One Gaussian sample in 30 million exceeds it."""
_FLANK = 6
"""The same, for a sample within `_REACH` of a peak. One in 64 exceeds it."""
_REACH = 8
_LEAST_BLOCK_LEN = 64


def blanked(samples: Array, dc: complex, fft_len: int) -> Array:
    """`samples` itself if they hold no impulse, else a copy with `dc` in place of each.

    The level is the largest median power of a block of `fft_len` samples and its neighbours, so neither the
    start of a burst nor a step in gain passes for an impulse.
    """
    power = abs(samples - np.complex64(dc)) ** 2
    block_len = min(max(fft_len, _LEAST_BLOCK_LEN), len(power))
    starts = np.minimum(np.arange(0, len(power), block_len), len(power) - block_len)
    blocks = power[starts[:, None] + np.arange(block_len)]
    medians = np.partition(blocks, block_len // 2)[:, block_len // 2]
    level = np.repeat(maximum_filter1d(medians, 3), block_len)[: len(power)]
    peaks = power > _PEAK * level
    if not peaks.any():
        return samples
    return np.where(maximum_filter1d(peaks, 2 * _REACH + 1) & (power > _FLANK * level), dc, samples)
