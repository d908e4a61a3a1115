"""Equalisation of OFDM carriers whose channel is known only to within an error variance."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..bindings import core
from ..estimation.streaming.screening import LARGEST, zero_bad
from . import Array

LARGEST_VARIANCE = LARGEST**2 / 10
_LEAST_DISTURBANCE = 1e-9  # Of the power received. It keeps streams that the antennas cannot separate finite.
_CHUNK = 1 << 14  # Values of the response at a time, so that the work stays in the cache.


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


def separate(
    received: Array, response: Array, noise_vars: Array, error_var: Array | None, unbias: bool = False
) -> NDArray[np.complex64]:
    """The linear MMSE estimate (P, T, C) of P streams of unit power, from A antennas.

    It is (H' W H + I)^-1 H' W y on each carrier, for `received` y (A, T, C) and `response` H (A, P, T, C).
    W weighs each antenna by one over its disturbance: its noise, of `noise_vars` (A,), plus `error_var`,
    shaped as H, summed over the streams. An antenna has no weight where one of its values is NaN or absurdly
    large, nor in a symbol of zeros. `unbias` divides each stream by the gain that it has in its estimate.
    """
    antennas, streams, length, width = response.shape
    out = np.empty((streams, length, width), np.complex64)
    step = max(1, _CHUNK // (antennas * streams * width))
    for rows in (slice(first, first + step) for first in range(0, length, step)):
        errors = None if error_var is None else error_var[:, :, rows]
        y, h, weights = _weigh(received[:, rows], response[:, :, rows], noise_vars, errors)
        matched = h.conj() * weights[:, None]
        gram = np.einsum("aptc,aqtc->pqtc", matched, h)
        inverse = _invert(gram + np.eye(streams)[..., None, None])
        symbols = np.einsum("pqtc,qtc->ptc", inverse, np.einsum("aptc,atc->ptc", matched, y))
        if unbias:
            symbols *= 1 / np.maximum(np.einsum("pqtc,qptc->ptc", inverse, gram).real, 1e-15)
        out[:, rows] = zero_bad(symbols, 1e38)
    return out


def _weigh(y: Array, h: Array, noise_vars: Array, error_var: Array | None) -> tuple[Array, Array, Array]:
    """y and h in double precision and without bad values, and each antenna's weight (A, T, C)."""
    y, h = np.ascontiguousarray(y, complex), np.ascontiguousarray(h, complex)
    disturbance = noise_vars[:, None, None] + (0 if error_var is None else abs(error_var).sum(1, dtype=float))
    sound_y, sound_h = zero_bad(y), zero_bad(h)
    usable = sound_y.any(-1, keepdims=True) & (disturbance <= LARGEST_VARIANCE)
    if sound_y is not y or sound_h is not h:
        usable = usable & (sound_y == y) & (sound_h == h).all(1)
    power = (sound_h.real**2 + sound_h.imag**2).sum(1)
    # Antennas whose disturbance is not known weigh alike.
    least = _LEAST_DISTURBANCE * np.where(disturbance > 0, power, (power * usable).sum(0))
    return sound_y, sound_h, np.where(usable, 1 / np.maximum(disturbance, least + 1e-100), 0)


def _invert(matrices: Array) -> Array:
    """Positive definite (P, P, ...), inverted in place by Gauss-Jordan steps on all matrices at once.

    LAPACK takes them one by one, which for a few streams is several times slower.
    """
    for k in range(len(matrices)):
        scale, column = 1 / matrices[k, k].real, matrices[:, k].copy()
        matrices[:, k], matrices[k, k], column[k] = 0, 1, 0
        matrices[k] *= scale
        matrices -= column[:, None] * matrices[k]
    return matrices


def _reciprocal(power: Array) -> Array:
    return 1 / np.maximum(power, np.finfo(power.dtype).tiny)
