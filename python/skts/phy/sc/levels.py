"""What changes the level within a burst: impulses, and the steps of an automatic gain control (AGC)."""

import numpy as np

from .. import Array

_BLOCK_LEN, _GROUP_BLOCKS = 8, 32
"""A group's usual power is the median of its blocks', so an impulse may last nearly half a group."""
_LOUD_BLOCK, _LOUD_SAMPLE = 6, 4
"""Times the usual power. A Gaussian signal has such a block less than once in a million."""
_STEP_WINDOW_LEN, _SHORTEST_LEVEL_LEN = 256, 16
_STEP_NATS = 13
"""Between whole windows, a step of 2 dB."""
_MAX_STEPS = 6


def blanked(samples: Array) -> Array:
    """`samples`, with zeros where an impulse stands far above the power both before and after it."""
    group_len = _BLOCK_LEN * _GROUP_BLOCKS
    powers = np.zeros(-(-len(samples) // group_len) * group_len, np.float32)
    powers[: len(samples)] = samples.real**2 + samples.imag**2
    powers = powers.reshape(-1, _GROUP_BLOCKS, _BLOCK_LEN)
    blocks = np.einsum("gbn->gb", powers) / _BLOCK_LEN
    medians = np.concatenate([[0], np.sort(blocks)[:, _GROUP_BLOCKS // 2], [0]])
    usual = np.maximum(np.maximum(medians[:-2], medians[2:]), medians[1:-1])[:, None]
    loud = blocks > _LOUD_BLOCK * usual
    if not loud.any():
        return samples
    near = np.convolve(loud.ravel(), np.ones(3), "same").reshape(loud.shape) > 0
    struck = near[..., None] & (powers > _LOUD_SAMPLE * usual[..., None])
    return np.where(struck.ravel()[: len(samples)], 0, samples)


def levelled(samples: Array, expected: Array) -> Array | None:
    """`samples` with their gain steps undone, or None if they show none. `expected` is each one's power.

    With a and b the mean powers, over `expected`, of A samples before a place and B after it, a step is where
        (A + B) log((A a + B b) / (A + B)) - A log a - B log b
    is largest.
    """
    used = np.flatnonzero((expected > expected.max() / 4) & (samples != 0))
    places = np.arange(_SHORTEST_LEVEL_LEN, len(used) - _SHORTEST_LEVEL_LEN)
    if not len(places):
        return None
    firsts, lasts = np.maximum(places - _STEP_WINDOW_LEN, 0), np.minimum(places + _STEP_WINDOW_LEN, len(used))
    powers, gains = abs(samples[used].astype(complex)) ** 2 / expected[used], np.ones(len(samples))
    for _ in range(_MAX_STEPS):
        sums = np.concatenate([[0], np.cumsum(powers * gains[used] ** 2)])
        before, after, both = (
            np.maximum(sums[last] - sums[first], 1e-15 * sums[-1]) / (last - first)
            for first, last in ((firsts, places), (places, lasts), (firsts, lasts))
        )
        nats = (places - firsts) * np.log(both / before) + (lasts - places) * np.log(both / after)
        if nats[best := nats.argmax()] < _STEP_NATS:
            break
        gains[used[places[best]] :] *= np.sqrt(before[best] / after[best])
    return None if np.all(gains == 1) else (samples * (gains / gains.max())).astype(np.complex64)
