"""The options of method "em", checked."""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, TypedDict

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import checks

MAX_TAPS = 4096
MAX_ITERATIONS = 64
COUPLED = ("transition", "process_cov", "initial_cov")


class _SearchOptions(TypedDict, total=False):
    beam: int | None
    variances: ArrayLike | None
    support: ArrayLike | None
    sparsity_rule: str | None
    threshold: float | None


class MatrixOptions(_SearchOptions, total=False):
    """The options of `recover` and `estimate_sc`."""

    transition: ArrayLike | None
    process_cov: ArrayLike | None
    initial_cov: ArrayLike | None


class OfdmOptions(_SearchOptions, total=False):
    """The options of `estimate_ofdm`."""

    sparsity: int | None
    schedule: ArrayLike | None
    correlation: ArrayLike | None


class TrackerOptions(OfdmOptions, total=False):
    """The options of both trackers."""

    forgetting: float | None


@dataclass(frozen=True)
class Coupling:
    """General dynamics s[t + 1] = A s[t] + v."""

    transitions: NDArray[np.complex128]
    """A, (1, M, M) or (T - 1, M, M)."""
    process_covs: NDArray[np.complex128]
    """The covariance V of v, likewise."""
    initial_cov: NDArray[np.complex128]
    """The covariance of s[0], (M, M)."""


class Settings:
    """What the user gave. None means that it is to be learned."""

    def __init__(self, taps: int, noise_var: float | None, options: Mapping[str, Any]) -> None:
        if taps > MAX_TAPS:
            raise ValueError(f'method "em" filters every tap, and takes at most {MAX_TAPS} taps, not {taps}')
        given = {name: value for name, value in options.items() if value is not None}
        self.taps, self.noise_var = taps, noise_var
        self.beam = checks.integer("beam", given.get("beam", 5), 1, checks.MAX_BEAM)
        self.correlation = _per_tap("correlation", given.get("correlation"), taps, 1.0)
        self.variances = _per_tap("variances", given.get("variances"), taps, np.inf)
        self.support = _support(given.get("support"), taps)
        self.schedule = _schedule(given.get("schedule"), taps)
        self.sparsity = self.schedule[-1] if self.schedule else None
        if "sparsity" in given:
            self.sparsity = checks.integer("sparsity", given["sparsity"], 1, taps)
            if self.schedule and self.schedule[-1] != self.sparsity:
                raise ValueError(f"schedule ends at {self.schedule[-1]}, but sparsity is {self.sparsity}")
        if self.support is not None and self.sparsity is not None:
            raise ValueError("support skips the search, so it cannot be given with sparsity or schedule")
        self.sparsity_rule = checks.choice(
            "sparsity_rule", given.get("sparsity_rule", "drop"), ("drop", "correlation")
        )
        self.threshold = (
            checks.number("threshold", given["threshold"], 0, 1) if "threshold" in given else None
        )
        self.forgetting = None
        if "forgetting" in given:
            self.forgetting = checks.number("forgetting", given["forgetting"], 1e-9, 1)
        self.coupling = _coupling(given, taps) if set(given) & set(COUPLED) else None
        self.options = {name: copy(getattr(self, name)) for name in given if name not in COUPLED}
        """Those that were given, bar the general dynamics, as plain data that the caller cannot change."""


def refuse(method: str, options: Mapping[str, Any]) -> None:
    """Raise if any of the `options` is given to a method other than "em"."""
    for name, value in options.items():
        if value is not None:
            raise ValueError(f'{name} belongs to method "em", but method is "{method}"')


def _per_tap(name: str, value: Any, taps: int, high: float) -> NDArray[np.float64] | None:
    if value is None:
        return None
    values = checks.array(name, value, float, (0, 1))
    if values.ndim and len(values) != taps:
        raise ValueError(f"{name} must be one number or one for each of the {taps} taps, not {len(values)}")
    for extreme in (values.min(), values.max()):
        checks.number(name, extreme, 0, high)
    return np.full(taps, values)


def _support(value: Any, taps: int) -> list[int] | None:
    if value is None:
        return None
    support = np.sort(checks.array("support", value, int, (1,)))
    if np.asarray(value).dtype == bool:
        raise ValueError("support must list tap numbers, not a mask; use numpy.flatnonzero")
    if len(outside := support[(support < 0) | (support >= taps)]):
        raise ValueError(f"support holds {outside[0]}, outside the taps 0 to {taps - 1}")
    if not np.diff(support).all():
        raise ValueError("support lists a tap twice")
    return list(map(int, support))


def _schedule(value: Any, taps: int) -> list[int]:
    if value is None:
        return []
    entries = checks.array("schedule", value, int, (1,))
    if not 1 <= len(entries) <= MAX_ITERATIONS:
        raise ValueError(f"schedule must list from 1 to {MAX_ITERATIONS} iterations, not {len(entries)}")
    if any(later > earlier for earlier, later in pairwise(entries)):
        raise ValueError("schedule must not grow: a tap that has left the support never returns")
    checks.integer("the end of schedule", entries[-1], 1, taps)
    return [min(int(entry), taps) for entry in entries]


def _coupling(given: dict[str, Any], taps: int) -> Coupling:
    if not {"transition", "process_cov"} <= set(given):
        raise ValueError("general dynamics need both transition and process_cov")
    if clash := {"correlation", "variances"} & set(given):
        raise ValueError(f"{min(clash)} cannot be given with transition and process_cov, which imply it")
    transitions = _squares("transition", given["transition"], taps, (2, 3))
    process_covs = _covariances("process_cov", given["process_cov"], taps, (2, 3))
    if "initial_cov" in given:
        return Coupling(
            transitions, process_covs, _covariances("initial_cov", given["initial_cov"], taps, (2,))[0]
        )
    if abs(np.linalg.eigvals(transitions[0])).max() > 1 - 1e-12:
        raise ValueError("transition has no steady state to start from: give initial_cov")
    from scipy.linalg import solve_discrete_lyapunov

    steady = solve_discrete_lyapunov(transitions[0], process_covs[0])
    return Coupling(transitions, process_covs, (steady + steady.conj().T) / 2)


def _squares(name: str, value: Any, taps: int, ndim: tuple[int, ...]) -> NDArray[np.complex128]:
    matrices = checks.array(name, value, complex, ndim)
    if matrices.shape[-2:] != (taps, taps) or not matrices.size:
        raise ValueError(f"{name} must be {taps} by {taps}, as there are {taps} taps, not {matrices.shape}")
    return matrices.reshape(-1, taps, taps)


def _covariances(name: str, value: Any, taps: int, ndim: tuple[int, ...]) -> NDArray[np.complex128]:
    matrices = _squares(name, value, taps, ndim)
    hermitian = (matrices + matrices.conj().transpose(0, 2, 1)) / 2
    tolerance = 1e-6 * abs(matrices).max()
    if abs(matrices - hermitian).max() > tolerance or np.linalg.eigvalsh(hermitian).min() < -tolerance:
        raise ValueError(f"{name} must be a covariance: Hermitian, without negative eigenvalues")
    return hermitian
