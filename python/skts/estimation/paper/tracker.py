"""Method "em" in real time: the paper's RT-sKTS, which learns what it was not given as it goes."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...bindings import core
from ...files.pickles import State
from .. import checks
from . import learning, smoothing
from .model import NOISE_FLOOR, Batch, Model, pool
from .settings import Settings

MAX_FILTERS = 8
LEVEL_JUMP = 1e4

Snapshot = dict[str, Any]
"""The observations of one instant, as plain data."""


class RealTime:
    """A cascade of Kalman filters, fed one snapshot at a time.

    `join` makes a batch of a sequence of snapshots. Unknown statistics come from the
    batch method on the last `window` of them: after 1, 2, 4, ... snapshots, and then after every two windows.
    """

    def __init__(
        self, settings: Settings, join: Callable[[Sequence[Snapshot]], Batch], window: int, forgetting: float
    ) -> None:
        if len(settings.schedule) >= MAX_FILTERS:
            raise ValueError(f"schedule may list at most {MAX_FILTERS - 1} iterations in a tracker")
        self._settings, self._join = settings, join
        self._forgetting = settings.forgetting or forgetting
        self._searches = settings.support is None
        self._learns = learning.has_unknowns(settings) or (self._searches and settings.sparsity is None)
        self._first = list(range(settings.taps)) if settings.support is None else settings.support
        self._window = window
        self._restart()

    def _restart(self) -> None:
        settings, zeros = self._settings, np.zeros(self._settings.taps)
        filters = 1 + (max(1, len(settings.schedule)) if self._searches else 0)
        self.cascade = core().Cascade(settings.taps, filters, settings.beam)
        correlation = zeros if settings.correlation is None else settings.correlation
        self.model = Model([], correlation, zeros, settings.noise_var or 0.0)
        """The statistics in use. The support and variances in use are the cascade's."""
        self._recent: deque[Snapshot] = deque(maxlen=self._window)
        self._snapshots, self._relearn_at, self._weak_observations, self._power = 0, 1, 0, 0.0

    def state(self) -> State:
        """What has been learned."""
        return {
            "cascade": self.cascade.state(),
            "model": self.model.state(),
            "recent": list(self._recent),
            "snapshots": self._snapshots,
            "relearn_at": self._relearn_at,
            "weak_observations": self._weak_observations,
            "power": self._power,
        }

    def resume(self, state: State) -> None:
        """Goes on from the `state` of a tracker with the same settings."""
        self.cascade, self.model = (
            core().Cascade.from_state(state["cascade"]),
            Model.from_state(state["model"]),
        )
        if self._settings.correlation is not None:  # The same array, which `OfdmEngine` keeps up to date.
            self.model = replace(self.model, correlation=self._settings.correlation)
        self._recent = deque(state["recent"], self._window)
        self._snapshots, self._relearn_at = state["snapshots"], state["relearn_at"]
        self._weak_observations, self._power = state["weak_observations"], state["power"]

    def _follow_level(self, power: float, observations: int) -> None:
        """The filters would take thousands of snapshots to forget a far louder signal, so start afresh."""
        self._weak_observations = (
            self._weak_observations + observations if LEVEL_JUMP * power < self._power else 0
        )
        if self._weak_observations >= 8 or 0 < LEVEL_JUMP * self._power < power:
            self._restart()
        self._snapshots += 1
        self._power += (power - self._power) / min(self._snapshots, self._window)

    def _relearn(self) -> None:
        """Fits the model to as many of the latest snapshots as the smoother has room for."""
        latest = list(self._recent)
        while latest:
            try:
                self.model = smoothing.fit(self._join(latest), self._settings)[0]
                return
            except checks.TooLarge:
                latest = latest[(len(latest) + 1) // 2 :]

    def admit(self, snapshot: Snapshot) -> Batch:
        """The batch of `snapshot` alone, unless that is too large to learn from. Changes nothing."""
        batch = self._join([snapshot])
        if self._learns and batch.y.size > 1:
            first = replace(self.model, support=self._first)
            first.check_memory(batch, "objective" if self._searches else "means")
        return batch

    def update(self, snapshot: Snapshot, batch: Batch, step: float = 1.0) -> NDArray[np.complex128]:
        """The taps (M,) at an admitted `snapshot`, which comes `step` units of time after the last one."""
        settings = self._settings
        if power := batch.power:
            self._follow_level(power, batch.y.size)
        if self._learns and self._snapshots and batch.y.size:
            self._recent.append(snapshot)
            if self._snapshots >= self._relearn_at:
                self._relearn()
                self._relearn_at += min(self._relearn_at, 2 * self._window)
        schedule = settings.schedule or [settings.sparsity or max(1, len(self.model.support))]
        return self.cascade.update(
            batch.measurements,
            schedule if self._searches else [],
            self._first,
            self.model.correlation,
            np.zeros(0) if settings.variances is None else settings.variances,
            max(self.model.noise_var, NOISE_FLOOR * max(power, self._power)) or 1.0,
            self._forgetting,
            pool(self.model.correlation) if batch.scalar else 1,
            step,
        )[:, 0]
