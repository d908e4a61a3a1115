"""Keeps the batches of a recording on one delay axis.

Each has delay 0 on a strong path. After a loss, or when that path fades, it may be another path than before.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from .snapshot import Snapshot

_REMEMBERED = 4
"""Batches that a new one is compared with, so that a path that has faded in one is still known."""
_STRONG = 0.1
"""Against the strongest. Only such paths are tried as each other's match."""
_EXPONENT = 0.25
"""Of the powers. How many paths match must count for more than which is the strongest now."""


def aligned(snapshots: Iterable[Snapshot]) -> Iterator[Snapshot]:
    """Each with the `shift_s` that lays its paths on those of the ones before."""
    earlier: deque[Snapshot] = deque(maxlen=_REMEMBERED)
    for snapshot in snapshots:
        if earlier:
            shift_s = _shift_s(snapshot, earlier) if _jumped(snapshot, earlier[-1]) else earlier[-1].shift_s
            snapshot = replace(snapshot, shift_s=shift_s)
        earlier.append(snapshot)
        yield snapshot


def _jumped(snapshot: Snapshot, before: Snapshot) -> bool:
    time_s = snapshot.times[0] * snapshot.lock.grid.symbol_s
    step_s = before.timing.time_s(snapshot.timing.sample(time_s)) - time_s
    return snapshot.lock is not before.lock or abs(step_s) > snapshot.resolution_s


def _shift_s(snapshot: Snapshot, earlier: Iterable[Snapshot]) -> float:
    delays_s, powers = snapshot.paths
    known_s, known_powers = map(np.concatenate, zip(*(one.paths for one in earlier), strict=True))
    if not len(powers) or not len(known_powers):
        return 0.0
    apart_s, weights = np.subtract.outer(known_s, delays_s), np.outer(known_powers, powers) ** _EXPONENT
    trials_s = apart_s[
        np.outer(known_powers >= _STRONG * known_powers.max(), powers >= _STRONG * powers.max())
    ]
    fits = [np.sum(weights * np.exp(-((2 * (apart_s - s) / snapshot.resolution_s) ** 2))) for s in trials_s]
    return float(trials_s[np.argmax(fits)])
