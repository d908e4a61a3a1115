"""Tells whether the receiver of a recording was overdriven."""

import numpy as np
from numpy.typing import NDArray

from .samples import Recording

_PROBES, _PROBE_LEN = 64, 2048
_HARMFUL_SHARE = 0.005
"""Of the values of I and Q. Clipping this many of a Gaussian signal leaves distortion 32 dB below it."""
_PILE_RATIO, _FEWEST_VALUES = 2, 8
"""A limit holds this many times as many values as the level next to it, and so many at least."""
_FEWEST_LEVELS = 4
_FULL_SCALE = 0.99


def clipping_warnings(recording: Recording) -> list[str]:
    """One, if enough values are at the receiver's limits to matter."""
    count = min(_PROBES, -(-len(recording) // _PROBE_LEN))
    probes = [recording.read(len(recording) * n // count, _PROBE_LEN) for n in range(count)]
    samples = np.concatenate([np.zeros(0, np.complex64), *probes])
    samples = samples[np.isfinite(samples) & (samples != 0)]
    integers = recording.component.kind != "f"
    share = sum(_at_limits(part, integers) for part in (samples.real, samples.imag)) / max(
        2 * len(samples), 1
    )
    if share < _HARMFUL_SHARE:
        return []
    return [f"{share:.1%} of the values are clipped, which lowers the SNR; record with less gain"]


def _at_limits(values: NDArray[np.float32], integers: bool) -> int:
    """A limit shows as a pile at the outermost level, so a converter need not fill the file's type."""
    total = 0
    for side in values, -values:
        counts: list[int] = []
        levels, rest = list[float](), side
        while len(rest) and len(levels) < _FEWEST_LEVELS:  # From the outermost inwards.
            levels.append(rest.max())
            inner = rest[rest < levels[-1]]
            counts, rest = [*counts, len(rest) - len(inner)], inner
        piled = len(levels) == _FEWEST_LEVELS and counts[0] >= max(_PILE_RATIO * counts[1], _FEWEST_VALUES)
        if piled or (integers and len(levels) > 1 and abs(levels[0]) > _FULL_SCALE):
            total += counts[0]
    return total
