"""How near the default method comes to the bound: 60 random pilots among 600 carriers, every third symbol."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...channels.profiles import STANDARD
from ..baselines.interpolation import ls_linear
from ..baselines.wiener import jakes_kernel, wiener
from ..scenarios import BATCH_LEN, FFT_LEN, PILOT_EVERY, TAPS, draw_profile, sounding
from . import estimators
from .study import EXCESS, NMSE, Case, Options, Score, Study, energy, nmse

CHANNELS = (*STANDARD, "8 paths", "clusters", "100 paths")
DOPPLER = 0.05
"""In cycles per pilot symbol."""
PILOTS = 60


def _trial(rng: np.random.Generator, options: Options, channel: str, snr_db: float) -> Iterator[Score]:
    """The tracker sees two batches and the others the second, on which all are scored."""
    length = 10 if options.quick else BATCH_LEN
    profile = draw_profile(rng, channel)
    stream = sounding(rng, profile, snr_db, DOPPLER, PILOTS, 2 * length)
    case = stream.last(length)
    # Interpolation gets what suits it best: as many pilots, but evenly spaced, and the true mean delay.
    comb = sounding(rng, profile, snr_db, DOPPLER, PILOTS, length, gains=case.gains, comb=True)
    mean_delay = profile.delays @ profile.powers / FFT_LEN

    def conventional(delay_range: tuple[float, float]) -> NDArray[Any]:
        kernel, observed = jakes_kernel(case.times, case.doppler), case.received / case.pilots
        return wiener(observed, case.carriers, case.used, FFT_LEN, delay_range, kernel, case.noise_var)

    truth, best = case.response()[::PILOT_EVERY], estimators.bound(case)[::PILOT_EVERY]
    smoothers = {
        "auto": lambda: estimators.auto(case),
        "wiener": lambda: conventional((0, TAPS)),
        "wiener-span": lambda: conventional((profile.delays[0], profile.delays[-1])),
        "interpolation": lambda: ls_linear(
            comb.received, comb.pilots, comb.carriers, case.used, delay=mean_delay
        ),
        "bound": lambda: best,
    }
    # The causal bound is a new solve for each symbol, so trackers are scored on every third.
    scored = np.arange(length + 2, 2 * length, 3)
    best_causal = estimators.bound(stream, scored)
    trackers = {"auto-track": lambda: estimators.track([stream])[scored], "causal-bound": lambda: best_causal}
    for methods, limit, wanted in ((smoothers, best, truth), (trackers, best_causal, truth[scored - length])):
        for name, response in options.estimates(methods):
            score = nmse(name, snr_db, response, wanted)
            yield score
            if name.startswith("auto"):
                yield Score(EXCESS, name, snr_db, score.amount, energy(limit - wanted))


ACCURACY = Study(
    f"The default method, told nothing: {PILOTS} pilots among 600 carriers, Doppler {DOPPLER}",
    lambda options: (
        Case(channel, {"channel": channel, "snr_db": snr})
        for channel in (["EVA"] if options.quick else CHANNELS)
        for snr in options.pick((0, 10, 20, 30))
    ),
    _trial,
    trials=12,
    axis="SNR (dB)",
    drawn=[NMSE],
)
