"""Cuts a narrow band out of wide samples, so that a search of it is cheap and sees no neighbours."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from ..phy import Array
from ..phy.sync.timing import Timing

_PHASES = 8
_TONE_RATIO = 4
"""A flattened spectrum is limited to this many times its median power."""
_TONE_SCORE = 12
"""In variances. A weaker correlation is left alone, since taking it out would only add noise."""


@dataclass(frozen=True)
class Band:
    samples: Array
    rate: float
    """Near the one that was asked for."""
    centre_hz: float
    """Where the band lies in the wide samples."""
    wide_rate: float

    def upright(self, iq_swapped: bool) -> "Band":
        """With `iq_swapped`, the same band of the conjugated wide samples."""
        return replace(self, samples=self.samples.conj(), centre_hz=-self.centre_hz) if iq_swapped else self

    def widened(self, timing: Timing) -> Timing:
        """From a timing in the band's samples to the same in the wide ones, but for the carrier's phase."""
        decimation = self.wide_rate / self.rate
        cfo_hz = timing.cfo_hz + self.centre_hz * timing.rate / self.rate
        return replace(
            timing, origin=timing.origin * decimation, rate=timing.rate * decimation, cfo_hz=cfo_hz
        )

    def narrowed(self, timing: Timing) -> Timing:
        """The inverse of `widened`."""
        decimation = self.wide_rate / self.rate
        cfo_hz = timing.cfo_hz - self.centre_hz * timing.rate / self.wide_rate
        return replace(
            timing, origin=timing.origin / decimation, rate=timing.rate / decimation, cfo_hz=cfo_hz
        )

    def prefix_cfo_hz(self, timing: Timing, starts_s: Array, spacing_hz: float, cp_s: float) -> float:
        """What the prefixes of the symbols at `starts_s` add to the CFO of `timing`, within half a carrier.

        Pilots repeat too seldom to show that: they leave aliases. Each symbol has the same weight.
        """
        lag, cp_len = round(timing.rate / spacing_hz), int(cp_s * timing.rate)
        # The prefix, and then a stretch in which only a tone correlates.
        before = np.r_[1 : cp_len + 1, lag // 2 : lag - cp_len]
        index = np.rint(timing.sample(starts_s)).astype(int)[:, None] - before
        index = index[(index[:, cp_len - 1] >= 0) & (index[:, 0] + lag < len(self.samples))]
        earlier, later = self.samples[np.maximum(index, 0)] * (index >= 0), self.samples[index + lag]
        products, powers = later * earlier.conj(), abs(earlier) ** 2 + abs(later) ** 2
        products = products / np.maximum(powers.mean(axis=1, keepdims=True), 1e-20)
        total, others = products[:, :cp_len].mean(axis=1).sum(), products[:, cp_len:]
        if abs(others.sum()) ** 2 > _TONE_SCORE * np.sum(abs(others) ** 2):
            total -= others.mean(axis=1).sum()
        lag_s = lag / timing.rate
        return float(np.angle(total * np.exp(-2j * np.pi * timing.cfo_hz * lag_s)) / (2 * np.pi * lag_s))


class Spectrum:
    """Of `samples` at `rate`. One transform serves every band."""

    def __init__(self, samples: Array, rate: float) -> None:
        self._samples, self._rate = samples, rate

    @cached_property
    def _bins(self) -> Array:
        """The transforms (N, `_PHASES`) of every `_PHASES`th sample, which run side by side.

        A band needs few of the bins that the last step of a whole transform would make of them.
        """
        scale = np.float32(1 / (abs(self._samples.real).max() or 1))
        padded = np.zeros((fft.next_fast_len(-(-len(self._samples) // _PHASES)), _PHASES), np.complex64)
        np.multiply(self._samples, scale, out=padded.reshape(-1)[: len(self._samples)])
        return fft.fft(padded, axis=0, overwrite_x=True)

    def band(self, centre_hz: float, edge_hz: float, rate: float, tone_width_hz: float = 0.0) -> Band:
        """What lies within `edge_hz` of `centre_hz`, at nearly `rate`.

        With `tone_width_hz`, tones and strong neighbours are cut down to near the level of the rest, going by
        the mean power over that width.
        """
        count = self._bins.size
        bin_hz = self._rate / count
        length, shift = round(rate / bin_hz), round(centre_hz / bin_hz)
        edge = min(int(edge_hz / bin_hz), (min(count, length) - 1) // 2)
        bins = np.arange(-edge, edge + 1)
        parts = self._bins.take(bins + shift, axis=0, mode="wrap")
        kept, turn = parts[:, -1].copy(), np.exp(-2j * np.pi / count * (bins + shift)).astype(np.complex64)
        for phase in range(_PHASES - 2, -1, -1):
            kept = kept * turn + parts[:, phase]
        if tone_width_hz:
            power = uniform_filter1d(abs(kept).astype(float) ** 2, max(1, round(tone_width_hz / bin_hz)))
            kept = kept / np.sqrt(np.maximum(power, max(_TONE_RATIO * np.median(power), 1e-20)))
        spectrum = np.zeros(length, np.complex64)
        spectrum[bins] = kept
        samples = fft.ifft(spectrum, norm="ortho")[: len(self._samples) * length // count]
        return Band(samples, length * bin_hz, shift * bin_hz, self._rate)
