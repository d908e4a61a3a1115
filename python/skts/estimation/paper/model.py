"""Method "em": a batch of observations, and the paper's model of it."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...bindings import core
from ...files.pickles import State
from .. import checks
from .settings import Coupling

MAX_SMOOTHER_BYTES = 4 << 30
NOISE_FLOOR = 1e-10
"""The least noise variance, relative to the observations' power, that double precision can filter with."""


@dataclass(frozen=True)
class Batch:
    """Observations and their operator."""

    measurements: Any
    """The core's view of them."""
    y: NDArray[np.complex128]
    steps: NDArray[np.float64]
    """The time from each snapshot to the next, (T - 1,)."""
    fixed: bool = False
    """Whether all snapshots share one matrix."""
    scalar: bool = False
    """Whether a snapshot is one training symbol."""

    @property
    def power(self) -> float:
        return float(np.vdot(self.y, self.y).real) / max(1, self.y.size)

    def pool(self, correlation: NDArray[np.float64]) -> int:
        return pool(correlation) if self.scalar else 1

    def rough_variances(self, correlation: NDArray[np.float64]) -> NDArray[np.float64]:
        return self.measurements.rough_variances(self.pool(correlation))


def pool(correlation: NDArray[np.float64]) -> int:
    """How many training symbols the rough variances treat as one snapshot: as many as taps, if coherent."""
    return max(1, int(0.5 / max(1 - correlation.mean(), 0.5 / len(correlation))))


def dense_batch(y: NDArray[np.complex128], matrices: NDArray[np.complex128]) -> Batch:
    return Batch(core().Dense(y, matrices), y, np.ones(len(y) - 1), fixed=matrices.ndim == 2)


def training_batch(received: NDArray[np.complex128], training: NDArray[np.complex128]) -> Batch:
    return Batch(core().Training(received, training), received, np.ones(len(received) - 1), scalar=True)


@dataclass(frozen=True)
class Model:
    """Everything that the smoother needs to know."""

    support: list[int]
    correlation: NDArray[np.float64]
    """Of each tap over one unit of time, (M,)."""
    variances: NDArray[np.float64]
    """(M,)."""
    noise_var: float
    coupling: Coupling | None = None

    def state(self) -> State:
        """Without the general dynamics, which only a model that is never stored has."""
        support = np.array(self.support, np.int64)
        return {
            "support": support,
            "correlation": self.correlation.copy(),
            "variances": self.variances,
            "noise_var": self.noise_var,
        }

    @classmethod
    def from_state(cls, state: State) -> "Model":
        return cls(state["support"].tolist(), state["correlation"], state["variances"], state["noise_var"])

    def arguments(self, batch: Batch) -> tuple[Any, Any, list[int], float]:
        """The measurements, dynamics, support and noise variance, as the core takes them."""
        general: tuple[Any, ...] = ()
        if self.coupling:
            general = (
                list(self.coupling.transitions),
                list(self.coupling.process_covs),
                self.coupling.initial_cov,
            )
        dynamics = core().Dynamics(self.correlation, self.variances, batch.steps, *general)
        noise_var = max(self.noise_var, NOISE_FLOOR * batch.power) or 1.0
        return batch.measurements, dynamics, self.support, noise_var

    def smooth(self, batch: Batch, want: str) -> Any:
        """The posterior, as far as "likelihood", "means", "objective" or "covariances"."""
        if want != "likelihood":
            self.check_memory(batch, want)
        return core().smooth(*self.arguments(batch), getattr(core().Want, want))

    def check_memory(self, batch: Batch, want: str) -> None:
        """The smoother keeps two vectors for each observation, and a covariance for some snapshots."""
        taps = len(self.variances) if self.coupling else len(self.support)
        snapshots = len(batch.steps) + 1
        squares = {"means": 0.0, "objective": snapshots, "covariances": 3 * snapshots}[want]
        if want == "objective" and not self.coupling and batch.y.size < 0.75 * taps * snapshots:
            decay = -math.log(max(self.correlation.min(), 1e-9)) * batch.steps.sum()
            squares = min(squares, decay / 2)
        needed = 16 * taps * (2 * batch.y.size + 2 * snapshots + taps * (squares + 8))
        what = f'the smoother of method "em", on {snapshots} snapshots of {taps} taps,'
        checks.memory(what, needed, "use shorter batches or fewer taps", MAX_SMOOTHER_BYTES)
