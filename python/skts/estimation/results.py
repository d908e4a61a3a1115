"""What the estimators return."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..files.pickles import PUBLIC_MODULE, State, Stored
from . import checks


@dataclass(frozen=True)
class Iteration:
    """One E-step and M-step of method "em"."""

    candidates: NDArray[np.int64]
    """The taps that the E-step ran on, which index `d` and `phi`, (C,)."""
    d: NDArray[np.float64]
    """(C,)."""
    phi: NDArray[np.float64]
    """The real part of the paper's Phi, (C, C)."""
    support: NDArray[np.int64]
    """The taps that the M-step chose."""
    score: float
    """d.c - c.phi.c, where c marks `support`."""


@dataclass(frozen=True)
class Recovery(Stored):
    """A sparse signal over T snapshots and M taps."""

    __module__ = PUBLIC_MODULE

    signal: NDArray[np.complex128]
    """The estimate, (T, M)."""
    support: NDArray[np.int64]
    """The taps that exist, ascending, (K,)."""
    noise_var: float
    """The noise variance of one observation: the given one, or the estimate."""
    powers: NDArray[np.float64]
    """The mean power of each tap of the support, (K,)."""
    delays: NDArray[np.float64] | None = None
    """Single carrier with a pulse shape: the delay of each path in symbols, (K,)."""
    history: Sequence[Iteration] = ()
    """Method "em": one record per iteration."""

    def _state(self) -> State:
        own = {field.name: getattr(self, field.name) for field in fields(Recovery)}
        return own | {"history": [vars(record) for record in self.history]}

    def _restore(self, state: State) -> None:
        own = {field.name: state[field.name] for field in fields(Recovery)}
        own["history"] = tuple(Iteration(**record) for record in own["history"])
        Recovery.__init__(self, **own)


class Offsets(NamedTuple):
    """What a receiver added to all paths of each symbol alike, each (T,).

    On carrier k it multiplied the channel by gain * exp(1j * phase - 2j pi k timing / fft_len).
    """

    timing: NDArray[np.float64]
    """In samples; positive if the paths came late."""
    phase: NDArray[np.float64]
    """At DC, in radians, from -pi to pi. The CFO's is in it."""
    gain: NDArray[np.float64]
    """Of the amplitude."""


class OfdmPosterior(Protocol):
    """What a method supplies to `OfdmEstimate`. Carriers are int64 (C,) and times float64 (T,)."""

    @property
    def times(self) -> NDArray[np.float64]: ...
    @property
    def delays(self) -> NDArray[np.float64]: ...
    @property
    def powers(self) -> NDArray[np.float64]: ...
    @property
    def doppler(self) -> float: ...
    @property
    def frequency_offset(self) -> float: ...
    @property
    def noise_var(self) -> float: ...

    def response(self, carriers: NDArray[Any], times: NDArray[Any] | None, single: bool) -> NDArray[Any]:
        """(T, C), complex64 if `single`, else complex128. No times means the pilot symbols' own."""

    def error_var(self, carriers: NDArray[Any], times: NDArray[Any] | None, single: bool) -> NDArray[Any]:
        """(T, C), float32 if `single`, else float64."""


class OfdmEstimate(Stored):
    """An OFDM channel, known at every carrier and time to within `error_var`.

    If the antennas or the ports had an axis, it follows (T, C) in the results, the antennas' first. Powers
    are then the mean over them, in which a port counts by the energy of its pilots.
    """

    __module__ = PUBLIC_MODULE
    __slots__ = ("_axes", "_posterior")

    def __init__(self, posterior: OfdmPosterior, axes: tuple[int, ...] = ()) -> None:
        self._posterior, self._axes = posterior, axes

    def response(
        self,
        carriers: ArrayLike,
        times: ArrayLike | None = None,
        *,
        single: bool = False,
        aligned: bool = False,
    ) -> NDArray[Any]:
        """The channel (T, C) at signed `carriers` (C,) and at `times` (T,), in OFDM symbols.

        `times` defaults to those of the pilot symbols. `single` gives complex64, which is faster.
        `aligned` takes the `offsets` out; otherwise it is the channel as received.
        """
        result = self._evaluate(
            self._posterior.response, np.complex64 if single else np.complex128, carriers, times, single
        )
        if aligned and (fft_len := getattr(self._posterior, "fft_len", None)):
            turns = 2j * np.pi / fft_len * np.reshape(carriers, (-1, *[1] * len(self._axes)))
            for row, timing, phase, gain in zip(result, *self.offsets(times), strict=True):
                row *= np.exp(turns * timing - 1j * phase) / gain
        return result

    def error_var(
        self,
        carriers: ArrayLike,
        times: ArrayLike | None = None,
        *,
        single: bool = False,
        aligned: bool = False,
    ) -> NDArray[Any]:
        """The expected squared error (T, C) of `response` at the same arguments."""
        result = self._evaluate(
            self._posterior.error_var, np.float32 if single else np.float64, carriers, times, single
        )
        if aligned:
            result /= self.offsets(times).gain.reshape(-1, *[1] * (result.ndim - 1)) ** 2
        return result

    def offsets(self, times: ArrayLike | None = None) -> Offsets:
        """The timing, phase and gain that the receiver added at `times`, by default the pilot symbols'.

        Only their changes can be known: what all symbols share counts as the channel's. Those that the
        pilots do not show, and all with method "em", are 0, 0 and 1.
        """
        when = self.times if times is None else checks.array("times", times, float, (0, 1)).reshape(-1)
        learned = getattr(self._posterior, "offsets", None)
        timing, phase, log_gain = learned(when).T if learned else np.zeros((3, len(when)))
        return Offsets(timing.copy(), np.angle(np.exp(1j * phase)), np.exp(log_gain))

    def _evaluate(
        self,
        evaluate: Callable[..., NDArray[Any]],
        dtype: type,
        carriers: ArrayLike,
        times: ArrayLike | None,
        single: bool,
    ) -> NDArray[Any]:
        where = checks.array("carriers", carriers, int, (0, 1)).reshape(-1)
        when = None if times is None else checks.array("times", times, float, (0, 1)).reshape(-1)
        shape = len(self.times if when is None else when), len(where), *self._axes
        size = math.prod(shape) * np.dtype(dtype).itemsize
        if size > checks.MAX_BYTES:
            checks.memory(f"a result of shape {shape}", size, "ask for fewer times or carriers in one call")
        if when is None or len(when) <= checks.MAX_BATCH_LEN:
            return evaluate(where, when, single)
        # The gains of all paths at all times can be far larger than the result, so they come in parts.
        result: NDArray[Any] = np.empty(shape, dtype)
        for first in range(0, len(when), checks.MAX_BATCH_LEN):
            part = slice(first, first + checks.MAX_BATCH_LEN)
            result[part] = evaluate(where, when[part], single)
        return result

    @property
    def times(self) -> NDArray[np.float64]:
        """The times of the pilot symbols, (T,)."""
        return self._posterior.times

    @property
    def delays(self) -> NDArray[np.float64]:
        """The delays of the paths in samples, ascending, (K,)."""
        return self._posterior.delays

    @property
    def powers(self) -> NDArray[np.float64]:
        """The mean power of each path, (K,)."""
        return self._posterior.powers

    @property
    def scatter(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The part that is not sparse, as a grid of delays and their powers. Empty if paths explain all."""
        return getattr(self._posterior, "scatter", (np.empty(0), np.empty(0)))

    @property
    def delay_spread(self) -> float:
        """The root-mean-square spread of the delays in samples, over the paths and the scatter."""
        delays, powers = map(np.concatenate, zip((self.delays, self.powers), self.scatter, strict=True))
        return delay_spread(delays, powers)

    @property
    def doppler(self) -> float:
        """The largest Doppler shift about `frequency_offset`, in cycles per OFDM symbol."""
        return self._posterior.doppler

    @property
    def frequency_offset(self) -> float:
        """The frequency offset common to all paths, in cycles per OFDM symbol."""
        return self._posterior.frequency_offset

    @property
    def noise_var(self) -> float:
        """The noise variance of one received value: the mean over the antennas that are not silent."""
        return self._posterior.noise_var

    @property
    def noise_vars(self) -> NDArray[np.float64]:
        """That of each antenna, (A,). Zero for one whose values were all zero."""
        return getattr(self._posterior, "noise_vars", np.array([self.noise_var]))

    def _state(self) -> State:
        from . import posteriors  # Which imports the methods, and they this module.

        return {"posterior": posteriors.state_of(self._posterior)}

    def _restore(self, state: State) -> None:
        from . import posteriors

        self._posterior = posteriors.restored(state["posterior"])
        self._axes = getattr(self._posterior, "axes", ())

    def __repr__(self) -> str:
        return (
            f"OfdmEstimate({len(self.delays)} paths, doppler={self.doppler:.3g}, "
            f"noise_var={self.noise_var:.3g})"
        )


def delay_spread(delays: NDArray[Any], powers: NDArray[Any]) -> float:
    """The RMS spread of `delays` weighted by `powers`; 0 when there are no paths."""
    if not powers.any():
        return 0.0
    mean = np.average(delays, weights=powers)
    return float(np.sqrt(np.average((delays - mean) ** 2, weights=powers)))
