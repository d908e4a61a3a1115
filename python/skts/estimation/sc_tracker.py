"""Causal tracking of a single-carrier channel."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..bindings import core
from ..files.pickles import PUBLIC_MODULE, State, Stored
from . import checks, paper
from .locking import Locked, exclusive
from .recover import noise
from .results import Recovery
from .single_carrier import symbols

if TYPE_CHECKING:
    from typing_extensions import Unpack


class ScTracker(Locked, Stored):
    """Follows the impulse response of `estimate_sc` symbol by symbol, from the past alone.

    Method "auto" runs a Kalman filter on the paths that a correlator finds, at most 64, and needs no
    settings. At first, and on dense channels, it averages that with filters on all taps; `signal` then has
    values outside `support` too.

    Method "em" is the paper's RT-sKTS, whose filters cover all taps. Its `em_options` are those of `recover`
    bar the general dynamics, and `forgetting`, the weight of the newest symbol in the search.

    Calls from several threads take turns.
    """

    __module__ = PUBLIC_MODULE

    def __init__(
        self,
        *,
        taps: int,
        method: str = "auto",
        noise_var: float | None = None,
        **em_options: "Unpack[paper.TrackerOptions]",
    ) -> None:
        super().__init__()
        checks.keywords(em_options, paper.TrackerOptions.__annotations__, ScTracker)
        self._taps = checks.integer("taps", taps, 1, checks.MAX_DELAY_SPAN)
        self._noise_var = noise(noise_var)
        self._settings = None
        if checks.choice("method", method, checks.METHODS) == "em":
            self._settings = paper.Settings(self._taps, self._noise_var, em_options)
        else:
            paper.refuse(method, em_options)
        self.reset()

    @exclusive
    def reset(self) -> None:
        """Forget everything that was received."""
        self._engine: Any
        if self._settings is None:
            self._engine = core().PathTracker(self._taps, self._noise_var)
        else:
            self._engine = paper.ScEngine(self._settings)

    @exclusive
    def update(self, received: ArrayLike, training: ArrayLike) -> Recovery:
        """Take the next n received values, and the n + taps - 1 known or decided symbols they depend on.

        So `training` begins with the last taps - 1 symbols of the call before. Row t of the result's
        `signal`, (n, taps), uses nothing after `received[t]`, and does not depend on how the stream is cut
        into calls. The other fields describe the last row. A call with bad arguments changes nothing.
        """
        y, sent = symbols(received, training, self._taps)
        engine = self._engine
        if self._settings is not None:
            return engine.follow(y, sent)
        signal = engine.update(y, sent)
        order = np.argsort(paths := np.array(engine.paths, np.int64))
        return Recovery(signal, paths[order], engine.noise_var, engine.powers[order])

    @exclusive
    def _state(self) -> State:
        method = {"method": "auto"} if self._settings is None else {"method": "em", **self._settings.options}
        arguments = {"taps": self._taps, "noise_var": self._noise_var, **method}
        return {"arguments": arguments, "engine": self._engine.state()}

    def _restore(self, state: State) -> None:
        ScTracker.__init__(self, **state["arguments"])
        if self._settings is None:
            self._engine = core().PathTracker.from_state(state["engine"])
        else:
            self._engine.resume(state["engine"])
