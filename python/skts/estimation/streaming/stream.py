"""OFDM estimation over an endless stream of FFT vectors, in bounded memory.

The results depend on the symbols alone, not on how many arrive at a time.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from .. import checks, ofdm_settings, paper
from ..ofdm import estimate_batch, estimate_ofdm
from ..results import OfdmEstimate
from ..symbols import Symbols
from ..tracker import OfdmTracker
from .pilots import PilotReader, between, joined, without_gaps

BATCH_LEN = 32
MAX_HELD = 1 << 25
"""The most carriers, over all symbols, antennas and ports, that one batch of the smoother may span."""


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
    pilots: Symbols | None = None
    """What these symbols gave the estimate."""

    @property
    def times(self) -> NDArray[np.float64]:
        return np.arange(self.first, self.last, dtype=float)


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
        antennas: int = 1,
    ) -> None:
        self.reader = PilotReader(fft_len, carriers, values, antennas)
        if self.reader.shape and options.get("method") == "em":
            raise ValueError('method "em" takes one antenna and one port; use method "auto"')
        self._batch_len = checks.integer("block_len", batch_len, 1, checks.MAX_BATCH_LEN // 2)
        self._options = dict(fft_len=fft_len, delay_range=delay_range, **options)
        self._sent = 0
        self._estimate: OfdmEstimate | None = None
        self._prepare()

    def restart_pattern(self) -> None:
        """The next symbol is the pattern's first. The channel runs on."""
        self.reader.phase = 0

    def set_delay_range(self, delay_range: tuple[float, float]) -> None:
        """Search this checked range from now on, and afresh. The pattern and what is held run on."""
        self._options["delay_range"] = delay_range
        self._forget_paths()

    def push(self, symbols: NDArray[Any]) -> Iterator[Segment]:
        """Take vectors, as `PilotReader.read` does, and yield what is now known. 0 or NaN is missing."""
        raise NotImplementedError

    def flush(self) -> Iterator[Segment]:
        """Yield all that is held. Later symbols begin the pattern anew, after a gap of unknown length."""
        raise NotImplementedError

    def _prepare(self) -> None:
        raise NotImplementedError

    def _forget_paths(self) -> None:
        raise NotImplementedError

    def _segment(self, last: int, report: Report | None = None, pilots: Symbols | None = None) -> Segment:
        first, self._sent = self._sent, last
        return Segment(first, last, self._estimate, report, pilots)


class SmoothStream(OfdmStream):
    """Estimates a batch at a time, from a window that reaches a quarter of a batch further on both sides.

    No symbol is thus near the end of its window, where the error rises, and the batches show no seams.
    Each window starts from the paths of the one before.
    """

    def _prepare(self) -> None:
        spacing = self.reader.spacing
        self._hop = math.ceil(self._batch_len * spacing)
        self._margin = math.ceil(math.ceil(self._batch_len / 4) * spacing)
        self.latency = self._hop + self._margin
        most = MAX_HELD // (self._options["fft_len"] * math.prod(self.reader.shape))
        if self._hop > most:
            sizes = "this fft_len, antennas and ports" if self.reader.shape else "this fft_len"
            raise ValueError(
                f"block_len {self._batch_len} spans {self._hop} OFDM symbols of this pattern; "
                f"at {sizes} the limit is {most}"
            )
        # Refuse bad options now, not when the first batch is full. Two neighbours confuse no delays.
        estimate_ofdm([[1, 1]], [1, 1], [-1, 0], **self._options)
        self._held = [self.reader.no_symbols]
        self._forget_paths()

    def _forget_paths(self) -> None:
        self._warm_start: OfdmEstimate | None = None
        rest = {"method": "auto", "noise_var": None, "doppler": None, **self._options}
        named = {name: rest.pop(name) for name in ("method", *ofdm_settings.OfdmSettings._fields)}
        self._checked = ofdm_settings.check(**named, options=rest), named["method"], rest

    def push(self, symbols: NDArray[Any]) -> Iterator[Segment]:
        self._held.append(self.reader.read(symbols))
        while self.reader.time >= self._sent + self.latency:
            yield self._smooth(self._sent + self._hop, real_time=True)

    def flush(self) -> Iterator[Segment]:
        if self.reader.time > self._sent:
            yield self._smooth(self.reader.time, real_time=False)  # The gap leaves time to learn.
        self._held = [self.reader.no_symbols]
        self.restart_pattern()

    def _smooth(self, last: int, real_time: bool) -> Segment:
        # A short last batch looks further back, so that its window is as long as the others.
        begin = min(self._sent, last - self._hop) - self._margin
        self._held = [between(joined(self._held), begin, math.inf)]
        window = without_gaps(between(self._held[0], begin, last + self._margin))
        if not len(window.times):
            return self._segment(last)
        self._estimate = self._warm_start = estimate_batch(
            window, *self._checked, self._warm_start, real_time
        )
        report = Report(self._sent, _mean_power(window.received))
        return self._segment(last, report, between(window, self._sent, last))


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
        found = self.reader.read(symbols)
        if not found.received.all():  # One at a time, so that it does not matter how many came together.
            found = joined([without_gaps(between(found, time, time + 1)) for time in found.times])
        edges = [*found.times.astype(int).tolist(), self.reader.time]
        if edges[0] > self._sent:
            yield self._segment(edges[0])
        done = 0
        while done < len(found.times):
            # Statistics move fast at first, so report after 1, 2, 4, ... updates, and after each batch.
            due = min(
                1 << self._updates.bit_length(), (self._updates // self._batch_len + 1) * self._batch_len
            )
            count = min(due - self._updates, len(found.times) - done)
            run = between(found, edges[done], edges[done + count])
            done, self._updates = done + count, self._updates + count
            self._recent.append(run.received)
            report = None
            if self._updates == due:
                report, self._recent = Report(edges[done - 1], _mean_power(np.concatenate(self._recent))), []
            self._estimate = self._tracker._follow(run)
            yield self._segment(edges[done], report, run)

    def flush(self) -> Iterator[Segment]:
        self._tracker._restart()
        self._updates, self._recent, self._estimate = 0, [], None
        self.restart_pattern()
        return iter(())


MODES: dict[str, type[OfdmStream]] = {"smooth": SmoothStream, "track": TrackStream}


def snr_db(pilot_power: float, noise_var: float) -> float:
    """The SNR of a pilot, from the power of signal and noise together; between -30 and 150 dB."""
    return 10 * math.log10(min(max(pilot_power / max(noise_var, 1e-300) - 1, 1e-3), 1e15))


def impulse_response(estimate: OfdmEstimate, times: NDArray[Any], fft_len: int, taps: range) -> NDArray[Any]:
    """The channel (T, taps, ...) at whole-sample delays: the inverse FFT of its response on all carriers."""
    response = estimate.response(np.arange(fft_len) - fft_len // 2, times, single=True)
    return fft.ifft(fft.ifftshift(response, 1), axis=1).take(np.arange(taps.start, taps.stop), 1, mode="wrap")


def _mean_power(values: NDArray[Any]) -> float:
    """Of the values that were heard."""
    count = np.count_nonzero(values) if values.ndim > 1 else len(values)
    return float(np.square(values.view(float)).sum()) / count
