"""Method "auto" on matrices and on single-carrier training. The callers have checked the arguments."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...bindings import core
from .. import checks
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
    longest = windows.cut(len(y), y.size)[0].fitted.stop
    columns = 8 * (sparsity or 0) * longest * y.shape[1]
    checks.memory(f"the columns of {sparsity} taps", columns, "lower sparsity, or pass fewer snapshots")
    matrices, scale = _normalised(matrices)

    def fit(span: slice, warm_start: Any) -> Any:
        part = matrices if matrices.ndim == 2 else matrices[span]
        return core().recover(y[span], part, sparsity, correlation, noise_var, warm_start)

    return _stitch(fit, len(y), y.size, matrices.shape[-1], scale)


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
    training, scale = _normalised(training)
    if pulse is not None:
        if pulse.imag.any():
            raise ValueError("pulse must be real, not complex")
        # The core tabulates the taps of a path at each half symbol, and matches each tap with each symbol.
        table = 16 * taps * (2 * taps + windows.cut(len(received), len(received))[0].fitted.stop)
        checks.memory(f"the table of pulse at {taps} taps", table, "use fewer taps")
        pulse = pulse.real / abs(pulse).max()
    shape = (taps, np.empty(0) if pulse is None else pulse, pulse_oversampling)
    start_delays = np.empty(0)
    if start is not None:
        start_delays = np.asarray(
            start.support if pulse is None or start.delays is None else start.delays, float
        )
        start_delays = start_delays[(start_delays >= 0) & (start_delays <= taps - 1)]

    def fit(span: slice, warm_start: Any) -> Any:
        sent = training[span.start : span.stop + taps - 1]
        known = (start_delays, sparsity, correlation, noise_var)
        return core().estimate_sc(received[span], sent, *shape, *known, warm_start)

    spread = None if pulse is None else lambda delays: core().pulse_taps(delays, *shape)
    return _stitch(fit, len(received), len(received), taps, scale, spread)


def _check_sparsity(sparsity: int | None) -> None:
    if sparsity is not None and sparsity > MAX_SPARSITY:
        raise ValueError(f'sparsity is {sparsity}; the limit of method "auto" is {MAX_SPARSITY}')


def _normalised(columns: NDArray[Any]) -> tuple[NDArray[Any], float]:
    """`columns` within the range of single precision, and what they were divided by."""
    parts = np.ascontiguousarray(columns).view(columns.real.dtype)
    largest = float(max(parts.max(), -parts.min()))
    return (columns, 1.0) if largest == 0 or 1e-3 < largest < 1e3 else (columns / largest, largest)


def _stitch(
    fit: Callable[[slice, Any], Any],
    length: int,
    observations: int,
    taps: int,
    scale: float,
    spread: Callable[[NDArray[Any]], NDArray[Any]] | None = None,
) -> Recovery:
    """Fits window after window. `spread` turns delays into taps (M, K); without it a path is one tap."""
    signal, mean_powers = np.zeros((length, taps), complex), np.zeros(taps)
    warm_start, paths, noise_var = None, [], 0.0
    for fitted, kept in windows.cut(length, observations):
        positions, powers, atoms, gains, noise, warm_start = fit(fitted, warm_start)
        gains = gains[kept.start - fitted.start : kept.stop - fitted.start] / scale
        powers, share = powers / scale**2, len(gains) / length
        noise_var += share * noise
        if spread is None:
            signal[kept, atoms.astype(int)] = gains
            mean_powers[positions.astype(int)] += share * powers
        else:
            signal[kept] = np.einsum("tk,mk->tm", gains, spread(atoms))
            paths.append((positions, powers))
    if spread is None:
        support = np.flatnonzero(mean_powers)
        return Recovery(signal, support, float(noise_var), mean_powers[support])
    delays, powers = paths[len(paths) // 2]
    order = np.argsort(delays)
    nearest = np.clip(delays[order].round(), 0, taps - 1).astype(np.int64)
    return Recovery(signal, nearest, float(noise_var), powers[order], delays[order])
