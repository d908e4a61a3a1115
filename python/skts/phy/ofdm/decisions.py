"""Equalises frames that have too few pilots, by taking soft decisions on the data as further ones."""

import cmath
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...estimation.results import OfdmEstimate
from ..sync.preamble import delay_range
from .known import estimate_known
from .smoothing import Smoothers

ROUNDS = 2
SEGMENT = 48
"""The most symbols that the estimator is given at once."""
# The share of each symbol's surprise that goes into the response, and into its change per symbol.
_GAIN, _SLOPE_GAIN = 0.6, 0.2
_SLOPE_KEPT = 0.95
_FAINT = 0.3
"""A soft decision below this share of the constellation's amplitude says too little to be used."""


class Pass(NamedTuple):
    """One attempt at a frame."""

    response: NDArray[np.complex128]
    """The channel, (T, C)."""
    noise_var: float
    estimate: OfdmEstimate | None
    """The sparse estimate of the last segment; None in the first pass."""


class DecisionEqualiser:
    """For signed `carriers` (C,) that carry the constellation `points` wherever they carry no pilot."""

    def __init__(self, fft_len: int, cp_len: int, carriers: NDArray[Any], points: NDArray[Any]) -> None:
        self._fft_len, self._carriers, self._points = fft_len, carriers, points
        self._delay_range = delay_range(cp_len)
        self._power = float(np.mean(abs(points) ** 2))
        self._smoothers = Smoothers(carriers, fft_len, self._delay_range)

    def passes(
        self, received: NDArray[Any], known: NDArray[Any], data: NDArray[Any], reference: int
    ) -> Iterator[Pass]:
        """Ever better channels, for as long as the caller asks: a quick one, then `ROUNDS` sparse ones.

        `received`, `known` (what was sent, or zero) and `data` (where unknown symbols are) are (T, C).
        Row `reference` is the last before the data in which most carriers are known. Between passes the
        caller may clear cells of `data` that it finds empty.
        """
        latest, sent = self._follow(received, known, data, reference)
        yield latest
        segments = np.array_split(np.arange(len(received)), -(-len(received) // SEGMENT))
        estimates: list[OfdmEstimate | None] = [None] * len(segments)
        for _ in range(ROUNDS):
            response = latest.response.copy()
            for index, rows in enumerate(segments):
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
            sent = np.where(data, self._belief(received, response, latest.noise_var) @ self._points, known)

    def decide(self, received: NDArray[Any], response: NDArray[Any]) -> NDArray[np.intp]:
        """The index of the nearest point for each value."""
        return self._distances(received, response).argmin(0)

    def doubt(self, received: NDArray[Any], response: NDArray[Any], noise_var: float) -> float:
        """How many of the decisions are expected to be wrong."""
        return float(np.sum(1 - self._belief(received, response, noise_var).max(-1)))

    def _follow(
        self, received: NDArray[Any], known: NDArray[Any], data: NDArray[Any], reference: int
    ) -> tuple[Pass, NDArray[Any]]:
        """Predict each symbol's channel from those before, decide, and correct.

        One alpha-beta filter follows the phase that all carriers share, and another the rest.
        """
        response, sent = np.empty(received.shape, complex), known.copy()
        response[: reference + 1] = current = self._smoothers.response(received[reference], known[reference])
        slope = np.zeros_like(current)
        noise_var = rate = 0.0
        for row in range(reference + 1, len(received)):
            values, unknown = received[row], data[row]
            current = (current + slope) * cmath.exp(1j * rate)
            distances = self._distances(values, current)
            nearest = distances.min(0)
            # The last symbol may be part empty, which would pass for noise.
            if row == reference + 1 or row < len(received) - 1:
                miss = nearest @ unknown / max(1, np.count_nonzero(unknown))
                noise_var += (miss - noise_var) / min(row - reference, 8)
            belief = np.exp((nearest - distances) / (noise_var + 1e-100))
            np.copyto(sent[row], self._points @ belief / belief.sum(0), where=unknown)
            expected = sent[row] * current
            slip = cmath.phase(np.vdot(expected, values))
            turn = cmath.exp(1j * slip)
            weights = sent[row].conj() / np.maximum(abs(sent[row]) ** 2, self._power)
            surprise = self._smoothers.full(weights * (values - turn * expected))
            response[row] = turned = turn * current
            slope = _SLOPE_KEPT * cmath.exp(1j * (rate + slip)) * slope + _SLOPE_GAIN * surprise
            rate += _SLOPE_GAIN * slip
            current = turned + _GAIN * surprise
        return Pass(response, noise_var, None), sent

    def _distances(self, received: NDArray[Any], response: NDArray[Any]) -> NDArray[np.float64]:
        return abs(received - np.multiply.outer(self._points, response)) ** 2

    def _belief(self, received: NDArray[Any], response: NDArray[Any], noise_var: float) -> NDArray[Any]:
        """The probability of each point, along a new last axis."""
        distances = self._distances(received, response)
        belief = np.exp((distances.min(0) - distances) / (noise_var + 1e-100))
        return np.moveaxis(belief / belief.sum(0), 0, -1)
