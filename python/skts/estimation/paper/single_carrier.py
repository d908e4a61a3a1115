"""Method "em" for a single carrier: RT-sKTS with one training symbol in each snapshot."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..results import Recovery
from .model import Batch, training_batch
from .settings import Settings
from .tracker import RealTime, Snapshot


class ScEngine(RealTime):
    def __init__(self, settings: Settings) -> None:
        super().__init__(settings, _join, max(64, 2 * settings.taps), 1 / max(32, settings.taps))

    def follow(self, received: NDArray[np.complex128], training: NDArray[np.complex128]) -> Recovery:
        """`ScTracker.update` on checked arrays."""
        taps = self._settings.taps
        signal = np.empty((len(received), taps), complex)
        for t in range(len(received)):
            snapshot = {"received": complex(received[t]), "training": training[t : t + taps].copy()}
            signal[t] = self.update(snapshot, self.admit(snapshot))
        support = np.array(self.cascade.support, np.int64)
        return Recovery(signal, support, self.model.noise_var, self.cascade.variances[support])


def _join(snapshots: Sequence[Snapshot]) -> Batch:
    """A batch of consecutive symbols, each a received value and its window of training."""
    newest = [snapshot["training"][-1] for snapshot in snapshots]
    training = np.concatenate([snapshots[0]["training"][:-1], newest])
    return training_batch(np.array([snapshot["received"] for snapshot in snapshots], complex), training)
