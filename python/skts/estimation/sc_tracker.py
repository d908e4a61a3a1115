"""Causal tracking of a single-carrier channel."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import checks
from .paper import settings as em_settings
from .paper.model import Block, core, training_block
from .paper.tracker import RealTime
from .recover import noise
from .results import Recovery
from .single_carrier import symbols


class ScTracker:
    """Follows the impulse response of `estimate_sc` symbol by symbol, from the past alone.

    Method "auto" runs a Kalman filter on the paths that a correlator finds, at most 64, and needs no
    settings. Method "em" is the paper's RT-sKTS, whose filters cover all taps. Its `em_options` are those
    of `recover` bar the general dynamics, and `forgetting`, the weight of the newest symbol in the search.
    """

    def __init__(
        self, *, taps: int, method: str = "auto", noise_var: float | None = None, **em_options: Any
    ) -> None:
        self._taps = checks.integer("taps", taps, 1, checks.MAX_DELAY_SPAN)
        self._noise_var = noise(noise_var)
        self._settings = None
        if checks.choice("method", method, checks.METHODS) == "em":
            self._settings = em_settings.Settings(self._taps, self._noise_var, em_options, ("forgetting",))
        else:
            em_settings.refuse(method, em_options)
        self.reset()

    def reset(self) -> None:
        """Forget everything that was received."""
        self._engine: Any
        if self._settings is None:
            self._engine = core().PathTracker(self._taps, self._noise_var)
        else:
            self._engine = RealTime(self._settings, _join, max(64, 2 * self._taps), 1 / max(32, self._taps))

    def update(self, received: ArrayLike, training: ArrayLike) -> Recovery:
        """Take the next n received values, and the n + taps - 1 known or decided symbols they depend on.

        So `training` begins with the last taps - 1 symbols of the call before. Row t of the result's
        `signal`, (n, taps), uses nothing after `received[t]`, and does not depend on how the stream is cut
        into calls. The other fields describe the last row. A call with bad arguments changes nothing.
        """
        heard, sent = symbols(received, training, self._taps)
        engine = self._engine
        if self._settings is None:
            signal = engine.update(heard, sent)
            order = np.argsort(paths := np.array(engine.paths, np.int64))
            return Recovery(signal, paths[order], engine.noise_var, engine.powers[order])
        signal = np.empty((len(heard), self._taps), complex)
        for t in range(len(heard)):
            signal[t] = engine.update((heard[t], sent[t : t + self._taps].copy()))
        support = np.array(engine.cascade.support, np.int64)
        return Recovery(signal, support, engine.model.noise_var, engine.cascade.variances[support])


def _join(snapshots: Sequence[tuple[complex, NDArray[np.complex128]]]) -> Block:
    """A block of consecutive symbols, each a received value and its window of training."""
    training = np.concatenate([snapshots[0][1][:-1], [window[-1] for _, window in snapshots]])
    return training_block(np.array([value for value, _ in snapshots], complex), training)
