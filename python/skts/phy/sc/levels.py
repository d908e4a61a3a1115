"""What changes the level within a burst: impulses, and the steps of an automatic gain control (AGC)."""

import numpy as np

from .. import Array
from ..sync import impulses

_LEVEL_LEN = 256
"""The median of so many samples is their usual power, so an impulse may last nearly half as long."""
_STEP_WINDOW_LEN, _SHORTEST_LEVEL_LEN = 256, 16
_STEP_NATS = 13
"""Between whole windows, a step of 2 dB."""
_MAX_STEPS = 6


def blanked(samples: Array) -> Array:
    """`samples`, with zeros where an impulse stands far above the power both before and after it."""
    return impulses.blanked(samples, 0, _LEVEL_LEN)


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
