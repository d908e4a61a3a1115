"""The tracker's slowest update, which is what a radio's buffers must ride out."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...channels.profiles import DelayProfile
from ...estimation.tracker import OfdmTracker
from .. import scenarios
from ..scenarios import FFT_LEN, PILOT_EVERY, TAPS, Sounding
from ..studies.study import energy
from .estimators import SNR_DB
from .measure import CHANNELS, Figure


def figures(quick: bool) -> Iterator[Figure]:
    """From cold, and with new paths after each stretch.

    An update's time is its least over repeats of one stream, which leaves out the scheduler's noise.
    """
    stretches, length, repeats = (2, 150, 1) if quick else (10, 1000, 3)
    for channel in CHANNELS:
        rng = np.random.default_rng(0)
        stream = [
            scenarios.sounding(rng, _paths(rng, channel), SNR_DB, 0.05, 60, length) for _ in range(stretches)
        ]
        times_s, nmse_db = zip(*(_follow(stream) for _ in range(repeats)), strict=True)
        least_s, what = np.min(times_s, axis=0), f"OfdmTracker, {channel}"
        yield Figure(f"{what}: mean update", 1e6 * least_s.mean(), "µs")
        yield Figure(
            f"{what}: slowest of {len(least_s):,} updates", least_s.max() / least_s.mean(), "times the mean"
        )
        yield Figure(f"{what}: NMSE when settled", nmse_db[0], "dB")


def _paths(rng: np.random.Generator, channel: str) -> DelayProfile:
    """Anywhere in the delay range, so that a standard profile too is new each time."""
    profile = scenarios.draw_profile(rng, channel)
    delays = profile.delays - profile.delays.min()
    return DelayProfile(delays + rng.uniform(0, TAPS - delays.max()), profile.powers)


def _follow(stream: list[Sounding]) -> tuple[NDArray[Any], float]:
    """The seconds that each update takes with its response, and the NMSE at the ends of the stretches."""
    tracker, error, power = OfdmTracker(fft_len=FFT_LEN, delay_range=(0, TAPS)), 0.0, 0.0
    times_s: list[float] = []
    for stretch in stream:
        for received, pilots, carriers in zip(
            stretch.received, stretch.pilots, stretch.carriers, strict=True
        ):
            began = time.perf_counter()
            estimate = tracker.update(received, pilots, carriers, PILOT_EVERY * len(times_s))
            response = estimate.response(stretch.used, single=True)
            times_s.append(time.perf_counter() - began)
        truth = stretch.last(1).response()
        error, power = error + energy(response - truth), power + energy(truth)
    return np.array(times_s), 10 * np.log10(error / power)
