"""Refines and then follows the timing offset, SFO and CFO of a continuous OFDM signal, by its pilots."""

from dataclasses import replace

import numpy as np
from scipy import fft

from .. import Array
from .differential import DifferentialCorrelator
from .grid import PilotGrid, Pilots
from .timing import Timing

_HOLD_SCORE = 9.0
"""The score below which a batch has lost the signal. Noise reaches it about once in 10,000 batches."""
_MAX_CFO_CYCLES = 0.15
"""The CFO sought, in cycles between two pilot symbols: well short of the 0.5 that a delay alias gives."""
_LONGEST_STAGGER = 8
_FIT_BATCHES = 12
"""How many batches the line through the timing offsets rests on, at most."""
_MAX_SFO_STEP = 1e-6
"""A clock drifts slowly, so more than this in one batch is a change in the channel."""
_CFO_GAIN = 0.5
_PDP_GAIN = 0.2
"""The share of each batch in the reference PDP, which is thus steadier than any one batch's fading."""
_HANDOVER_RATIO = 2
"""A distant path becomes delay 0 only when this much stronger, so that equal paths do not take turns."""
_WEAKEST_PATH = 0.01
"""Against the strongest. Below it the PDP is side lobes and noise, which must not move the window."""
_OVER_NOISE = 8
"""By which a path stands out of the median of the PDP."""
_CP_MARGIN, _RINGING = 0.1, 0.05
"""The share of the prefix, at each end, that is left to the filters' ringing; and what that counts for."""
_ADVANCES = np.linspace(0.025, 0.975, 39)
"""The places tried for the window, as shares of the prefix."""


def correlate(samples: Array, grid: PilotGrid, timing: Timing) -> DifferentialCorrelator:
    """The correlator of all pilots in `samples`, but for those under a tone."""
    return DifferentialCorrelator(grid.take(samples, timing).without_spurs(), grid.detection_range_s)


def refine(
    samples: Array, grid: PilotGrid, timing: Timing, max_sfo: float
) -> tuple[Timing, DifferentialCorrelator]:
    """Correct the CFO and an SFO within ±`max_sfo`, and put the strongest path at delay 0.

    Returns the new timing, and the correlator under it.
    """
    pilots = grid.take(samples, timing).without_spurs()
    correlator = DifferentialCorrelator(pilots, grid.detection_range_s)
    if not len(correlator.times_s):
        return timing, correlator
    middle_s = float(correlator.times_s.mean())
    _, cfo_hz = _detect(pilots, correlator)
    timing = timing.adjusted(middle_s, sfo=correlator.sfo(cfo_hz, max_sfo), cfo_hz=cfo_hz)
    correlator = correlate(samples, grid, timing)
    pdp = correlator.pdp()
    delay_s = correlator.strongest_s(pdp, *grid.delay_range_s)
    advance_s = _best_advance_s(correlator.delays_s - delay_s, pdp, grid)
    timing = replace(timing.adjusted(middle_s, delay_s=delay_s), advance_s=advance_s)
    return timing, correlate(samples, grid, timing)


def with_best_window(samples: Array, grid: PilotGrid, timing: Timing) -> Timing:
    """`timing`, with the FFT window that suits the paths in the grid's range of delays."""
    correlator = correlate(samples, grid, timing)
    return replace(timing, advance_s=_best_advance_s(correlator.delays_s, correlator.pdp(), grid))


class TimingLoop:
    """Takes the pilots batch after batch, and steers `timing` by how their PDP moves."""

    def __init__(self, grid: PilotGrid, timing: Timing) -> None:
        self.grid, self.timing = grid, timing
        self._reference_pdp: Array | None = None
        self._batches = 0
        self.correlator: DifferentialCorrelator | None = None
        """That of the last step's pilots, unless the step moved them by much of a delay bin."""

    def step(self, samples: Array, first: int, span_s: tuple[float, float]) -> Pilots | None:
        """The pilots within `span_s`, or None if the signal is gone. `samples` begin at number `first`."""
        grid = self.grid
        pilots = grid.take(samples, self.timing.renumbered(-first), span_s).without_spurs()
        correlator = DifferentialCorrelator(pilots, grid.detection_range_s)
        score, cfo_hz = _detect(pilots, correlator)
        if score < _HOLD_SCORE:
            return None
        pdp = correlator.pdp(cfo_hz)
        reference = pdp if self._reference_pdp is None else self._reference_pdp
        error_s = correlator.timing_offset_s(pdp, reference, grid.detection_range_s[1])
        delay_s, sfo = self._loop_filter(error_s, correlator.resolution_s)
        reference = (1 - _PDP_GAIN) * reference + _PDP_GAIN * _advanced(pdp, delay_s, grid.spacing_hz)

        strongest_s = correlator.strongest_s(reference, *grid.delay_range_s)
        if _hands_over(correlator, reference, strongest_s, grid):
            delay_s += strongest_s
            reference = _advanced(reference, strongest_s, grid.spacing_hz)
        self._reference_pdp = reference
        timing = self.timing.adjusted(sum(span_s) / 2, delay_s=delay_s, sfo=sfo, cfo_hz=_CFO_GAIN * cfo_hz)
        self.timing = replace(timing, advance_s=_best_advance_s(correlator.delays_s, reference, grid))
        self.correlator = correlator if abs(delay_s) < correlator.resolution_s / 4 else None
        return pilots.advanced(delay_s)

    def _loop_filter(self, error_s: float, resolution_s: float) -> tuple[float, float]:
        """The corrections of delay and SFO: an alpha-beta filter with the gains of a line fit to n points.

        delay = alpha error,          alpha = 2 (2n - 1) / (n (n + 1))
        SFO = beta error / batch_s,   beta = 6 / (n (n + 1))
        """
        self._batches += 1
        n = min(self._batches + 1, _FIT_BATCHES)
        alpha, beta = 2 * (2 * n - 1) / (n * (n + 1)), 6 / (n * (n + 1))
        sfo = float(np.clip(beta * error_s / self.grid.batch_s, -_MAX_SFO_STEP, _MAX_SFO_STEP))
        jumped = abs(error_s) > resolution_s  # As when samples were lost: follow at once.
        return error_s if jumped else alpha * error_s, sfo


def _detect(pilots: Pilots, correlator: DifferentialCorrelator) -> tuple[float, float]:
    """The score and the CFO.

    Where a comb returns only after three symbols or more, an echo's alias turns from each symbol to the next
    as a CFO does. So the CFO is taken between its returns, unless the channel changes too fast for that.
    """
    gaps_s, gains = correlator.gaps_s, pilots.received * pilots.values.conj()
    score, cfo_hz = correlator.detect(_MAX_CFO_CYCLES / float(gaps_s.mean()) if len(gaps_s) else 0.0)
    returns = np.flatnonzero((pilots.carriers[1:] == pilots.carriers[:1]).all(axis=1)) + 1
    evenly = len(returns) and np.ptp(np.diff(pilots.times_s)) < 1e-3 * gaps_s.mean()
    if evenly and 2 < (lag := returns[0]) <= _LONGEST_STAGGER:
        turn = np.sum(
            gains[lag:] * gains[:-lag].conj(), where=pilots.carriers[lag:] == pilots.carriers[:-lag]
        )
        if turn.real > 0:
            cfo_hz = float(np.angle(turn) / (2 * np.pi * lag * gaps_s.mean()))
    return score, cfo_hz


def _hands_over(correlator: DifferentialCorrelator, pdp: Array, delay_s: float, grid: PilotGrid) -> bool:
    """Whether the strongest path, at `delay_s`, is to be delay 0. Not if another would leave the range."""
    (near_low_s, near_high_s), (low_s, high_s) = grid.detection_range_s, grid.delay_range_s
    if near_low_s / 2 <= delay_s <= near_high_s / 2 or pdp.max() <= _HANDOVER_RATIO * pdp[0]:
        return False
    delays_s = correlator.delays_from(low_s)
    paths = (delays_s <= high_s) & (pdp > max(_WEAKEST_PATH * pdp.max(), _OVER_NOISE * np.median(abs(pdp))))
    moved_s = delays_s[paths] - delay_s
    return bool(np.all((low_s <= moved_s) & (moved_s <= high_s)))


def _advanced(pdp: Array, delay_s: float, spacing_hz: float) -> Array:
    """`pdp` (D,), with every path `delay_s` sooner."""
    spectrum = fft.rfft(pdp)
    ramp = np.exp(2j * np.pi * spacing_hz * delay_s * np.arange(len(spectrum)))
    return fft.irfft(spectrum * ramp, len(pdp))


def _best_advance_s(delays_s: Array, pdp: Array, grid: PilotGrid) -> float:
    """How early to open the window so that the least power comes from the neighbouring symbols.

    ISI(advance) = Σ_d pdp[d] (how far delays_s[d] + advance lies outside the prefix)
    """
    low_s, high_s = grid.delay_range_s
    delays_s = low_s + (delays_s - low_s) % (1 / grid.spacing_hz)
    paths = (delays_s <= high_s) & (pdp > _WEAKEST_PATH * pdp.max())
    advances_s = _ADVANCES * grid.cp_s
    outside_s = abs(delays_s[paths] + advances_s[:, None] - grid.cp_s / 2) - grid.cp_s / 2
    ringing_s = _RINGING * np.maximum(outside_s + _CP_MARGIN * grid.cp_s, 0)
    isi = np.sum((np.maximum(outside_s, 0) + ringing_s) * pdp[paths], axis=1)
    return float(np.median(advances_s[isi <= isi.min()]))
