"""Sparse recovery one snapshot at a time: OMP, BPDN and re-weighted l1 dynamic filtering.

Each takes y (T, N) and matrices (T, N, M), and returns the signal (T, M). In simultaneous OMP the snapshots
are antennas, which share one matrix and one support.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammainccinv

from ..extras import require


def omp(y: NDArray[Any], matrices: NDArray[Any], sparsity: int, noise_var: float) -> NDArray[np.complex128]:
    """Orthogonal matching pursuit, stopped at `sparsity` taps or when only noise is left.

    Written here because scikit-learn's takes no complex values.
    """
    signal = np.zeros((len(y), matrices.shape[2]), complex)
    for estimate, observed, matrix in zip(signal, y, matrices, strict=True):
        directions = (matrix / np.linalg.norm(matrix, axis=0)).conj().T
        support: list[int] = []
        span, residual = np.empty((len(observed), 0), complex), observed
        while len(support) < min(sparsity, len(observed)):
            if np.vdot(residual, residual).real <= noise_var * len(observed):
                break
            support.append(int(np.argmax(abs(directions @ residual))))
            new = matrix[:, support[-1]] - span @ (span.conj().T @ matrix[:, support[-1]])
            span = np.c_[span, new / np.linalg.norm(new)]
            residual = residual - span[:, -1] * np.vdot(span[:, -1], residual)
        if support:
            estimate[support] = np.linalg.lstsq(matrix[:, support], observed, rcond=None)[0]
    return signal


def simultaneous_omp(
    y: NDArray[Any], matrix: NDArray[Any], noise_var: float, *, false_alarm: float = 1e-4, ridge: float = 4.0
) -> NDArray[np.complex128]:
    """OMP that adds the column with the most energy in the residuals of all antennas, y (A, N), together.

    It stops at a column whose energy noise alone exceeds with the probability `false_alarm`. With a `ridge`
    of 1, the gains are the posterior mean for equally strong paths; with 0, least squares. The defaults
    did best, of 36 settings with the grid of delays, on EVA at 20 dB, 1 to 32 antennas and 12 to 64 pilots.
    """
    antennas, count = y.shape
    directions = (matrix / np.linalg.norm(matrix, axis=0)).conj()
    least = noise_var * gammainccinv(antennas, false_alarm)
    signal, residual = np.zeros((antennas, matrix.shape[1]), complex), y
    support: list[int] = []
    while len(support) < count:
        energies = (abs(residual @ directions) ** 2).sum(0)
        if energies.max() <= least:
            break
        support.append(int(energies.argmax()))
        span = np.linalg.qr(matrix[:, support])[0]
        residual = y - y @ span.conj() @ span.T
    if support:
        columns = matrix[:, support]
        gram = columns.conj().T @ columns
        power = np.vdot(y, y).real / antennas / np.trace(gram).real
        gram += ridge * noise_var / power * np.eye(len(support))
        signal[:, support] = np.linalg.solve(gram, columns.conj().T @ y.T).T
    return signal


def bpdn(y: NDArray[Any], matrices: NDArray[Any], noise_var: float) -> NDArray[np.complex128]:
    """Basis pursuit denoising by SPGL1: the least l1 norm that leaves a residual the size of the noise."""
    require("spgl1")
    from spgl1 import spg_bpdn

    # SPGL1's tolerances are absolute.
    scale = np.linalg.norm(y) / len(y) ** 0.5
    radius = (noise_var * y.shape[1]) ** 0.5 / scale
    return scale * np.array(
        [
            spg_bpdn(matrix.astype(complex), observed / scale, radius, iscomplex=True, iter_lim=300)[0]
            for observed, matrix in zip(y, matrices, strict=True)
        ]
    )


def rw1l_df(
    y: NDArray[Any],
    matrices: NDArray[Any],
    correlation: float,
    noise_var: float,
    *,
    tau: float = 4.0,
    beta: float = 0.3,
    eta: float = 1.0,
    rounds: int = 3,
) -> NDArray[np.complex128]:
    """Charles and Rozell's re-weighted l1 dynamic filtering, which is causal.

    Each snapshot is solved `rounds` times as a lasso with the weights
    tau noise_var / (beta |last solution| + |prediction| + floor). The prediction is `correlation` times the
    previous snapshot's estimate, and the floor is `eta` times the noise on one tap. The defaults did best,
    of 24 settings, on synthetic and OFDM problems from 4 to 30 dB.
    """
    signal = np.zeros((len(y), matrices.shape[2]), complex)
    estimate = signal[0]
    for t, (observed, matrix) in enumerate(zip(y, matrices, strict=True)):
        estimate = correlation * estimate
        prior = abs(estimate) + eta * noise_var**0.5 / np.linalg.norm(matrix, axis=0)
        for _ in range(rounds):
            estimate = weighted_lasso(observed, matrix, tau * noise_var / (beta * abs(estimate) + prior))
        signal[t] = estimate
    return signal


def weighted_lasso(
    observed: NDArray[Any], matrix: NDArray[Any], weights: NDArray[Any], steps: int = 40
) -> NDArray[np.complex128]:
    """The x that minimises |observed - matrix @ x|^2 + weights . |x|, by ADMM."""
    adjoint = matrix.conj().T
    # In units of 1 / weights all taps share one threshold. The step puts it near the size of a tap.
    reach = adjoint / weights[:, None] ** 2
    gram = matrix @ reach
    threshold = np.linalg.norm(observed) / np.trace(gram).real ** 0.5
    fit = reach @ np.linalg.inv(gram + np.eye(len(observed)) / (2 * threshold))
    thresholds = threshold / weights
    sparse, dual = np.zeros((2, len(weights)), complex)
    for _ in range(steps):
        target = sparse - dual
        dual += 1.6 * (target + fit @ (observed - matrix @ target)) - 0.6 * sparse
        sparse = dual * (1 - thresholds / np.maximum(abs(dual), thresholds))
        dual -= sparse
    return sparse
