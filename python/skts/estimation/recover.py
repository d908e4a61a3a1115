"""Recovery of a sparse, time-varying signal from any linear measurements."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import auto, checks, paper
from .results import Recovery

if TYPE_CHECKING:
    from typing_extensions import Unpack

MAX_ENTRIES = 1 << 28
LARGEST = 1e60
"""Beyond this magnitude or its reciprocal, products of variances leave double precision."""
OPTIONS = ("sparsity", "schedule", "correlation", "noise_var", *paper.MatrixOptions.__annotations__)
"""The keywords that a block passes on to `recover`, `method` aside."""


def recover(
    y: ArrayLike,
    matrices: ArrayLike,
    method: str = "auto",
    sparsity: int | None = None,
    schedule: ArrayLike | None = None,
    correlation: ArrayLike | None = None,
    noise_var: float | None = None,
    **em_options: "Unpack[paper.MatrixOptions]",
) -> Recovery:
    """Estimate `signal` (T, M) from y[t] = matrices[t] @ signal[t] + noise, where few of its M taps exist.

    A statistic left at None is learned, and one that is given is used.

    Args:
        y: (T, N), or (N,) for a single snapshot.
        matrices: (T, N, M), or (N, M) if all snapshots share one. Real or complex.
        method: "auto", or "em" for the algorithm of Choi and Shim.
        sparsity: how many taps exist.
        schedule: method "em": the sparsity of each iteration. Default 2K, K; with one matrix 4K, 2K, K.
        correlation: of a tap with itself one snapshot later, from 0 to 1. Method "em" also takes (M,).
        noise_var: the variance of the noise in one observation.
        em_options: method "em": beam, variances, support, sparsity_rule, threshold, transition, process_cov
            and initial_cov, as docs/paper-method.md describes them.
    """
    checks.keywords(em_options, paper.MatrixOptions.__annotations__, recover)
    checks.choice("method", method, checks.METHODS)
    y = np.atleast_2d(samples("y", y, (1, 2)))
    matrices = _matrices(matrices, y.shape)
    checks.integer("the number of snapshots in y", len(y), 1, checks.MAX_BATCH_LEN)
    taps = checks.integer("the number of columns in matrices", matrices.shape[-1], 1, checks.MAX_DELAY_SPAN)
    checks.memory(f"a signal of shape {len(y), taps}", 16 * len(y) * taps, "pass fewer snapshots in one call")
    if method == "auto":
        paper.refuse(method, {"schedule": schedule, **em_options})
        return auto.recover(y, matrices, *statistics(taps, sparsity, correlation), noise(noise_var))
    options = {"sparsity": sparsity, "schedule": schedule, "correlation": correlation, **em_options}
    return paper.recover(paper.dense_batch(y, matrices), paper.Settings(taps, noise(noise_var), options))


def samples(name: str, value: ArrayLike, ndim: tuple[int, ...]) -> NDArray[np.complex128]:
    """A complex array that is not empty, of a size and scale that the estimators can work with."""
    if isinstance(value, np.ndarray) and value.size > MAX_ENTRIES:
        raise ValueError(f"{name} has {value.size} entries; the limit is {MAX_ENTRIES}")
    values = checks.array(name, value, complex, ndim)
    if not values.size:
        raise ValueError(f"{name} is empty: its shape is {values.shape}")
    parts = values.view(float)
    if (peak := max(parts.max(), -parts.min())) and not 1 / LARGEST <= peak <= LARGEST:
        raise ValueError(f"{name} peaks at {peak:g}; scale it to between {1 / LARGEST:g} and {LARGEST:g}")
    return values


def noise(noise_var: Any) -> float | None:
    return None if noise_var is None else checks.number("noise_var", noise_var, 0)


def statistics(taps: int, sparsity: Any, correlation: Any) -> tuple[int | None, float | None]:
    """The sparsity and the correlation for method "auto"."""
    if np.ndim(correlation):
        raise ValueError('correlation must be one number; only method "em" takes one for each tap')
    return (
        None if sparsity is None else checks.integer("sparsity", sparsity, 1, taps),
        None if correlation is None else checks.number("correlation", correlation, 0, 1),
    )


def _matrices(value: Any, shape: tuple[int, ...]) -> NDArray[np.complex128]:
    """(T, N, M), or (N, M) if all T are equal."""
    if (
        isinstance(value, np.ndarray)
        and value.ndim == 3
        and value.shape[:2] == shape
        and not value.strides[0]
    ):
        value = value[0]
    matrices = samples("matrices", value, (2, 3))
    if matrices.shape[:-1] not in (shape, shape[1:]):
        raise ValueError(
            f"matrices has shape {matrices.shape}, but y of shape {shape} needs "
            f"({shape[0]}, {shape[1]}, taps) or ({shape[1]}, taps)"
        )
    if not matrices.any():
        raise ValueError("matrices holds only zeros, which measure nothing")
    if matrices.ndim == 3 and all(np.array_equal(matrix, matrices[0]) for matrix in matrices[1:]):
        return matrices[0]
    return matrices
