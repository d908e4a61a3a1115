"""Complex linear algebra on the calling thread.

NumPy's would wake the threads of its BLAS, which then spin on the cores that a flowgraph needs.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..bindings import core


def product(left: NDArray[Any], right: NDArray[Any]) -> NDArray[Any]:
    """left @ right, for a matrix `left` and a matrix or vector `right`."""
    return np.einsum("ij,j->i", left, right) if right.ndim == 1 else core().product(left, right)


def eigen(matrix: NDArray[Any]) -> tuple[NDArray[np.float64], NDArray[np.complex128]]:
    """The eigenvalues, descending, and the eigenvectors of a positive semi-definite matrix."""
    values, vectors = core().eigen(matrix)
    return values, vectors


class Projection:
    """Projects vectors onto the span of some `columns`, which need not be independent."""

    def __init__(self, columns: NDArray[Any]) -> None:
        values, vectors = eigen(product(columns.conj().T, columns))
        kept = values > 1e-12 * values.max(initial=0)
        self._basis = product(columns, vectors[:, kept] / np.sqrt(values[kept]))

    def __call__(self, vector: NDArray[Any]) -> NDArray[np.complex128]:
        return product(self._basis, product(self._basis.T, vector.conj()).conj())
