"""The sparse estimator, for symbols laid out as a grid."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...estimation.ofdm import estimate_ofdm
from ...estimation.results import OfdmEstimate


def estimate_known(
    received: NDArray[Any], sent: NDArray[Any], carriers: NDArray[Any], **options: Any
) -> OfdmEstimate:
    """`estimate_ofdm` on the cells of `received` (T, C) where `sent` (T, C) is not zero. Row t is time t."""
    times = np.flatnonzero(sent.any(1))
    columns = [np.flatnonzero(sent[time]) for time in times]
    return estimate_ofdm(
        [received[time, used] for time, used in zip(times, columns, strict=True)],
        [sent[time, used] for time, used in zip(times, columns, strict=True)],
        [carriers[used] for used in columns],
        times=times,
        **options,
    )
