"""Power over delay and time, and over delay and Doppler shift."""

from typing import Any, BinaryIO

import numpy as np
from scipy import fft

from ..phy import Array
from .snapshot import KAISER_BETA, Snapshot

_COLUMNS, _MOST_ROWS = 600, 500
_STEPS = 64
"""Times at which each batch is drawn."""
_DOPPLER_BINS = 4 * _STEPS
"""Padded, so that the picture is smooth."""
_RANGE_DB = 40
"""Short of the window's side lobes."""


class Pictures:
    """Averages the snapshots of a recording of `duration_s` into two images of fixed size."""

    def __init__(self, first: Snapshot, duration_s: float) -> None:
        grid, self._name = first.lock.grid, first.lock.name
        self._delays_s = np.linspace(*grid.delay_range_s, _COLUMNS)
        self._step_s, self._duration_s = grid.batch_s / _STEPS, duration_s
        rows = int(np.clip(duration_s / self._step_s / 2, 1, _MOST_ROWS))
        self._by_time, self._counts = np.zeros((rows, _COLUMNS)), np.zeros(rows)
        self._by_doppler = np.zeros((_DOPPLER_BINS, _COLUMNS))
        self.add(first)

    def add(self, snapshot: Snapshot) -> None:
        known = snapshot.estimate.times
        times = np.arange(known[0], known[-1], self._step_s / snapshot.lock.grid.symbol_s)
        cir = snapshot.cir(self._delays_s, times)
        rows = (snapshot.seconds(times) / self._duration_s * len(self._counts)).astype(int)
        rows = np.clip(rows, 0, len(self._counts) - 1)
        np.add.at(self._by_time, rows, abs(cir) ** 2)
        np.add.at(self._counts, rows, 1)
        window = np.kaiser(len(cir), KAISER_BETA)[:, None]
        self._by_doppler += abs(fft.fft(cir * window, _DOPPLER_BINS, axis=0)) ** 2

    def save(self, file: BinaryIO, kind: str, report: dict[str, Any], paths: tuple[Array, Array]) -> None:
        """Draw both, under the mean PDP with `paths` marked. `kind` is an image format, such as png."""
        from matplotlib.figure import Figure

        delays_s, powers = paths
        zero = delays_s[powers.argmax()] if len(powers) else 0.0
        axis = 1e6 * (self._delays_s - zero)
        figure = Figure(figsize=(9, 8), dpi=110, constrained_layout=True)
        top, middle, bottom = figure.subplots(3, sharex=True, gridspec_kw={"height_ratios": (2, 3, 3)})
        top.plot(axis, _decibels(self._by_time.sum(axis=0)), label="mean response")
        if len(powers):
            top.plot(1e6 * (delays_s - zero), _decibels(powers), "o", markersize=4, label="paths")
        top.set(ylabel="Power (dB)", ylim=(-_RANGE_DB, 3))
        top.legend(loc="upper right")
        top.grid(alpha=0.3)
        name = f"{self._name}: " if self._name else ""
        top.set_title(
            f"{name}SNR {report['snr_db']:.1f} dB, Doppler {report['doppler_hz']:.0f} Hz, "
            f"delay spread {report['delay_spread_us']:.3g} µs"
        )

        style = {"aspect": "auto", "origin": "lower", "vmin": -_RANGE_DB, "vmax": 0}
        by_time = self._by_time / np.where(self._counts, self._counts, np.nan)[:, None]
        scale, unit = (1e3, "ms") if self._duration_s < 2 else (1, "s")
        middle.imshow(_decibels(by_time), extent=(axis[0], axis[-1], 0, scale * self._duration_s), **style)
        middle.set_ylabel(f"Time ({unit})")
        dopplers_hz = fft.fftshift(fft.fftfreq(len(self._by_doppler), self._step_s))
        by_doppler = _decibels(fft.fftshift(self._by_doppler, axes=0))
        image = bottom.imshow(
            by_doppler, extent=(axis[0], axis[-1], dopplers_hz[0], dopplers_hz[-1]), **style
        )
        shown = min(dopplers_hz[-1], max(dopplers_hz[-1] / 4, 2 * report["doppler_hz"]))
        bottom.set(xlabel="Delay after the strongest path (µs)", ylabel="Doppler (Hz)", ylim=(-shown, shown))
        figure.colorbar(image, ax=[middle, bottom], label="Power (dB)", aspect=40)
        figure.savefig(file, format=kind)


def _decibels(power: Array) -> Array:
    return 10 * np.log10(np.maximum(power / (np.nanmax(power) or 1), 1e-12))
