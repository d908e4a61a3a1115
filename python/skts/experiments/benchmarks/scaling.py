"""How time and peak memory grow when one size of the paper's problem is made ten times larger.

Each size runs in a fresh process, so that memory freed earlier hides nothing. Memory is what the resident
set grows by, the loaded core and the result included; only Linux reports it.
"""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from ...channels.profiles import DelayProfile
from ...estimation.ofdm import estimate_ofdm
from ...estimation.tracker import OfdmTracker
from .. import scenarios
from ..processes import in_fresh_process
from ..scenarios import BATCH_LEN, PILOT_EVERY, TAPS, draw_profile, sounding
from .measure import Figure, seconds
from .memory import peak_mb, resident_mb

# Ten times the paper's 200 samples do not fit in its FFT, so all sizes use a longer one.
FFT_LEN = 4096
USED = 2400
PILOTS = 60
_WANTED = np.arange(-USED // 2, USED // 2, 4)


def figures(quick: bool) -> Iterator[Figure]:
    """Time is the mean over several channels; memory is the peak."""
    factor, channels, stream = (2, 1, 2 * BATCH_LEN) if quick else (10, 6, 40 * BATCH_LEN)
    for name, job, length, longer in [
        ("estimate_ofdm", _smooth, BATCH_LEN, "batch length"),
        ("OfdmTracker", _track, stream, "stream length"),
    ]:
        sizes = {"delay range": TAPS, "pilots": PILOTS, longer: length}
        base_time, base_memory = _measure(job, channels, *sizes.values())
        yield Figure(f"{name}: time for {length} pilot symbols", 1e3 * base_time, "ms")
        if np.isfinite(base_memory):
            yield Figure(f"{name}: peak memory", base_memory, "MB")
        for grown in [longer] if quick else sizes:
            time, memory = _measure(job, channels, *{**sizes, grown: factor * sizes[grown]}.values())
            what = f"{name}, {factor} times the {grown}"
            yield Figure(f"{what}: time", time / base_time, "times as much")
            if np.isfinite(memory):
                yield Figure(f"{what}: peak memory", memory, "MB")


def _measure(
    job: Callable[..., None], channels: int, taps: int, pilots: int, length: int
) -> tuple[float, float]:
    inputs = []
    for rng in map(np.random.default_rng, range(channels)):
        # Delays a quarter as long in the paper's FFT turn the carriers just as the whole ones do in this.
        eva = draw_profile(rng, "EVA")
        profile = DelayProfile(eva.delays * scenarios.FFT_LEN / FFT_LEN, eva.powers)
        case = sounding(rng, profile, 20, 0.05, pilots, length, USED)
        inputs.append((case.received, case.pilots, case.carriers))
    with TemporaryDirectory() as folder:
        # By file, because unpickling would leave freed memory for the estimator to take unseen.
        paths = [Path(folder, f"{index}.npy") for index in range(3)]
        for path, arrays in zip(paths, zip(*inputs, strict=True), strict=True):
            np.save(path, arrays)
        return in_fresh_process(partial(_time_and_memory, job, paths, taps))


def _time_and_memory(job: Callable[..., None], paths: list[Path], taps: int) -> tuple[float, float]:
    from threadpoolctl import threadpool_limits

    calls = [partial(job, taps, *arrays) for arrays in zip(*map(np.load, paths), strict=True)]
    with threadpool_limits(1):
        before = resident_mb()
        job(taps, *(array[:BATCH_LEN] for array in calls[0].args[1:]))
        return float(np.mean([seconds(call) for call in calls])), peak_mb() - before


def _smooth(taps: int, *arrays: Any) -> None:
    times = PILOT_EVERY * np.arange(len(arrays[0]))
    estimate_ofdm(*arrays, fft_len=FFT_LEN, delay_range=(0, taps), times=times).response(_WANTED)


def _track(taps: int, *arrays: Any) -> None:
    tracker = OfdmTracker(fft_len=FFT_LEN, delay_range=(0, taps))
    for index, (received, pilots, carriers) in enumerate(zip(*arrays, strict=True)):
        tracker.update(received, pilots, carriers, PILOT_EVERY * index).response(_WANTED)
