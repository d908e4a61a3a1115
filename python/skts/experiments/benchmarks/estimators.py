"""The estimators on one thread, each beside a plain NumPy reference that is timed in turn with it.

The NMSE of the timed estimates is printed too, since a fast wrong answer is worth nothing.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...estimation.sc_tracker import ScTracker
from ...estimation.tracker import OfdmTracker
from .. import scenarios
from ..baselines.adaptive import kalman_filter
from ..baselines.numpy_skts import numpy_skts
from ..scenarios import BATCH_LEN, FFT_LEN, PILOT_EVERY, SAMP_RATE, SYMBOL_LEN, TAPS, Sounding
from ..studies.estimators import auto, skts
from ..studies.study import energy
from .measure import Figure

SNR_DB = 20
AIR_TIME_S = BATCH_LEN * PILOT_EVERY * SYMBOL_LEN / SAMP_RATE
SC_CHUNK = 1000


def figures(quick: bool) -> Iterator[Figure]:
    """Each ratio is the median over batches, after one batch of warming up."""
    rng, batches = np.random.default_rng(0), 2 if quick else 12
    # Once glibc has freed a large array it stops returning arrays to the kernel, which slows the references.
    np.empty(16 << 20, np.uint8)
    yield from _from_cold(rng, batches)
    yield from _tracking(rng, batches)
    yield from _paper_method(rng, batches)
    yield from _single_carrier(rng, batches)


def _in_turn(
    name: str,
    ours: Callable[[int], Any],
    reference: Callable[[int], Any],
    truths: Sequence[NDArray[Any]],
    reference_name: str = "NumPy sKTS",
    on_air: bool = False,
) -> Iterator[Figure]:
    """`ours(i)` and `reference(i)` work on batch i, whose answer is `truths[i]`."""
    ours(0)
    mine, theirs, error = [], [], 0.0
    for batch, truth in enumerate(truths[1:], 1):
        start = time.process_time()
        estimate = ours(batch)
        middle = time.process_time()
        reference(batch)
        mine.append(middle - start)
        theirs.append(time.process_time() - middle)
        error += energy(estimate - truth)
    yield Figure(name, float(np.median(np.divide(theirs, mine))), f"times {reference_name}")
    yield Figure(f"{name}: a batch", 1e3 * float(np.median(mine)), "ms")
    if on_air:
        yield Figure(f"{name}: speed", AIR_TIME_S / float(np.median(mine)), "times real time")
    yield Figure(f"{name}: NMSE", 10 * np.log10(error / sum(map(energy, truths[1:]))), "dB")


def _eva(rng: np.random.Generator, length: int = BATCH_LEN) -> Sounding:
    return scenarios.sounding(rng, scenarios.draw_profile(rng, "EVA"), SNR_DB, 0.05, 60, length)


def _published(case: Sounding) -> None:
    """The paper's setting for EVA: 200 taps, cut to 120 and then to 60."""
    problem = case.problem(60)
    numpy_skts(problem.y, problem.matrices, (120, 60), problem.correlation, problem.noise_var)


def _from_cold(rng: np.random.Generator, batches: int) -> Iterator[Figure]:
    cases = [_eva(rng) for _ in range(batches)]
    truths = [case.response()[::PILOT_EVERY] for case in cases]
    name = "estimate_ofdm from cold"
    return _in_turn(name, lambda i: auto(cases[i]), lambda i: _published(cases[i]), truths, on_air=True)


def _tracking(rng: np.random.Generator, batches: int) -> Iterator[Figure]:
    stream, case = _eva(rng, batches * BATCH_LEN), _eva(rng)
    tracker = OfdmTracker(fft_len=FFT_LEN, delay_range=(0, TAPS))

    def update(t: int) -> NDArray[Any]:
        estimate = tracker.update(stream.received[t], stream.pilots[t], stream.carriers[t], PILOT_EVERY * t)
        return estimate.response(stream.used)[0]

    def follow(batch: int) -> list[NDArray[Any]]:
        return [update(t) for t in range(batch * BATCH_LEN, (batch + 1) * BATCH_LEN)]

    truths = np.split(stream.response()[::PILOT_EVERY], batches)
    return _in_turn("OfdmTracker", follow, lambda _: _published(case), truths, on_air=True)


def _paper_method(rng: np.random.Generator, batches: int) -> Iterator[Figure]:
    drawn = [scenarios.synthetic(rng, SNR_DB, 0.8, 40, BATCH_LEN) for _ in range(batches)]
    # Both get complex matrices, as a radio has.
    problems = [replace(problem, matrices=problem.matrices.astype(complex)) for problem, _ in drawn]

    def reference(batch: int) -> None:
        problem = problems[batch]
        numpy_skts(problem.y, problem.matrices, (30, 15), problem.correlation, problem.noise_var)

    truths = [truth.signal for _, truth in drawn]
    return _in_turn('recover(method="em")', lambda i: skts(problems[i], (30, 15)), reference, truths)


def _single_carrier(rng: np.random.Generator, batches: int) -> Iterator[Figure]:
    problem, truth, training = scenarios.single_carrier(rng, SNR_DB, batches * SC_CHUNK)
    y, rows = np.split(problem.y[:, 0], batches), np.split(problem.matrices[:, 0], batches)
    taps = problem.matrices.shape[2]
    tracker = ScTracker(taps=taps)

    def follow(batch: int) -> NDArray[Any]:
        return tracker.update(y[batch], training[batch * SC_CHUNK : (batch + 1) * SC_CHUNK + taps - 1]).signal

    def reference(batch: int) -> None:
        kalman_filter(y[batch], rows[batch], problem.correlation, 1 / taps, problem.noise_var)

    return _in_turn(
        "ScTracker, 100 taps", follow, reference, np.split(truth.signal, batches), "NumPy Kalman filter"
    )
