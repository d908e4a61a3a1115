"""Equalises frames that have too few pilots, by taking soft decisions on the data as further ones."""

import cmath
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...estimation.results import OfdmEstimate
from .. import Array
from ..sync.preamble import delay_range
from .known import estimate_known
from .wiener import WienerSmoother

_ROUNDS = 2
"""Of the sparse estimator. The second has the decisions that the first put right."""
_BATCH_SYMBOLS = 48
"""The most symbols that the estimator is given at once."""
_ALPHA, _BETA = 0.6, 0.2
"""The shares of each symbol's innovation that go into the response, and into its change per symbol."""
_SLOPE_KEPT = 0.95
"""Below 1, so that the slope of a carrier whose decisions are lost dies away."""
_NOISE_SYMBOLS = 8
"""The symbols over which the noise is averaged."""
_FAINT = 0.3
"""A soft decision below this share of the constellation's amplitude says too little to be used."""


class Pass(NamedTuple):
    """One attempt at a frame."""

    response: NDArray[np.complex128]
    """The channel, (T, C)."""
    noise_var: float
    estimate: OfdmEstimate | None
    """The sparse estimate of the last batch; None in the first pass."""


class DecisionEqualiser:
    """For signed `carriers` (C,) that carry the constellation `points` wherever they carry no pilot."""

    def __init__(self, fft_len: int, cp_len: int, carriers: Array, points: Array) -> None:
        self._fft_len, self._carriers, self._points = fft_len, carriers, points
        self._delay_range = delay_range(cp_len)
        self._power = float(np.mean(abs(points) ** 2))
        self._smoother = WienerSmoother(carriers, fft_len, self._delay_range)

    def passes(self, received: Array, known: Array, data: Array, reference: int) -> Iterator[Pass]:
        """Ever better channels, for as long as the caller asks: a quick one, then `_ROUNDS` sparse ones.

        `received`, `known` (what was sent, or zero) and `data` (where unknown symbols are) are (T, C).
        Row `reference` is the last before the data in which most carriers are known. Between passes the
        caller may clear elements of `data` that it finds empty.
        """
        latest, sent = self._track(received, known, data, reference)
        yield latest
        batches = np.array_split(np.arange(len(received)), -(-len(received) // _BATCH_SYMBOLS))
        estimates: list[OfdmEstimate | None] = [None] * len(batches)
        for _ in range(_ROUNDS):
            response = latest.response.copy()
            for index, rows in enumerate(batches):
                used = np.where(data[rows], abs(sent[rows]) > _FAINT * self._power**0.5, known[rows] != 0)
                # With most decisions lost there is nothing to refine.
                if used.any() and 2 * np.sum(used & data[rows]) >= data[rows].sum():
                    estimates[index] = estimate = estimate_known(
                        received[rows],
                        sent[rows] * used,
                        self._carriers,
                        fft_len=self._fft_len,
                        delay_range=self._delay_range,
                        start=estimates[index],
                    )
                    response[rows] = estimate.response(self._carriers, np.arange(len(rows)))
            noise_var = np.mean([each.noise_var for each in estimates if each] or latest.noise_var)
            latest = Pass(response, float(noise_var), estimates[-1])
            yield latest
            sent = np.where(data, self._posterior(received, response, latest.noise_var) @ self._points, known)

    def decide(self, received: Array, response: Array) -> NDArray[np.intp]:
        """The index of the nearest point for each value."""
        return self._distances(received, response).argmin(0)

    def expected_errors(self, received: Array, response: Array, noise_var: float) -> float:
        """How many of the decisions are expected to be wrong."""
        return float(np.sum(1 - self._posterior(received, response, noise_var).max(-1)))

    def _track(self, received: Array, known: Array, data: Array, reference: int) -> tuple[Pass, Array]:
        """Predict each symbol's channel from those before, decide, and correct. Also returns the decisions.

        One alpha-beta filter follows the common phase error φ, and another the rest. For each symbol y (C,):
            H = (H + slope) exp(j cfo)         x = E(point | y, H), or the pilot
            φ = angle Σ conj(x H) y            e = smooth(conj(x) (y - x H exp(j φ)) / max(|x|², power))
            H = H exp(j φ) + alpha e           slope = kept exp(j (cfo + φ)) slope + beta e
            cfo = cfo + beta φ
        """
        response, sent = np.empty(received.shape, complex), known.copy()
        response[: reference + 1] = current = self._smoother.estimate(received[reference], known[reference])
        slope = np.zeros_like(current)
        noise_var = cfo_rad = 0.0  # The CFO is in radians a symbol.
        for row in range(reference + 1, len(received)):
            values, unknown = received[row], data[row]
            current = (current + slope) * cmath.exp(1j * cfo_rad)
            distances = self._distances(values, current)
            nearest = distances.min(0)
            # The last symbol may be part empty, which would pass for noise.
            if row == reference + 1 or row < len(received) - 1:
                residual_var = nearest @ unknown / max(1, np.count_nonzero(unknown))
                noise_var += (residual_var - noise_var) / min(row - reference, _NOISE_SYMBOLS)
            likelihoods = _likelihoods(distances - nearest, noise_var)
            np.copyto(sent[row], self._points @ likelihoods / likelihoods.sum(0), where=unknown)
            expected = sent[row] * current
            phase_error_rad = cmath.phase(np.vdot(expected, values))
            rotation = cmath.exp(1j * phase_error_rad)
            weights = sent[row].conj() / np.maximum(abs(sent[row]) ** 2, self._power)
            innovation = self._smoother.smooth(weights * (values - rotation * expected))
            response[row] = rotated = rotation * current
            slope = _SLOPE_KEPT * cmath.exp(1j * (cfo_rad + phase_error_rad)) * slope + _BETA * innovation
            cfo_rad += _BETA * phase_error_rad
            current = rotated + _ALPHA * innovation
        return Pass(response, noise_var, None), sent

    def _distances(self, received: Array, response: Array) -> NDArray[np.float64]:
        """|y - point H|², with the points along a new first axis."""
        return abs(received - np.multiply.outer(self._points, response)) ** 2

    def _posterior(self, received: Array, response: Array, noise_var: float) -> Array:
        """The probability of each point, along a new last axis."""
        distances = self._distances(received, response)
        likelihoods = _likelihoods(distances - distances.min(0), noise_var)
        return np.moveaxis(likelihoods / likelihoods.sum(0), 0, -1)


def _likelihoods(distances: Array, noise_var: float) -> Array:
    return np.exp(distances / -(noise_var + 1e-100))
