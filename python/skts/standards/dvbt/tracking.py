"""Follows an acquired signal batch after batch, steered by the estimate of its channel.

The paths place the FFT window and the range of delays, and the estimate's offsets correct the CFO and SFO.
Delays are in samples of the transmitter, from the timing's delay 0.
"""

import math
import statistics
import warnings
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from ...estimation.ambiguity import AmbiguousDelayWarning
from ...estimation.ofdm import estimate_ofdm
from ...estimation.results import OfdmEstimate
from ...estimation.streaming.buffer import SampleBuffer
from ...phy import Array
from ...phy.sync import impulses
from ...phy.sync.grid import squared
from ...phy.sync.timing import TAPER_LEN, Demodulator, Timing
from . import continual, paths, scattered
from .cleaning import is_wide, without_neighbours
from .mode import SCATTERED_PERIOD, Mode

BATCH_SYMBOLS = {2048: 64, 8192: 32}
FEWEST_SYMBOLS = SCATTERED_PERIOD
_SETTLING_SYMBOLS = 32
_TOLERANCE = 0.002
"""By which a carrier may miss the bin of a plain FFT. It leaves interference at -54 dB."""
_IMPULSE_CREST = 18
"""Times the mean power. A sample of OFDM exceeds it once in 70 million."""
_NEIGHBOUR_LEVEL = 0.3
"""Against the channel's amplitude. A weaker neighbour leaks less than -45 dB into it, and is left in."""
_USED_SHARE = 0.95
"""Of the period after which the scattered pilots see delays repeat."""
_RANGE_GUARDS = 4
"""A wider range than this many guards would hold only echoes that no window can serve."""
_EXTENT_MARGIN = 16
"""How far beyond the rough delays a search from nothing looks."""
_RANGE_SLACK = 0.05
"""The share of its width by which the range may be off centre."""
_MISFIT = 2.0
"""The TPS cells' error, in variances, from which a path may have been taken for its alias."""
_LONGEST_REST = 32
"""In batches, between trials of aliases that bring nothing."""
VARIANCE_STEP = 64
"""The error variance changes slowly over the carriers, and is taken on one in so many."""
_WATCHED_PILOTS = 63
"""Of each symbol, for its own noise."""
_LEAST_NOISE = 1e-5
"""Against the signal. More certainty gains nothing."""
_FEWEST_PILOTS = 2048
"""In a batch. The estimate takes only as many as keep its error near `_ERROR_SHARE`, since they cost time."""
_PILOTS_PER_DELAY = 20
"""For each sample that the paths span. With fewer, the estimator spends long on trials of scatter."""
_ERROR_SHARE = 0.025
"""Of the noise variance: 0.1 dB."""
_SHIFT_GAIN = 0.3
"""The share of the paths' movement from batch to batch that is put down to the SFO."""
_STALE_CYCLES = 0.2
"""A correction that turns a carrier by more, over a batch, leaves the last estimate a poor start."""

# In fast fading the estimator warns that its range has aliases, which no user of the receiver can change.
warnings.filterwarnings("ignore", category=AmbiguousDelayWarning, module=__name__)


@dataclass(frozen=True)
class Batch:
    """T symbols from number `first`, on all C carriers."""

    first: int
    received: Array
    """(T, C), as is `response`."""
    response: Array
    noise_var: Array
    """Of `received` about the cell times `response`, so with the error variance; (T, C / `VARIANCE_STEP`)."""
    estimate: OfdmEstimate


class Tracker:
    """Follows the signal whose strongest path `timing` is on, from sample `start` of `samples`."""

    def __init__(
        self, samples: SampleBuffer, start: int, mode: Mode, timing: Timing, iq_swapped: bool
    ) -> None:
        self.mode, self.timing, self.iq_swapped = mode, timing, iq_swapped
        self._samples = samples
        self._next = math.ceil(timing.time_s(start) / mode.symbol_s)
        self._period = mode.fft_len / 3
        self._guard = mode.fft_len / mode.guard
        self._width = min(_USED_SHARE * self._period, _RANGE_GUARDS * self._guard)
        self._centre = 0.0
        """Of the range of delays."""
        self._span_of_paths = 0.0
        self._anchor = 0.0
        """The delay of a path that is known to be no alias."""
        self._batches = self._rest = self._failed_trials = 0
        self._estimate: OfdmEstimate | None = None
        self._transform: Demodulator | None = None
        self._filtered = self._broken = False
        self._last_profile: tuple[Array, Array] | None = None
        self._pilots_wanted = float(_FEWEST_PILOTS)
        self._continual, self._tps = mode.continual + mode.edge, mode.tps

    @property
    def position(self) -> int:
        """The first sample that may still be read."""
        return self._span(0)[0]

    def available(self) -> int:
        """How many symbols have arrived."""
        last_s = self.timing.time_s(self._samples.end - 2 * TAPER_LEN) + self.timing.advance_s
        return math.floor((last_s - 1 / self.mode.spacing_hz) / self.mode.symbol_s) + 1 - self._next

    def step(self, count: int, ended: bool) -> Batch | None:
        """The next `count` symbols or those before a break; None if the signal is gone.

        If the stream has `ended`, a break must leave enough symbols to settle on.
        """
        self._transform = self._transform or self._settled(min(count, _SETTLING_SYMBOLS))
        starts_s = (self._next + np.arange(count)) * self.mode.symbol_s
        received = self._transform(*self._held(count, blanked=self._filtered), starts_s)
        if self._transform.crest > _IMPULSE_CREST and not self._filtered:
            received = self._transform(*self._held(count), starts_s)
        steady, timing = received[:, self._continual], self.timing
        # The symbol in which a break falls is like neither side, so it is left out of the estimate.
        first = min(self._broken, count - FEWEST_SYMBOLS)
        stop = min(max(first + continual.unbroken(steady[first:]), first + FEWEST_SYMBOLS), count)
        stop = count if ended and self.available() - stop < _SETTLING_SYMBOLS // 2 else stop
        if not (estimate := self._follow(received[:stop], first, continual.turn(steady[first:stop]))):
            return None
        received = received[:stop]
        batch = Batch(self._next, received, *self.channel(received, estimate, timing), estimate)
        self._next += stop
        self._batches += 1
        self._broken = stop < count
        if self._broken:
            self._transform = self._estimate = self._last_profile = None
        return batch

    def channel(self, received: Array, estimate: OfdmEstimate, timing: Timing) -> tuple[Array, Array]:
        """The response and the noise variance of the symbols `received` under `timing`.

        A symbol's noise is the batch's, or what its own pilots show if that is more, as after an impulse.
        """
        edge = self.mode.edge
        carriers = np.arange(-edge, edge + 1)
        numbers = self._next + np.arange(len(received))
        response = estimate.response(carriers, numbers, single=True)
        pilots = scattered.chosen(self.mode, numbers, _WATCHED_PILOTS)
        seen = pilots.taken(received)
        errors = squared(seen - pilots.taken(response) * pilots.values)
        # The median ignores the few pilots under a tone.
        errors.partition(_WATCHED_PILOTS // 2)
        own = errors[:, _WATCHED_PILOTS // 2] * ((1 - 2 / math.sqrt(_WATCHED_PILOTS)) / math.log(2))
        least = max(estimate.noise_var, _LEAST_NOISE * float(squared(seen).sum()) / seen.size)
        error_var = estimate.error_var(carriers[::VARIANCE_STEP], numbers, single=True)
        self._choose_pilots(float(error_var.mean()) / least, len(received))
        error_var += np.maximum(own, least)[:, None]
        return response, error_var

    def _choose_pilots(self, error_share: float, symbols: int) -> None:
        ratio = min(max(error_share / _ERROR_SHARE, 0.5), 4)
        if not 0.5 < ratio < 1.5:
            most = symbols * scattered.most(self.mode)
            self._pilots_wanted = max(min(ratio * self._pilots_wanted, most), _FEWEST_PILOTS)

    def _settled(self, count: int) -> Demodulator:
        """Place a first window by the next `count` symbols, and return a transform that suits their level.

        E x[n + N] conj(x[n]) is the power of the paths that are in their guard at sample n, which bring no
        interference to a window that opens there. Through the best such window, the pilots show the paths.
        """
        samples, timing = self._held(count)
        if is_wide(self.mode, timing.rate):
            alone = without_neighbours(samples, self.mode, timing)
            self._filtered = abs(samples - alone).mean() > _NEIGHBOUR_LEVEL * abs(alone).mean()
            samples = alone
        # Of the parts, since NumPy rounds a complex magnitude according to where the array lies in memory.
        gain = 1 / max(float(abs(samples.view(np.float32)[::7]).mean(dtype=float)), 1e-30)
        guard_len, lag = round(self.mode.cp_s * timing.rate), round(timing.rate / self.mode.spacing_hz)
        steps = np.arange(-guard_len, 2 * guard_len)
        numbers = self._next + np.arange(count)
        starts = np.rint(timing.sample(numbers[:-1] * self.mode.symbol_s)).astype(int)
        places = starts[:, None] - steps
        power = np.mean(samples[places + lag] * gain * (samples[places] * gain).conj(), axis=0)
        advances = steps * self.mode.fft_len / lag
        advance = float(advances[np.argmax(abs(uniform_filter1d(power, guard_len)))])
        self._centre = self._guard / 2 - advance
        sample_s = self.mode.sample_s
        transform = Demodulator(timing.rate, self.mode.spacing_hz, self.mode.edge, gain, _TOLERANCE)
        received = transform(
            samples, replace(timing, advance_s=advance * sample_s), numbers * self.mode.symbol_s
        )
        delays, powers = self._rough(received, numbers)
        if len(delays):
            delays = paths.unwrapped(delays, powers, self._period, self._guard, advances, power)
            advance = paths.best_advance(delays, powers, self._guard)
            self._centre, self._anchor = (
                float(delays.min() + delays.max()) / 2,
                float(delays[powers.argmax()]),
            )
        self.timing = replace(self.timing, advance_s=advance * sample_s)
        return transform

    def _rough(self, received: Array, numbers: Array) -> tuple[Array, Array]:
        pilots = scattered.chosen(self.mode, numbers)
        return paths.rough(self.mode, pilots.carriers, pilots.taken(received) / pilots.values)

    def _span(self, count: int) -> tuple[int, int]:
        """Samples that hold the next `count` symbols, wherever the window may go."""
        first_s = (self._next - 1) * self.mode.symbol_s
        last_s = (self._next + count + 1) * self.mode.symbol_s
        return math.floor(self.timing.sample(first_s)), math.ceil(self.timing.sample(last_s))

    def _held(self, count: int, blanked: bool = True) -> tuple[Array, Timing]:
        """Those samples, upright and with zeros for any that are missing, and the timing within them."""
        start, stop = self._span(count)
        held = max(start, self._samples.first)
        samples = self._samples.window(held, stop)
        if held > start:
            samples = np.pad(samples, (held - start, 0))
        # A transmitter that starts, with its interleaver empty, sends impulses of its own.
        if blanked and self._batches:
            samples = impulses.blanked(samples, 0, self.mode.fft_len)
        samples = samples.conj() if self.iq_swapped else samples
        samples = without_neighbours(samples, self.mode, self.timing) if self._filtered else samples
        return samples, self.timing.renumbered(-start)

    def _follow(self, received: Array, first: int, turn: float | None) -> OfdmEstimate | None:
        """Estimate the channel of the next symbols, from row `first` on, and steer by it."""
        if turn is None:
            return None
        received, numbers = received[first:], self._next + np.arange(first, len(received))
        if not (estimate := self._fitted(received, numbers, self._centre, self._estimate)):
            return None
        # While the estimator keeps its paths, none can newly be an alias, and the window may stay.
        kept = self._estimate is not None and np.array_equal(estimate.delays, self._estimate.delays)
        if self._failed_trials or not kept:
            estimate, kept = self._without_aliases(received, estimate), False
        self._estimate = estimate
        self._steer(estimate, turn, kept)
        return estimate

    def _fitted(
        self, received: Array, numbers: Array, centre: float, start: OfdmEstimate | None
    ) -> OfdmEstimate | None:
        """A search from nothing is slow, so it looks only where there is power. None if there is none."""
        low, high = centre - self._width / 2, centre + self._width / 2
        if not start:
            rough = low + (self._rough(received, numbers)[0] - low) % self._period
            if not len(rough := rough[rough < high]):
                return None
            low, high = max(rough.min() - _EXTENT_MARGIN, low), min(rough.max() + _EXTENT_MARGIN, high)
        wanted = max(self._pilots_wanted, _PILOTS_PER_DELAY * (self._span_of_paths if start else high - low))
        pilots = scattered.chosen(self.mode, numbers, math.ceil(wanted / len(numbers)))
        return estimate_ofdm(
            pilots.taken(received),
            pilots.values,
            pilots.carriers,
            fft_len=self.mode.fft_len,
            delay_range=(low, high),
            times=numbers,
            start=start,
        )

    def _without_aliases(self, received: Array, estimate: OfdmEstimate) -> OfdmEstimate:
        """`estimate`, or one over another range of delays that explains the TPS cells better.

        Every pilot is on a multiple of 3 carriers, so it cannot tell a path from one a period later. Most TPS
        cells are not.
        """
        misfit = self._misfit(received, estimate)
        delays, powers = paths.profile(estimate)
        if misfit < _MISFIT * estimate.noise_var:
            self._rest = self._failed_trials = 0
            self._anchor = float(delays[powers.argmax()]) if len(delays) else self._anchor
            return estimate
        self._rest -= 1
        if self._rest > 0 or not len(delays):
            return estimate
        self._failed_trials += 1
        self._rest = min(1 << min(self._failed_trials, 16), _LONGEST_REST)
        strong = delays[powers > paths.WEAKEST_PATH * powers.max()]
        for cut in paths.cuts(strong, self._period):
            centre = self._anchor + (cut - self._anchor) % self._period - self._period / 2
            if (abs(strong - centre) < self._period / 2).all():
                continue  # That is the present reading.
            other = self._fitted(received, estimate.times.astype(int), centre, None)
            if other and (less := self._misfit(received, other)) < misfit:
                estimate, misfit, self._centre = other, less, centre
        return estimate

    def _misfit(self, received: Array, estimate: OfdmEstimate) -> float:
        """The mean squared error of the TPS cells, which all have one sign, against the pilots' sequence."""
        cells = received[:, self._tps + self.mode.edge]
        expected = estimate.response(self._tps, single=True) * np.sign(self.mode.pilot_values(self._tps))
        match = abs(np.sum(cells * expected.conj(), axis=1).real).sum()
        return float((np.sum(abs(cells) ** 2 + abs(expected) ** 2) - 2 * match) / cells.size)

    def _steer(self, estimate: OfdmEstimate, rough_turn: float, kept: bool) -> None:
        """`rough_turn` is the CFO, in cycles a symbol, that the continual pilots show."""
        mode, times, sample_s = self.mode, estimate.times, self.mode.sample_s
        offsets = estimate.offsets()
        drift = statistics.median(np.diff(offsets.timing).tolist())  # The median ignores jumps.
        delays, powers = paths.profile(estimate)
        last, self._last_profile = self._last_profile, None if drift else (delays, powers)
        if last and not drift and not kept:
            # A drift too slow to show within a batch shows from one to the next.
            drift = _SHIFT_GAIN * paths.shift(last, (delays, powers)) / len(times)
        turn = float(np.angle(np.exp(1j * np.diff(offsets.phase)).sum())) / (2 * np.pi)
        if abs(turn - rough_turn) > 0.5 / SCATTERED_PERIOD:  # The scattered pilots have shown an alias.
            turn = rough_turn
        timing = self.timing.adjusted(
            (times[-1] + 0.5) * mode.symbol_s,
            sfo=drift * sample_s / mode.symbol_s,
            cfo_hz=turn / mode.symbol_s,
        )
        if (abs(turn) + abs(drift) * mode.edge / mode.fft_len) * len(times) > _STALE_CYCLES:
            self._estimate = None
        if len(delays) and not kept:
            strong = delays[powers > paths.WEAKEST_PATH * powers.max()]
            self._span_of_paths = float(np.ptp(strong))
            middle = float(strong.min() + strong.max()) / 2
            if abs(middle - self._centre) > _RANGE_SLACK * self._width:
                self._centre = middle
            timing = replace(timing, advance_s=paths.best_advance(delays, powers, self._guard) * sample_s)
        if abs(self._centre) > self._period / 2:  # The paths have wandered off.
            shift, self._estimate, self._last_profile = self._centre, None, None
            timing = timing.adjusted(times[-1] * mode.symbol_s, delay_s=shift * sample_s)
            timing = replace(timing, advance_s=timing.advance_s + shift * sample_s)
            self._centre, self._anchor = 0.0, self._anchor - shift
        self.timing = timing
