"""Method "em" for OFDM: one tap for each whole delay, and AR(1) fading."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import j0

from ...bindings import core
from ...files.pickles import State
from .. import checks
from ..ofdm_settings import OfdmSettings
from ..serial import product
from ..symbols import Symbols
from . import smoothing
from .model import Batch, Model
from .settings import Settings
from .tracker import RealTime, Snapshot

FORGETTING = 0.4
WINDOW = 30
_FIRST_ZERO = 2.404825557695773
"""Of the Bessel function J0."""


def _copied(*fields: Any) -> Symbols:
    kinds = complex, complex, np.int64, np.int64, float
    return Symbols(*(np.array(field, kind, ndmin=1) for field, kind in zip(fields, kinds, strict=True)))


class _Grid(NamedTuple):
    """The taps: whole delays from `first_delay` on."""

    fft_len: int
    first_delay: int
    taps: int

    @classmethod
    def covering(cls, ofdm: OfdmSettings) -> "_Grid":
        """From below the delay range to above it."""
        first, last = math.floor(ofdm.delay_range[0]), math.ceil(ofdm.delay_range[1])
        return cls(ofdm.fft_len, first, min(ofdm.fft_len, last - first + 1))

    def batch(self, symbols: Symbols) -> Batch:
        *flat, counts, times = symbols
        measurements = core().Ofdm(*flat, counts, self.fft_len, self.first_delay, self.taps)
        rows = np.split(symbols.carriers, np.cumsum(counts)[:-1]) if np.ptp(counts) == 0 else []
        fixed = len(rows) > 1 and all(np.array_equal(row, rows[0]) for row in rows)
        return Batch(measurements, symbols.received, np.diff(times), fixed)

    def join(self, snapshots: Sequence[Snapshot]) -> Batch:
        return self.batch(
            Symbols(*(np.concatenate([part[key] for part in snapshots]) for key in Symbols._fields))
        )


class _Posterior:
    """The parts of an `OfdmPosterior` that follow from the taps' means and covariances."""

    frequency_offset = 0.0

    def __init__(
        self, grid: _Grid, model: Model, doppler: float | None, times: NDArray[np.float64], step: float
    ) -> None:
        self._grid, self._model, self._given_doppler, self._step = grid, model, doppler, step
        self.times, self.noise_var = times, model.noise_var
        self.delays = grid.first_delay + np.array(model.support, float)
        self.powers = model.variances[model.support]

    def state(self) -> State:
        return {"grid": self._grid._asdict(), "model": self._model.state(), "doppler": self._given_doppler}

    @staticmethod
    def _common(state: State) -> tuple[_Grid, Model, float | None]:
        return _Grid(**state["grid"]), Model.from_state(state["model"]), state["doppler"]

    @property
    def doppler(self) -> float:
        """That of the Jakes process with the model's correlation from one pilot symbol to the next."""
        if self._given_doppler is not None:
            return self._given_doppler
        angles = np.linspace(_FIRST_ZERO, 0, 1000)
        change = 1 - self._model.correlation.mean() ** self._step
        return float(np.interp(-math.sqrt(change), -np.sqrt(1 - j0(angles)), angles)) / (
            2 * math.pi * self._step
        )

    def response(self, carriers: NDArray[Any], times: NDArray[Any] | None, single: bool) -> NDArray[Any]:
        response = product(self._means(self.times if times is None else times), self._steering(carriers))
        return response.astype(np.complex64) if single else response

    def error_var(self, carriers: NDArray[Any], times: NDArray[Any] | None, single: bool) -> NDArray[Any]:
        steering = self._steering(carriers)
        times = self.times if times is None else times
        covariances = self._covariances(times)
        errors = np.empty((len(times), len(carriers)), np.float32 if single else float)
        for error, covariance in zip(errors, covariances, strict=True):
            error[:] = np.sum(steering * product(covariance, steering.conj()), axis=0).real
        return np.maximum(errors, 0, out=errors)

    def _steering(self, carriers: NDArray[Any]) -> NDArray[np.complex128]:
        self._check_memory(len(carriers), "carriers")
        return np.exp(-2j * np.pi / self._grid.fft_len * np.outer(self.delays, carriers))

    def _check_memory(self, count: int, axis: str) -> None:
        """Up to three complex arrays at a time have a value for each tap and each carrier, or time."""
        taps = len(self.delays)
        checks.memory(
            f"{taps} taps at {count} {axis}", 48 * taps * count, f"ask for fewer {axis} in one call"
        )

    def _means(self, times: NDArray[np.float64]) -> NDArray[np.complex128]:
        """(T, K)."""
        raise NotImplementedError

    def _covariances(self, times: NDArray[np.float64]) -> Iterable[NDArray[np.complex128]]:
        """T of (K, K)."""
        raise NotImplementedError


class Smoothed(_Posterior):
    """Any time is a symbol without pilots, so the final smoothing runs when the times are known."""

    def __init__(self, grid: _Grid, model: Model, doppler: float | None, symbols: Symbols) -> None:
        super().__init__(grid, model, doppler, symbols.times, _usual_step(symbols))
        self._symbols = symbols

    def state(self) -> State:
        return {"kind": "smoothed", **super().state(), "symbols": self._symbols._asdict()}

    @classmethod
    def from_state(cls, state: State) -> "Smoothed":
        return cls(*cls._common(state), Symbols(**state["symbols"]))

    def _smooth(self, times: NDArray[np.float64], want: str) -> tuple[Any, NDArray[np.int64]]:
        """The posterior, and the place in it of each of `times`."""
        merged = np.union1d(self.times, times)
        counts = np.zeros(len(merged), np.int64)
        np.add.at(counts, np.searchsorted(merged, self.times), self._symbols.counts)
        batch = self._grid.batch(self._symbols._replace(counts=counts, times=merged))
        return self._model.smooth(batch, want), np.searchsorted(merged, times)

    def _means(self, times: NDArray[np.float64]) -> NDArray[np.complex128]:
        posterior, places = self._smooth(times, "means")
        return posterior.means.T[places]

    def _covariances(self, times: NDArray[np.float64]) -> Iterable[NDArray[np.complex128]]:
        posterior, places = self._smooth(times, "covariances")
        covariances = posterior.covariances
        return [covariances[place] for place in places]


class Filtered(_Posterior):
    """The filter's state at one time. A stationary AR(1) process looks the same forwards and backwards."""

    def __init__(
        self,
        grid: _Grid,
        model: Model,
        doppler: float | None,
        time: float,
        step: float,
        mean: NDArray[Any],
        covariance: NDArray[Any],
    ) -> None:
        """`mean` (K,) and `covariance` (K, K) are those of the model's support."""
        super().__init__(grid, model, doppler, np.array([time]), step)
        self._mean, self._covariance = mean, covariance

    def state(self) -> State:
        own = {"time": self.times[0], "step": self._step, "mean": self._mean, "covariance": self._covariance}
        return {"kind": "filtered", **super().state(), **own}

    @classmethod
    def from_state(cls, state: State) -> "Filtered":
        return cls(*cls._common(state), state["time"], state["step"], state["mean"], state["covariance"])

    def _decays(self, times: NDArray[np.float64]) -> NDArray[np.float64]:
        self._check_memory(len(times), "times")
        return self._model.correlation[self._model.support] ** abs(times - self.times)[:, None]

    def _means(self, times: NDArray[np.float64]) -> NDArray[np.complex128]:
        return self._decays(times) * self._mean

    def _covariances(self, times: NDArray[np.float64]) -> Iterable[NDArray[np.complex128]]:
        return (
            np.outer(a, a) * self._covariance + np.diag((1 - a**2) * self.powers) for a in self._decays(times)
        )


def estimate_ofdm(symbols: Symbols, ofdm: OfdmSettings, options: Mapping[str, Any]) -> _Posterior:
    """sKTS on checked symbols."""
    grid, symbols, doppler = _Grid.covering(ofdm), _copied(*symbols), ofdm.doppler
    settings = _settings(grid, ofdm, options)
    if doppler is not None:
        settings.correlation = np.full(grid.taps, _correlation(doppler, _usual_step(symbols)))
    has_pilots = symbols.counts > 0
    batch = grid.batch(symbols._replace(counts=symbols.counts[has_pilots], times=symbols.times[has_pilots]))
    return Smoothed(grid, smoothing.fit(batch, settings)[0], doppler, symbols)


class OfdmEngine:
    """RT-sKTS on checked symbols."""

    def __init__(self, ofdm: OfdmSettings, options: Mapping[str, Any]) -> None:
        self._grid, self._doppler = _Grid.covering(ofdm), ofdm.doppler
        self._settings = _settings(self._grid, ofdm, options)
        self.options = self._settings.options
        if self._doppler is not None:
            self._settings.correlation = np.full(self._grid.taps, _correlation(self._doppler, 1.0))
        self._tracker = RealTime(self._settings, self._grid.join, WINDOW, FORGETTING)
        self._time: float | None = None
        self._pilot_time: float | None = None
        self._step = 1.0

    def update(
        self, received: NDArray[Any], pilots: NDArray[Any], carriers: NDArray[Any], time: float
    ) -> _Posterior:
        symbol = _copied(received, pilots, carriers, len(received), time)._asdict()
        batch = self._tracker.admit(symbol)
        if len(received):
            if self._pilot_time is not None and time > self._pilot_time:
                self._step = time - self._pilot_time
            self._pilot_time = time
        if self._doppler is not None and self._settings.correlation is not None:
            self._settings.correlation[:] = _correlation(self._doppler, self._step)
        taps = self._tracker.update(symbol, batch, 0.0 if self._time is None else time - self._time)
        self._time = time
        cascade, used = self._tracker.cascade, self._tracker.model
        support = cascade.support
        model = Model(support, used.correlation.copy(), cascade.variances.copy(), used.noise_var)
        covariance = cascade.covariance[np.ix_(support, support)]
        return Filtered(self._grid, model, self._doppler, time, self._step, taps[support], covariance)

    def state(self) -> State:
        """What has been learned."""
        return {
            **self._tracker.state(),
            "time": self._time,
            "pilot_time": self._pilot_time,
            "step": self._step,
        }

    def resume(self, state: State) -> None:
        """Goes on from the `state` of an engine with the same settings."""
        self._tracker.resume(state)
        self._time, self._pilot_time, self._step = state["time"], state["pilot_time"], state["step"]


def _settings(grid: _Grid, ofdm: OfdmSettings, options: Mapping[str, Any]) -> Settings:
    if ofdm.doppler is not None and options.get("correlation") is not None:
        raise ValueError("doppler and correlation say the same thing: give one of them")
    return Settings(grid.taps, ofdm.noise_var, options)


def _usual_step(symbols: Symbols) -> float:
    """The time from one pilot symbol to the next."""
    steps = np.diff(np.unique(symbols.times[symbols.counts > 0]))
    return float(np.median(steps)) if len(steps) else 1.0


def _correlation(doppler: float, step: float) -> float:
    """Per OFDM symbol, of the AR(1) process that matches Jakes's correlation over `step` symbols."""
    return max(0.0, float(j0(min(2 * math.pi * doppler * step, _FIRST_ZERO)))) ** (1 / step)
