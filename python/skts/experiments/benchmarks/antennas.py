"""How time and peak memory grow from one antenna to 8, and from there to 80.

Each size runs in a fresh process, as in `scaling`. The response on all 600 carriers is part of the work.
"""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from ...estimation.ofdm import estimate_ofdm
from ...estimation.tracker import OfdmTracker
from ..processes import in_fresh_process
from ..scenarios import BATCH_LEN, FFT_LEN, PILOT_EVERY, TAPS, array_sounding, draw_profile
from .measure import Figure, seconds
from .memory import peak_mb, resident_mb

PILOTS = 60
_WANTED = np.arange(-300, 300)


def figures(quick: bool) -> Iterator[Figure]:
    """Time is the mean over several channels; memory is the peak."""
    counts, channels, stream = ((1, 2), 1, BATCH_LEN) if quick else ((1, 8, 80), 4, 10 * BATCH_LEN)
    for name, job, length in [("estimate_ofdm", _smooth, BATCH_LEN), ("OfdmTracker", _track, stream)]:
        fewer = None
        for count in counts:
            time, memory = _measure(job, channels, length, count)
            what = f"{name}, {count} antenna{'s' * (count > 1)}"
            yield Figure(f"{what}: time for {length} pilot symbols", 1e3 * time, "ms")
            if fewer:
                yield Figure(f"{what}: time", time / fewer[1], f"times that of {fewer[0]}")
            if np.isfinite(memory):
                yield Figure(f"{what}: peak memory", memory, "MB")
                if fewer:
                    yield Figure(f"{what}: memory", memory / fewer[2], f"times that of {fewer[0]}")
            fewer = count, time, memory


def _measure(job: Callable[..., None], channels: int, length: int, antennas: int) -> tuple[float, float]:
    with TemporaryDirectory() as folder:
        paths = [Path(folder, f"{seed}.npz") for seed in range(channels)]
        for seed, path in enumerate(paths):
            rng = np.random.default_rng(seed)
            cases = array_sounding(rng, draw_profile(rng, "EVA"), 20, 0.05, PILOTS, length, antennas)
            received = np.stack([case.received for case in cases], -1) if antennas > 1 else cases[0].received
            np.savez(path, received, cases[0].pilots, cases[0].carriers)
        return in_fresh_process(partial(_time_and_memory, job, paths))


def _time_and_memory(job: Callable[..., None], paths: list[Path]) -> tuple[float, float]:
    from threadpoolctl import threadpool_limits

    calls = [partial(job, *np.load(path).values()) for path in paths]
    with threadpool_limits(1):
        before = resident_mb()
        job(*(array[:2] for array in calls[0].args))  # Loads the core.
        return float(np.mean([seconds(call) for call in calls])), peak_mb() - before


def _smooth(*arrays: Any) -> None:
    times = PILOT_EVERY * np.arange(len(arrays[0]))
    estimate_ofdm(*arrays, fft_len=FFT_LEN, delay_range=(0, TAPS), times=times).response(_WANTED)


def _track(*arrays: Any) -> None:
    tracker = OfdmTracker(fft_len=FFT_LEN, delay_range=(0, TAPS))
    for index, (received, pilots, carriers) in enumerate(zip(*arrays, strict=True)):
        tracker.update(received, pilots, carriers, PILOT_EVERY * index).response(_WANTED)
