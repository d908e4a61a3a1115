"""Gaussian posterior means: the true bound, and the conventional 2-D Wiener filter."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.linalg import cho_factor, cho_solve
from scipy.special import j0

NEGLIGIBLE = 1e-9
"""Components of a covariance this far below its strongest are left out."""


def jakes_kernel(times: ArrayLike, doppler: float) -> NDArray[np.float64]:
    """The correlation (T, T) of Jakes fading between `times`; `doppler` is in cycles per unit of time."""
    return j0(2 * np.pi * doppler * np.subtract.outer(times, times))


def bound(
    y: NDArray[Any],
    columns: NDArray[Any],
    kernel: NDArray[Any],
    noise_var: float,
    *,
    causal_at: ArrayLike | None = None,
) -> NDArray[np.complex128]:
    """The posterior mean (T, K) of g in y[t] = columns[t] @ g[t] + noise.

    `y` is (T, N) and `columns` (T, N, K). The K gains are independent and Gaussian, each with the time
    covariance `kernel` (T, T); a path's amplitude belongs in its column. When all of that is true, no
    estimator has a lower expected error. With `causal_at`, only those rows are returned, in ascending
    order, and each is estimated from the snapshots up to its own.
    """
    modes = _factor(kernel)
    count, paths = len(y), columns.shape[2]
    size = paths * modes.shape[1]
    adjoints = columns.conj().transpose(0, 2, 1)
    grams, matched = adjoints @ columns, (adjoints @ y[..., None])[..., 0]
    products = modes.conj()[:, :, None] * modes[:, None, :]
    # With g[t] = modes[t] @ w and w white, the precision of w is a sum of Kronecker products over t.
    precision = noise_var * np.eye(size, dtype=complex)
    estimates, first = [], 0
    for last in [count - 1] if causal_at is None else np.unique(causal_at):
        new, seen = slice(first, last + 1), slice(last + 1)
        precision += np.tensordot(products[new], grams[new], (0, 0)).transpose(0, 2, 1, 3).reshape(size, size)
        evidence = modes[seen].conj().T @ matched[seen]
        weights = cho_solve(cho_factor(precision, check_finite=False), evidence.ravel(), check_finite=False)
        estimates.append((modes if causal_at is None else modes[[last]]) @ weights.reshape(-1, paths))
        first = last + 1
    return np.concatenate(estimates)


def wiener(
    observed: NDArray[Any],
    carriers: NDArray[Any],
    wanted: NDArray[Any],
    fft_len: int,
    delay_range: tuple[float, float],
    kernel: NDArray[Any],
    noise_var: float,
) -> NDArray[np.complex128]:
    """The response (T, C) at carriers `wanted`, from all noisy responses `observed` at `carriers`, (T, N).

    The channel is taken to have unit power, spread evenly over `delay_range`, and the correlation
    `kernel` (T, T) in time. The filter is the full two-dimensional one, not a cascade of two.
    """
    low, high = delay_range
    first, last = min(carriers.min(), wanted.min()), max(carriers.max(), wanted.max())
    centre = np.exp(-1j * np.pi * (low + high) * np.arange(first, last + 1) / fft_len)
    shapes = centre[:, None] * _flat_profile(int(last - first + 1), (high - low) / fft_len)
    return bound(observed, shapes[carriers - first], kernel, noise_var) @ shapes[wanted - first].T


def from_correlations(
    observed: NDArray[Any],
    carriers: NDArray[Any],
    times: NDArray[Any],
    correlation: NDArray[Any],
    kernel: NDArray[Any],
    noise_var: float,
) -> NDArray[np.complex128]:
    """The posterior mean (S, C) of a frame, from responses (T, N) at `carriers` (T, N) and `times` (T,).

    Carriers and symbols count from 0. `correlation` (C,) is the mean of H(k + lag) conj(H(k)), and `kernel`
    (S, S) the correlation in time. The cost is the cube of the pilots, where that of `bound` and `wiener` is
    the cube of the channel's degrees of freedom.
    """
    by_lag = np.r_[correlation, correlation[:0:-1].conj()]
    where, when = carriers.ravel(), np.repeat(times, carriers.shape[1])
    across = by_lag[np.subtract.outer(np.arange(len(correlation)), where)]
    covariance = across[where] * kernel[np.ix_(when, when)] + noise_var * np.eye(len(where))
    weights = cho_solve(cho_factor(covariance, check_finite=False), observed.ravel(), check_finite=False)
    return (kernel[:, when] * weights) @ across.T


@lru_cache(maxsize=4)
def _flat_profile(carriers: int, width: float) -> NDArray[Any]:
    index = np.arange(carriers)
    return _factor(np.sinc(width * np.subtract.outer(index, index)))


def _factor(covariance: NDArray[Any]) -> NDArray[Any]:
    """F with F @ F^H = covariance, and as few columns as it needs."""
    strengths, directions = np.linalg.eigh(covariance)
    rank = np.count_nonzero(strengths > NEGLIGIBLE * strengths.max())
    return directions[:, -rank:] * strengths[-rank:] ** 0.5
