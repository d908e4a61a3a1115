"""Method "auto" on matrices and on single-carrier training. The callers have checked the arguments."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...bindings import core
from ..results import Recovery
from . import windows

MAX_SPARSITY = 1024


def recover(
    y: NDArray[Any],
    matrices: NDArray[Any],
    sparsity: int | None,
    correlation: float | None,
    noise_var: float | None,
) -> Recovery:
    _check_sparsity(sparsity)
    matrices, strength = _moderate(matrices)

    def fit(span: slice, memory: Any) -> Any:
        part = matrices if matrices.ndim == 2 else matrices[span]
        return core("auto").recover(y[span], part, sparsity, correlation, noise_var, memory)

    return _stitch(fit, len(y), y.size, matrices.shape[-1], strength)


def estimate_sc(
    received: NDArray[Any],
    training: NDArray[Any],
    taps: int,
    pulse: NDArray[Any] | None,
    pulse_oversampling: float,
    sparsity: int | None,
    correlation: float | None,
    noise_var: float | None,
    start: Recovery | None,
) -> Recovery:
    _check_sparsity(sparsity)
    training, strength = _moderate(training)
    if pulse is not None:
        if pulse.imag.any():
            raise ValueError("pulse must be real, not complex")
        pulse = pulse.real / abs(pulse).max()
    shape = (taps, np.empty(0) if pulse is None else pulse, pulse_oversampling)
    familiar = np.empty(0)
    if start is not None:
        familiar = np.asarray(start.support if pulse is None or start.delays is None else start.delays, float)
        familiar = familiar[(familiar >= 0) & (familiar <= taps - 1)]

    def fit(span: slice, memory: Any) -> Any:
        sent = training[span.start : span.stop + taps - 1]
        known = (familiar, sparsity, correlation, noise_var)
        return core("auto").estimate_sc(received[span], sent, *shape, *known, memory)

    spread = None if pulse is None else lambda delays: core("auto").pulse_taps(delays, *shape)
    return _stitch(fit, len(received), len(received), taps, strength, spread)


def _check_sparsity(sparsity: int | None) -> None:
    if sparsity is not None and sparsity > MAX_SPARSITY:
        raise ValueError(f'sparsity is {sparsity}; the limit of method "auto" is {MAX_SPARSITY}')


def _moderate(columns: NDArray[Any]) -> tuple[NDArray[Any], float]:
    """`columns` within the range of single precision, and what they were divided by."""
    parts = np.ascontiguousarray(columns).view(columns.real.dtype)
    largest = float(max(parts.max(), -parts.min()))
    return (columns, 1.0) if largest == 0 or 1e-3 < largest < 1e3 else (columns / largest, largest)


def _stitch(
    fit: Callable[[slice, Any], Any],
    length: int,
    observations: int,
    taps: int,
    strength: float,
    spread: Callable[[NDArray[Any]], NDArray[Any]] | None = None,
) -> Recovery:
    """Fits window after window. `spread` turns delays into taps (M, K); without it a path is one tap."""
    signal, mean_powers = np.zeros((length, taps), complex), np.zeros(taps)
    memory, paths, noise_var = None, [], 0.0
    for fitted, kept in windows.cut(length, observations):
        positions, powers, gains, noise, memory = fit(fitted, memory)
        gains = gains[kept.start - fitted.start : kept.stop - fitted.start] / strength
        powers, share = powers / strength**2, len(gains) / length
        noise_var += share * noise
        if spread is None:
            signal[kept, positions.astype(int)] = gains
            mean_powers[positions.astype(int)] += share * powers
        else:
            signal[kept] = np.einsum("tk,mk->tm", gains, spread(positions))
            paths.append((positions, powers))
    if spread is None:
        support = np.flatnonzero(mean_powers)
        return Recovery(signal, support, float(noise_var), mean_powers[support])
    delays, powers = paths[len(paths) // 2]
    order = np.argsort(delays)
    nearest = np.clip(delays[order].round(), 0, taps - 1).astype(np.int64)
    return Recovery(signal, nearest, float(noise_var), powers[order], delays[order])
