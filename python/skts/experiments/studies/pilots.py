"""The default method with few pilots and with many: its error, and the error that it claims.

The pilots keep their spacing, so more of them cover a wider band, as more resource blocks do.
"""

from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...channels.fading import Jakes
from ...estimation.ofdm import estimate_ofdm
from ...estimation.results import OfdmEstimate
from ..baselines.wiener import from_correlations, jakes_kernel
from ..scenarios import TAPS, draw_profile, noisy
from .study import NMSE, OVERCONFIDENCE, Case, Options, Score, Study, energy, nmse

FFT_LEN = 2048
SNR_DB = 20
DOPPLER = 0.01
"""In cycles per OFDM symbol."""
COUNTS = (6, 12, 24, 48, 96, 192, 480, 960)
CHANNELS = ("8 paths", "100 paths")


class Layout(NamedTuple):
    """A frame of `length` symbols. Those at `times` have pilots `spacing` apart, from `offsets` on."""

    length: int
    spacing: int
    times: tuple[int, ...]
    offsets: tuple[int, ...]

    def place(self, count: int) -> tuple[NDArray[Any], NDArray[Any]]:
        """The carriers (C,) of the band that holds `count` pilots, and those of the pilots, (T, N)."""
        width = self.spacing * (count // len(self.times))
        band = np.arange(width) - width // 2
        return band, np.array([band[offset :: self.spacing] for offset in self.offsets])


LAYOUTS = {
    "one symbol": Layout(1, 2, (0,), (0,)),
    "slot": Layout(14, 4, (2, 11), (1, 1)),
    "staggered": Layout(12, 12, (0, 2, 4, 6, 8, 10), (1, 5, 9, 1, 5, 9)),
}


def _trial(
    rng: np.random.Generator, options: Options, layout: Layout, channel: str, count: int
) -> Iterator[Score]:
    """All are scored on every carrier of the band, in every symbol of the frame."""
    profile, noise_var = draw_profile(rng, channel), 10 ** (-SNR_DB / 10)
    frame, times = np.arange(layout.length), np.array(layout.times)
    gains = Jakes(len(profile.delays), rng).at(DOPPLER * frame) * profile.powers**0.5
    band, carriers = layout.place(count)
    lags = band - band[0]
    turns = np.exp(-2j * np.pi / FFT_LEN * np.outer(profile.delays, lags))
    truth = gains @ turns
    received = noisy(rng, truth[times[:, None], carriers - band[0]], noise_var)

    @cache
    def auto() -> OfdmEstimate:
        pilots = np.ones(carriers.shape)
        return estimate_ofdm(received, pilots, carriers, fft_len=FFT_LEN, delay_range=(0, TAPS), times=times)

    def told(correlation: NDArray[Any]) -> NDArray[Any]:
        kernel = jakes_kernel(frame, DOPPLER)
        return from_correlations(received, carriers - band[0], times, correlation, kernel, noise_var)

    flat = np.sinc(TAPS / FFT_LEN * lags) * np.exp(-1j * np.pi * TAPS / FFT_LEN * lags)
    methods = {
        "auto": lambda: auto().response(band, frame),
        "wiener": lambda: told(flat),
        "bound": lambda: told(profile.powers @ turns),
    }
    for name, response in options.estimates(methods):
        yield nmse(name, count, response, truth)
    for name, claim in options.estimates({"auto-claim": lambda: float(auto().error_var(band, frame).sum())}):
        yield Score(NMSE, name, count, claim, energy(truth))
        yield Score(OVERCONFIDENCE, "auto", count, energy(auto().response(band, frame) - truth), claim)


PILOTS = Study(
    f"The default method against the number of pilots: SNR {SNR_DB} dB, Doppler {DOPPLER} cycles a symbol",
    lambda options: (
        Case(f"{name}, {channel}", {"layout": layout, "channel": channel, "count": count})
        for channel in CHANNELS[: 1 if options.quick else None]
        for name, layout in LAYOUTS.items()
        for count in options.pick(COUNTS)
    ),
    _trial,
    trials=20,
    axis="pilots in the frame",
    logarithmic=True,
    drawn=[NMSE],
)
