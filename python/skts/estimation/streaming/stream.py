"""OFDM estimation over an endless stream of FFT vectors, in bounded memory.

The results depend on the symbols alone, not on how many arrive at a time.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from .. import checks, paper
from ..ofdm import estimate_ofdm
from ..results import OfdmEstimate
from ..symbols import Symbols
from ..tracker import OfdmTracker

BATCH_LEN = 32
MAX_HELD = 1 << 25
"""The most carriers, over all symbols, that one batch of the smoother may span."""


class Report(NamedTuple):
    """About once a batch, the statistics of an estimate are worth telling."""

    symbol: int
    """From which they hold."""
    pilot_power: float
    """The mean power of the received pilots."""


class Segment(NamedTuple):
    """The symbols from `first` up to `last`, and the estimate that covers them: None before any pilot."""

    first: int
    last: int
    estimate: OfdmEstimate | None
    report: Report | None = None

    @property
    def times(self) -> NDArray[np.float64]:
        return np.arange(self.first, self.last, dtype=float)


class _Symbol(NamedTuple):
    received: NDArray[Any]
    pilots: NDArray[Any]
    carriers: NDArray[Any]
    time: int


class OfdmStream:
    """Follows a pilot pattern, one row of `carriers` and `values` per symbol, along shifted FFT vectors.

    `batch_len` counts pilot symbols. `options` are the estimator's: method, noise_var, doppler and so on.
    """

    latency = 0
    """The most symbols that are held back."""
    OPTIONS: tuple[str, ...] = ("noise_var", "doppler", *paper.OfdmOptions.__annotations__)
    """What `options` may hold, `method` aside."""

    def __init__(
        self,
        fft_len: int,
        carriers: Sequence[NDArray[Any]],
        values: Sequence[NDArray[Any]],
        delay_range: tuple[float, float],
        batch_len: int,
        options: dict[str, Any],
    ) -> None:
        self._pattern = [
            (what, where, where + fft_len // 2) for what, where in zip(values, carriers, strict=True)
        ]
        self._batch_len = checks.integer("block_len", batch_len, 1, checks.MAX_BATCH_LEN // 2)
        self._options = dict(fft_len=fft_len, delay_range=delay_range, **options)
        self._phase = self._time = self._sent = 0
        self._estimate: OfdmEstimate | None = None
        self.missed = 0
        """How many pilot symbols held only zeros."""
        self._prepare()

    def restart_pattern(self) -> None:
        """The next symbol is the pattern's first. The channel runs on."""
        self._phase = 0

    def set_delay_range(self, delay_range: tuple[float, float]) -> None:
        """Search this checked range from now on, and afresh. The pattern and what is held run on."""
        self._options["delay_range"] = delay_range
        self._forget_paths()

    def push(self, symbols: NDArray[Any]) -> Iterator[Segment]:
        """Take finite vectors (count, fft_len) and yield what is now known. A pilot of 0 is missing."""
        raise NotImplementedError

    def flush(self) -> Iterator[Segment]:
        """Yield all that is held. Later symbols begin the pattern anew, after a gap of unknown length."""
        raise NotImplementedError

    def _prepare(self) -> None:
        raise NotImplementedError

    def _forget_paths(self) -> None:
        raise NotImplementedError

    def _pilots(self, symbols: NDArray[Any]) -> list[_Symbol]:
        found = []
        for row in range(len(symbols)):
            pilots, carriers, bins = self._pattern[(self._phase + row) % len(self._pattern)]
            if not len(bins):
                continue
            received = symbols[row].take(bins)
            if np.count_nonzero(received) < len(bins):
                heard = received != 0
                received, pilots, carriers = received[heard], pilots[heard], carriers[heard]
            if len(received):
                found.append(_Symbol(received, pilots, carriers, self._time + row))
            else:
                self.missed += 1
        self._phase += len(symbols)
        self._time += len(symbols)
        return found

    def _segment(self, last: int, report: Report | None = None) -> Segment:
        first, self._sent = self._sent, last
        return Segment(first, last, self._estimate, report)


class SmoothStream(OfdmStream):
    """Estimates a batch at a time, from a window that reaches a quarter of a batch further on both sides.

    No symbol is thus near the end of its window, where the error rises, and the batches show no seams.
    Each window starts from the paths of the one before.
    """

    def _prepare(self) -> None:
        spacing = len(self._pattern) / sum(len(row[0]) > 0 for row in self._pattern)
        self._hop = math.ceil(self._batch_len * spacing)
        self._margin = math.ceil(math.ceil(self._batch_len / 4) * spacing)
        self.latency = self._hop + self._margin
        if self._hop * self._options["fft_len"] > MAX_HELD:
            raise ValueError(
                f"block_len {self._batch_len} spans {self._hop} OFDM symbols of this pattern; "
                f"at this fft_len the limit is {MAX_HELD // self._options['fft_len']}"
            )
        self._held: list[_Symbol] = []
        self._forget_paths()
        # Refuse bad options now, not when the first batch is full. Two neighbours confuse no delays.
        estimate_ofdm([[1, 1]], [1, 1], [-1, 0], **self._options)

    def _forget_paths(self) -> None:
        self._warm_start: OfdmEstimate | None = None

    def push(self, symbols: NDArray[Any]) -> Iterator[Segment]:
        self._held += self._pilots(symbols)
        while self._time >= self._sent + self.latency:
            yield self._smooth(self._sent + self._hop)

    def flush(self) -> Iterator[Segment]:
        if self._time > self._sent:
            yield self._smooth(self._time)
        self._held, self._phase = [], 0

    def _smooth(self, last: int) -> Segment:
        # A short last batch looks further back, so that its window is as long as the others.
        begin = min(self._sent, last - self._hop) - self._margin
        self._held = [symbol for symbol in self._held if symbol.time >= begin]
        window = [symbol for symbol in self._held if symbol.time < last + self._margin]
        if not window:
            return self._segment(last)
        *rows, times = zip(*window, strict=True)
        if len(set(map(len, rows[0]))) == 1:
            rows = [np.array(column) for column in rows]  # type: ignore[misc]
        self._estimate = estimate_ofdm(*rows, times=times, start=self._warm_start, **self._options)
        self._warm_start = self._estimate
        return self._segment(last, Report(self._sent, _mean_power(rows[0])))


class TrackStream(OfdmStream):
    """Causal: each symbol's channel is predicted from the pilots up to and including its own."""

    OPTIONS = ("noise_var", "doppler", *paper.TrackerOptions.__annotations__)

    def _prepare(self) -> None:
        self._forget_paths()

    def _forget_paths(self) -> None:
        self._tracker = OfdmTracker(**self._options)
        self._updates = 0
        self._recent: list[NDArray[Any]] = []

    def push(self, symbols: NDArray[Any]) -> Iterator[Segment]:
        found = self._pilots(symbols)
        edges = [*(symbol.time for symbol in found), self._time]
        if edges[0] > self._sent:
            yield self._segment(edges[0])
        first = 0
        for last, symbol in enumerate(found, 1):
            self._updates += 1
            self._recent.append(symbol.received)
            # Statistics move fast at first, so report after 1, 2, 4, ... updates, and then after each batch.
            report = None
            if self._updates.bit_count() == 1 or self._updates % self._batch_len == 0:
                report, self._recent = Report(symbol.time, _mean_power(self._recent)), []
            if report or last == len(found):
                self._estimate, first = self._tracker._follow(_concatenate(found[first:last])), last
                yield self._segment(edges[last], report)

    def flush(self) -> Iterator[Segment]:
        self._tracker._restart()
        self._phase, self._updates, self._recent, self._estimate = 0, 0, [], None
        return iter(())


MODES: dict[str, type[OfdmStream]] = {"smooth": SmoothStream, "track": TrackStream}


def snr_db(pilot_power: float, noise_var: float) -> float:
    """The SNR of a pilot, from the power of signal and noise together; between -30 and 150 dB."""
    return 10 * math.log10(min(max(pilot_power / max(noise_var, 1e-300) - 1, 1e-3), 1e15))


def impulse_response(estimate: OfdmEstimate, times: NDArray[Any], fft_len: int, taps: range) -> NDArray[Any]:
    """The channel (T, taps) at whole-sample delays: the inverse FFT of its response on all carriers."""
    response = estimate.response(np.arange(fft_len) - fft_len // 2, times, single=True)
    return fft.ifft(fft.ifftshift(response, 1)).take(np.arange(taps.start, taps.stop), 1, mode="wrap")


def _concatenate(batch: list[_Symbol]) -> Symbols:
    received, pilots, carriers, times = zip(*batch, strict=True)
    return Symbols(
        np.concatenate(received, dtype=complex),
        np.concatenate(pilots, dtype=complex),
        np.concatenate(carriers, dtype=np.int64),
        np.array([len(row) for row in received]),
        np.array(times, float),
    )


def _mean_power(rows: Any) -> float:
    values = np.concatenate(rows, dtype=complex)
    return float(np.vdot(values, values).real) / len(values)
