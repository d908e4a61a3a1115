"""Power over delay and time, and over delay and Doppler shift."""

from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np
from scipy import fft

from ..phy import Array
from .snapshot import KAISER_BETA, Snapshot

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLUMNS_PER_BIN, _FEWEST_COLUMNS, _MOST_COLUMNS = 8, 600, 8192
"""Of what is gathered. The paths are not known yet, so any part of the delays must bear enlarging."""
_DRAWN_COLUMNS, _MOST_ROWS = 700, 500
"""No more than the pixels, or a thin path could fall between them."""
_STEPS = 64
"""Times at which each batch is drawn."""
_DOPPLER_BINS = 4 * _STEPS
"""Padded, so that the picture is smooth."""
_RANGE_DB = 40
"""Short of the window's side lobes."""
_STRONG_DB = -15
"""The delay axis takes in what is above this, even where no path is listed."""
_MARGIN_BINS, _MARGIN_SHARE = 4, 0.1
"""Beside the outermost paths: room for the window's main lobe, or this share of their span."""


class Pictures:
    """Averages the snapshots of a recording of `duration_s` into two images of fixed size."""

    def __init__(self, first: Snapshot, duration_s: float) -> None:
        grid, self._name, self._resolution_s = first.lock.grid, first.lock.name, first.resolution_s
        bins = np.ptp(grid.delay_range_s) / self._resolution_s
        columns = int(np.clip(_COLUMNS_PER_BIN * bins, _FEWEST_COLUMNS, _MOST_COLUMNS))
        self._delays_s = np.linspace(*grid.delay_range_s, columns)
        self._step_s, self._duration_s = min(grid.batch_s, duration_s) / _STEPS, duration_s
        # A batch too short to show a Doppler shows no change either, and stands for its whole period.
        row_s = grid.batch_s if first.doppler_hz is None else 2 * self._step_s
        rows = int(np.clip(duration_s / row_s, 1, _MOST_ROWS))
        self._by_time, self._counts = np.zeros((rows, columns)), np.zeros(rows)
        self._by_doppler = np.zeros((_DOPPLER_BINS, columns))
        self.add(first)

    def add(self, snapshot: Snapshot) -> None:
        known, step = snapshot.times, self._step_s / snapshot.lock.grid.symbol_s
        times = known[0] + step * np.arange(int((known[-1] - known[0]) / step) + 1)
        rows = (snapshot.seconds(times) / self._duration_s * len(self._counts)).astype(int)
        for cir in snapshot.cir(self._delays_s, times):
            for row, power in zip(np.clip(rows, 0, len(self._counts) - 1), abs(cir) ** 2, strict=True):
                self._by_time[row] += power
                self._counts[row] += 1
            # The report counts the shift that all paths share with the CFO, and the Doppler from there.
            shared = np.exp(2j * np.pi * snapshot.estimate.frequency_offset * (times - times[0]))
            window = (np.kaiser(len(cir), KAISER_BETA) / shared).astype(np.complex64)
            self._by_doppler += abs(fft.fft(cir * window[:, None], _DOPPLER_BINS, axis=0)) ** 2

    def save(self, file: BinaryIO, kind: str, report: dict[str, Any], paths: tuple[Array, Array]) -> None:
        """`kind` is an image format, such as png."""
        self.figure(report, paths).savefig(file, format=kind)

    def figure(self, report: dict[str, Any], paths: tuple[Array, Array]) -> "Figure":
        """Both images, under the mean PDP with `paths` marked. Without a Doppler, its image is left out."""
        from matplotlib.figure import Figure

        delays_s, powers = paths
        pdp_db = _decibels(self._by_time.sum(axis=0))
        zero_s = delays_s[powers.argmax()] if len(powers) else self._delays_s[pdp_db.argmax()]
        shown = self._columns_about(np.append(delays_s, self._delays_s[pdp_db > _STRONG_DB]))
        per_s, delay_unit = (1e3, "ms") if np.ptp(self._delays_s[shown]) > 1e-3 else (1e6, "µs")
        axis = per_s * (self._delays_s[shown] - zero_s)

        figure = Figure(figsize=(9, 8), dpi=110, constrained_layout=True)
        name, doppler_hz = f"{self._name}: " if self._name else "", report["doppler_hz"]
        heights = (2, 6) if doppler_hz is None else (2, 3, 3)
        top, *images = figure.subplots(len(heights), sharex=True, gridspec_kw={"height_ratios": heights})
        doppler = "" if doppler_hz is None else f"Doppler ±{doppler_hz:.{int(doppler_hz < 10)}f} Hz, "
        figure.suptitle(
            f"{name}SNR {report['snr_db']:.1f} dB, {doppler}"
            f"delay spread {report['delay_spread_us'] * per_s / 1e6:.3g} {delay_unit}"
        )
        top.plot(axis, pdp_db[shown], label="mean response")
        if len(powers):
            top.plot(per_s * (delays_s - zero_s), _decibels(powers), "o", markersize=4, label="paths")
        top.set(ylabel="Power (dB)", ylim=(-_RANGE_DB, 3))
        top.legend(loc="lower right", bbox_to_anchor=(1, 1), ncol=2, frameon=False, borderaxespad=0.1)
        top.grid(alpha=0.3)

        def draw(axes: Any, power: Array, low: float, high: float) -> Any:
            style = {"aspect": "auto", "origin": "lower", "vmin": -_RANGE_DB, "vmax": 0}
            return axes.imshow(
                _decibels(_pooled(power[:, shown])), extent=(*axis[[0, -1]], low, high), **style
            )

        scale, time_unit = (1e3, "ms") if self._duration_s < 2 else (1, "s")
        by_time = self._by_time / np.where(self._counts, self._counts, np.nan)[:, None]
        image = draw(images[0], by_time, 0, scale * self._duration_s)
        images[0].set_ylabel(f"Time ({time_unit})")

        if doppler_hz is not None:
            highest_hz, half_bin_hz = 0.5 / self._step_s, 0.5 / self._step_s / _DOPPLER_BINS
            by_doppler = fft.fftshift(self._by_doppler, axes=0)
            draw(images[1], by_doppler, -highest_hz - half_bin_hz, highest_hz - half_bin_hz)
            for edge_hz in {-doppler_hz, doppler_hz}:
                images[1].axhline(edge_hz, color="white", linestyle=":", linewidth=0.8)
            limit_hz = min(highest_hz, max(highest_hz / 4, 2 * doppler_hz))
            images[1].set(ylabel="Doppler (Hz)", ylim=(-limit_hz, limit_hz))
        images[-1].set(xlabel=f"Delay after the strongest path ({delay_unit})", xlim=axis[[0, -1]])
        figure.colorbar(image, ax=images, label="Power (dB)", aspect=40)
        return figure

    def _columns_about(self, delays_s: Array) -> slice:
        if not len(delays_s):
            return slice(None)
        margin_s = max(_MARGIN_BINS * self._resolution_s, _MARGIN_SHARE * np.ptp(delays_s))
        first, last = np.searchsorted(self._delays_s, (delays_s.min() - margin_s, delays_s.max() + margin_s))
        return slice(max(first - 1, 0), last + 1)


def _pooled(power: Array) -> Array:
    """The highest of neighbouring columns, where there are more than can be drawn."""
    count = min(power.shape[1], _DRAWN_COLUMNS)
    return np.maximum.reduceat(power, np.arange(count) * power.shape[1] // count, axis=1)


def _decibels(power: Array) -> Array:
    return 10 * np.log10(np.maximum(power / (np.nanmax(power) or 1), 1e-12))
