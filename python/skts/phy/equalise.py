"""One-tap equalisation of OFDM carriers whose channel is known only to within an error variance."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..bindings import core
from ..estimation.streaming.screening import LARGEST
from . import Array

LARGEST_VARIANCE = LARGEST**2 / 10


def mmse(
    received: Array,
    response: Array,
    noise_var: float,
    error_var: Array | None,
    out: NDArray[np.complex64],
) -> bool:
    """Writes the linear MMSE estimate of unit-power symbols: conj(H) y / (|H|^2 + error_var + noise_var).

    The arrays have one shape. A carrier with no channel and no noise gives 0. NaN and absurdly large values
    count as zero; the result is false if there were any.
    """
    return bool(core().equalise(received, response, error_var, noise_var, LARGEST, LARGEST_VARIANCE, out))


def unbiased(received: Array, response: Array, noise_var: Any, error_var: Any = 0.0) -> tuple[Array, Array]:
    """The MMSE estimate without its shrinkage, y / H, and its SINR, |H|^2 / (error_var + noise_var).

    This is the pair that a QAM slicer or a soft demapper needs. A carrier with no channel gives (0, 0).
    """
    power = response.real**2 + response.imag**2
    disturbance = np.maximum(error_var + noise_var, power * 1e-12)
    return received * response.conj() * _reciprocal(power), power * _reciprocal(disturbance)


def _reciprocal(power: Array) -> Array:
    return 1 / np.maximum(power, np.finfo(power.dtype).tiny)
