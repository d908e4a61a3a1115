"""Equalises frames that have too few pilots, by taking soft decisions on the data as further ones."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...bindings import core
from ...estimation.results import OfdmEstimate
from .. import Array
from .known import estimate_known
from .wiener import WienerSmoother

_ROUNDS = 2
"""Of the sparse estimator. The second has the decisions that the first put right."""
_BATCH_SYMBOLS = 48
"""The most symbols that the estimator is given at once."""
_HOPELESS_SNR = 2
"""A frame that falls below it is lost or a false alarm, and no more is spent on it."""
_FAINT = 0.3
"""A soft decision below this share of the constellation's amplitude says too little to be used."""


class Symbols(NamedTuple):
    """A frame, as the equaliser takes it."""

    received: Array
    """(T, C), or (A, T, C) with several antennas."""
    known: Array
    """What was sent, or zero; (T, C)."""
    places: NDArray[np.int64]
    """Where unknown points are, in the flattened grid."""
    reference: int
    """The last row before the data in which most carriers are known."""


class Pass(NamedTuple):
    """One attempt at a frame. All but `sent` and `estimate` begin with the antennas' axis, if any."""

    response: NDArray[np.complex64]
    """The channel, (T, C)."""
    sent: NDArray[np.complex64]
    """What was known, and the soft decisions; (T, C)."""
    variance: NDArray[np.float32]
    """The noise of each resource element, with the error of `response`; (T, C)."""
    steps: NDArray[np.complex64]
    """The product of the steps in gain and phase up to each symbol, (T,)."""
    disturbed: NDArray[np.bool_]
    """The symbols with far more noise than those before, (T,)."""
    noise_var: Any
    estimate: OfdmEstimate | None = None
    """The sparse estimate, if one was made; of the last batch."""

    def steadied(self, received: Array) -> Array:
        """`received` as an estimator should see it: without the steps, and zero in disturbed symbols.

        If another antenna heard such a symbol well, the prediction stands in, so that the symbol is used.
        """
        if received.ndim == 2:
            return received * (~self.disturbed / self.steps)[:, None]
        patched = np.where(self.disturbed[..., None], self.response * self.sent, received)
        return patched * (~self.disturbed.all(0) / self.steps)[..., None]


class DecisionEqualiser:
    """For the carriers of `smoother`, which carry the constellation `points` wherever they carry no pilot."""

    def __init__(self, smoother: WienerSmoother, points: Array) -> None:
        self._smoother, self._points = smoother, points
        self._power = float(np.mean(abs(points) ** 2))
        self._tracker = core().DecisionTracker(points, smoother.full)
        self.start: OfdmEstimate | None = None
        """The last sparse estimate, from which the next frame's begins."""

    def track(self, symbols: Symbols, opening: Array | None = None) -> Pass:
        """The quick pass: predict each symbol's channel from those before; see `phy/decision_tracker.h`.

        `opening` is the smoother's estimate of the reference row, if the caller has it.
        """
        if opening is None:
            row = symbols.reference
            opening = self._smoother.estimate(symbols.received[..., row, :], symbols.known[row])
        return Pass(*self._tracker.run(*symbols, opening))

    def refit(self, symbols: Symbols, response: Array, estimate: OfdmEstimate | None) -> Pass:
        """Decide with the `response` (T, C) of `estimate`; learn only the noise and each symbol's gain."""
        fitted = Pass(*self._tracker.run(*symbols, response))
        return fitted._replace(noise_var=estimate.noise_var, estimate=estimate) if estimate else fitted

    def passes(self, symbols: Symbols) -> Iterator[Pass]:
        """Ever better channels, for as long as the caller asks: a quick one, then `_ROUNDS` sparse ones.

        This, `decide` and `expected_errors` are for one antenna.
        """
        yield (quick := self.track(symbols))
        received, latest, smoother = quick.steadied(symbols.received), quick, self._smoother
        data = np.zeros(received.shape, bool)
        data.flat[symbols.places] = True
        batches = np.array_split(np.arange(len(received)), -(-len(received) // _BATCH_SYMBOLS))
        estimates: list[OfdmEstimate | None] = [None] * len(batches)
        for _ in range(_ROUNDS):
            response = latest.response.copy()
            for index, rows in enumerate(batches):
                sent = latest.sent[rows]
                used = np.where(data[rows], abs(sent) > _FAINT * self._power**0.5, sent != 0)
                # With most decisions lost there is nothing to refine.
                if (used & (received[rows] != 0)).any() and 2 * np.sum(used & data[rows]) >= data[rows].sum():
                    estimates[index] = self.start = estimate_known(
                        received[rows],
                        sent * used,
                        smoother.carriers,
                        fft_len=smoother.fft_len,
                        delay_range=smoother.delay_range,
                        start=estimates[index] or self.start,
                    )
                    steady = self.start.response(smoother.carriers, np.arange(len(rows)), single=True)
                    response[rows] = steady * quick.steps[rows, None]
                    if self._power * np.mean(abs(steady) ** 2) < _HOPELESS_SNR * self.start.noise_var:
                        yield self.refit(symbols, response, self.start)
                        return
            if not any(estimates):
                return
            yield (latest := self.refit(symbols, response, estimates[-1]))

    def decide(self, symbols: Symbols, attempt: Pass) -> NDArray[np.uint8]:
        """The index of the nearest point at each place."""
        labels: NDArray[np.uint8] = self._tracker.nearest(symbols.received, attempt.response, symbols.places)
        return labels

    def expected_errors(self, symbols: Symbols, attempt: Pass) -> float:
        """How many of the decisions are expected to be wrong."""
        points, sinr = equalised(symbols.received, attempt.response, attempt.variance, symbols.places)
        distances = abs(np.subtract.outer(self._points, points)) ** 2
        return float(np.sum(1 - 1 / np.exp((distances.min(0) - distances) * sinr).sum(0)))


def equalised(received: Array, response: Array, variance: Array, places: Array) -> tuple[Array, Array]:
    """As `equalise.unbiased`, at the `places` of three grids (T, C).

    Grids (A, T, C) of several antennas are joined by maximum-ratio combining.
    """
    pair: tuple[Array, Array] = core().equalise_places(received, response, variance, places)
    return pair
