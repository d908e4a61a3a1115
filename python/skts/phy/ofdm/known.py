"""The sparse estimator, for symbols laid out as a grid."""

from typing import Any

import numpy as np

from ...estimation.ofdm import estimate_ofdm
from ...estimation.results import OfdmEstimate
from .. import Array


def estimate_known(received: Array, sent: Array, carriers: Array, **options: Any) -> OfdmEstimate:
    """`estimate_ofdm` on those of `received` (T, C) where `sent` (T, C) is not zero. Row t is time t.

    A row of `received` that is all zero was not heard, and is left out.
    With several antennas, `received` is (A, T, C).
    """
    if received.ndim > 2:
        received = np.moveaxis(received, 0, -1)
    times = np.flatnonzero(sent.any(1) & received.reshape(len(sent), -1).any(1))
    columns = [np.flatnonzero(sent[time]) for time in times]
    return estimate_ofdm(
        [received[time, used] for time, used in zip(times, columns, strict=True)],
        [sent[time, used] for time, used in zip(times, columns, strict=True)],
        [carriers[used] for used in columns],
        times=times,
        **options,
    )
