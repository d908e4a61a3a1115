"""Follows an OFDM channel symbol by symbol."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..bindings import core
from ..files.pickles import PUBLIC_MODULE, State, Stored
from . import checks, ofdm_settings, paper, symbols
from .ambiguity import warn_if_ambiguous
from .locking import Locked, exclusive
from .posteriors import Piecewise, assembled
from .results import OfdmEstimate

if TYPE_CHECKING:
    from typing_extensions import Unpack


class OfdmTracker(Locked, Stored):
    """A causal estimator: each result rests on that symbol and earlier ones.

    The arguments are those of `estimate_ofdm`. Method "em" is the published real-time variant.
    Calls from several threads take turns.
    """

    __module__ = PUBLIC_MODULE

    def __init__(
        self,
        *,
        fft_len: int,
        delay_range: tuple[float, float],
        method: str = "auto",
        noise_var: float | None = None,
        doppler: float | None = None,
        **options: "Unpack[paper.TrackerOptions]",
    ) -> None:
        super().__init__()
        checks.keywords(options, paper.TrackerOptions.__annotations__, OfdmTracker)
        self._settings = ofdm_settings.check(fft_len, delay_range, method, noise_var, doppler, options)
        self._method, self._options = method, options
        self.reset()

    @exclusive
    def reset(self) -> None:
        """Forgets the channel, the time, and the number of antennas and ports."""
        fft_len, delay_range, noise_var, doppler = self._settings
        self._engine: Any
        if self._method == "em":
            self._engine = paper.OfdmEngine(self._settings, self._options)
            self._options = self._engine.options
        else:
            self._engine = core().Tracker(fft_len, *delay_range, noise_var, doppler)
        self._time: float | None = None
        self._may_warn = self._method == "auto"
        self._form: symbols.Form | None = None

    def _restart(self) -> None:
        """Forgets the gains and the time, but expects the PDP that it has learned."""
        if self._method == "auto":
            self._engine, self._time = self._engine.restarted(), None
        else:
            self.reset()

    @exclusive
    def update(
        self, received: ArrayLike, pilots: ArrayLike, carriers: ArrayLike, time: float | None = None
    ) -> OfdmEstimate:
        """Takes one symbol's pilots, each argument (N,), and returns the channel at that symbol.

        `received` may be (N, A) and `pilots` (N, P), as for `estimate_ofdm`, if they are so in every update.
        `time` is in OFDM symbols and must increase; by default it is one after the last. The result
        predicts the channel at later times. A symbol without pilots gets that prediction.
        """
        if time is None:
            time = 0.0 if self._time is None else self._time + 1
        else:
            time = checks.number("time", time)
        if self._time is not None and time <= self._time:
            raise ValueError(f"time must increase, but {time:g} follows {self._time:g}")
        plain = self._form == ((), ()) and self._method == "auto"
        if plain and (found := self._engine.try_update(received, pilots, carriers, time, symbols.LARGEST)):
            return self._result(found, time, ())
        symbol = symbols.one(received, pilots, carriers, time, self._settings.fft_len, self._form)
        if self._time is None and not len(symbol.carriers):
            raise ValueError("received is empty: the first symbol must have at least one pilot")
        return self._result(self._pieces(symbol)[0], time, symbol.axes)

    @exclusive
    def _follow(self, batch: symbols.Symbols) -> OfdmEstimate:
        """Updates with each symbol of a batch, unchecked. Every time is answered causally."""
        pieces = self._pieces(batch)
        boundaries = [piece.times[0] for piece in pieces[1:]]
        whole = Piecewise(batch.times, pieces, boundaries, len(pieces) - 1)
        return self._result(whole, float(batch.times[-1]), batch.axes)

    def _pieces(self, batch: symbols.Symbols) -> list[Any]:
        """Updates with each symbol, and returns the posteriors that cover them in turn."""
        if self._method == "auto":
            pieces = [assembled([(1, run)], own, batch.axes) for run, own in self._engine.follow(*batch)]
        else:
            symbols.refuse_axes(batch.axes)
            ends = np.cumsum(batch.counts).tolist()
            pieces = [
                self._engine.update(*(values[begin:end] for values in batch[:3]), time)
                for begin, end, time in zip([0, *ends], ends, batch.times.tolist(), strict=False)
            ]
        self._form = batch.form
        return pieces

    @exclusive
    def _state(self) -> State:
        return {
            "arguments": {**self._settings._asdict(), "method": self._method, **self._options},
            "engine": self._engine.state(),
            "time": self._time,
            "may_warn": self._may_warn,
            "form": self._form,
        }

    def _restore(self, state: State) -> None:
        OfdmTracker.__init__(self, **state["arguments"])
        self._time, self._may_warn = state["time"], state["may_warn"]
        if form := state["form"]:
            self._form = tuple(form[0]), tuple(form[1])
        if self._method == "em":
            self._engine.resume(state["engine"])
        else:
            self._engine = core().Tracker.from_state(state["engine"])

    def _result(self, posterior: Any, time: float, axes: tuple[int, ...]) -> OfdmEstimate:
        self._time = time
        if self._may_warn and warn_if_ambiguous(self._engine.ambiguity, self._settings.delay_range, depth=3):
            self._may_warn = False
        return OfdmEstimate(posterior, axes)
