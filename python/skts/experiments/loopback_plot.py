"""The picture of a loopback run: each receiver's channel over delay and time."""

from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from .loopback import CARRIERS, DELAY_RANGE, EARLY, FFT_LEN, SAMP_RATE, SYMBOL_RATE, Outcome

_OVERSAMPLING = 4
_RANGE_DB = 40


def draw(outcomes: dict[str, Outcome], title: str, max_delay: float, file: BinaryIO) -> None:
    """Write a PNG with one panel for each outcome, up to a little beyond `max_delay` samples."""
    from matplotlib.figure import Figure

    shown = min(DELAY_RANGE[1], EARLY + 1.25 * max_delay + 16)
    figure = Figure(figsize=(11, 3.9), dpi=100, layout="constrained")
    axes = figure.subplots(1, len(outcomes), sharey=True)
    for panel, (name, outcome) in zip(axes, outcomes.items(), strict=True):
        microseconds = (np.array([0, shown]) - EARLY) / SAMP_RATE * 1e6
        image = panel.imshow(
            _pdp_db(outcome.response)[:, : round(shown * _OVERSAMPLING)].T,
            extent=(0, 1e3 * len(outcome.response) / SYMBOL_RATE, *microseconds),
            origin="lower",
            aspect="auto",
            cmap="magma",
            vmin=-_RANGE_DB,
            vmax=0,
        )
        error = "" if outcome.nmse_db is None else f": NMSE {outcome.nmse_db:.1f} dB"
        panel.set(title=name + error.replace("-", "\N{MINUS SIGN}"), xlabel="Time (ms)")
    axes[0].set_ylabel("Delay (µs)")
    figure.colorbar(image, ax=axes, label="Power (dB)", pad=0.015)
    figure.suptitle(title)
    figure.savefig(file, format="png")


def _pdp_db(response: NDArray[Any]) -> NDArray[Any]:
    """Each symbol's PDP over the occupied band, tapered so that side lobes do not hide weak paths."""
    band = response[:, (FFT_LEN - CARRIERS) // 2 :][:, : CARRIERS + 1]
    taper = np.kaiser(CARRIERS + 1, 6)
    taps = np.fft.ifft(band * taper / taper.sum(), _OVERSAMPLING * FFT_LEN, norm="forward")
    return 20 * np.log10(abs(taps) + 1e-9)
