"""From samples to the mode and the timing of a DVB-T signal, with nothing known.

1. The guard intervals give the mode, the symbol timing, and the CFO but for whole carriers.
2. The continual pilots give the whole carriers, the SFO, and which way round I and Q are.
3. The scattered pilots confirm the signal, and give their place and the strongest path.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from ...phy import Array
from ...phy.sync.differential import CERTAIN_SCORE
from ...phy.sync.peaks import parabolic_peak
from ...phy.sync.timing import Timing, demodulate
from ..band import Band, Spectrum
from ..interface import MAX_CFO_HZ, MAX_SFO
from ..staggered import placed
from .mode import Mode

FEWEST_SYMBOLS, SYMBOLS = 8, 16
"""How many symbols an acquisition needs, and how many it uses."""
_BLOCKS_PER_SYMBOL = 256
"""The guard's correlation is summed over blocks, of which the shortest guard has about eight."""
_GUARD_SCORE = 12
"""Noise reaches it in one mode of a thousand. The pilots must then confirm."""
_MODES_TRIED = 3
_SFO_STEP_CYCLES = 0.2
"""By how much the SFOs tried differ in the turn that they give one edge of the band against the other."""


@dataclass(frozen=True)
class Acquisition:
    mode: Mode
    timing: Timing
    """Time 0 starts the useful part of a symbol whose number is a multiple of 4, on the strongest path."""
    iq_swapped: bool
    """If so, `timing` is that of the conjugated samples."""
    sfo_error: float
    """How far the SFO of `timing` may be off. `staggered.refined_and_unwrapped` does better."""


def acquire(samples: Array, rate: float, modes: Sequence[Mode]) -> Acquisition | None:
    """The strongest signal in one of `modes` whose carriers lie wholly within the first of `samples`."""
    trials = [
        trial
        for _, alike in groupby(modes, lambda mode: mode.spacing_hz)
        for trial in _by_guards(samples, rate, list(alike))
    ]
    for _, mode, timing in sorted(trials, key=lambda trial: -trial[0])[:_MODES_TRIED]:
        part = samples[: math.ceil((SYMBOLS + 1) * mode.symbol_s * rate)]
        if not (found := _by_continual_pilots(part, mode, timing)):
            continue
        timing, iq_swapped = found
        part, grid = part.conj() if iq_swapped else part, mode.scattered_grid()
        if exact := placed(part, grid, timing):
            return Acquisition(mode, exact, iq_swapped, _sfo_step(mode))
    return None


def channel_near(samples: Array, rate: float, centre_hz: float, modes: Sequence[Mode]) -> Band:
    """What to search for `modes` near `centre_hz`: not the neighbours, whose guards would be as strong."""
    widest = max(modes, key=lambda mode: mode.bandwidth_hz)
    edge_hz = widest.occupied_hz / 2 + MAX_CFO_HZ
    return Spectrum(samples, rate).band(centre_hz, edge_hz, 8 / 7 * widest.bandwidth_hz)


def _by_guards(samples: Array, rate: float, modes: list[Mode]) -> list[tuple[float, Mode, Timing]]:
    """The score, the mode and the timing of those of `modes` that may be there. They share a spacing.

    c[m] = Σ x[n + N] conj(x[n]) over the n within a guard after m, modulo a symbol. Score = max |c|² / var c.
    """
    useful_len = rate / modes[0].spacing_hz
    block_len = max(1, round(useful_len / _BLOCKS_PER_SYMBOL))
    lags = range(round(useful_len * (1 - MAX_SFO)), round(useful_len * (1 + MAX_SFO)) + 1)
    blocks = int(min(SYMBOLS * useful_len, len(samples) - lags[-1]) // block_len)
    if blocks * block_len < (FEWEST_SYMBOLS - 1) * useful_len:
        return []
    count = blocks * block_len
    scaled = samples[: count + lags[-1]] / np.float32(abs(samples[:count].real).max() or 1)
    earlier = scaled[:count].conj().reshape(blocks, -1)
    best: dict[Mode, tuple[float, Mode, Timing]] = {}
    for lag in lags:
        products = np.einsum("ij,ij->i", scaled[lag : lag + count].reshape(blocks, -1), earlier)
        for mode in modes:
            symbol_blocks = mode.symbol_s * rate / block_len
            guard_blocks = round(mode.cp_s * rate / block_len)
            places = (np.arange(blocks) % symbol_blocks / symbol_blocks * int(symbol_blocks)).astype(int)
            # A tone correlates at every place, and a guard at only a few.
            folded = np.bincount(places, products.real) + 1j * np.bincount(places, products.imag)
            folded -= folded.mean()
            sums = uniform_filter1d(folded, guard_blocks, mode="wrap", origin=-(guard_blocks // 2))
            place = int(abs(sums).argmax())
            variance = np.mean(abs(products) ** 2) * blocks / len(folded) / guard_blocks
            score = float(abs(sums[place]) ** 2 / (variance or 1))
            if score > (best[mode][0] if mode in best else _GUARD_SCORE):
                origin = (place / len(folded) * mode.symbol_s + mode.cp_s) * rate
                cfo_hz = float(np.angle(sums[place])) / (2 * np.pi) * rate / lag
                best[mode] = score, mode, Timing(origin, rate, cfo_hz, advance_s=mode.cp_s / 2)
    return list(best.values())


def _by_continual_pilots(samples: Array, mode: Mode, timing: Timing) -> tuple[Timing, bool] | None:
    """The timing with its whole CFO and its SFO, and whether I and Q are swapped.

    c[k] = Σ_t Y[t + 1, k] conj(Y[t, k]) adds up on the pilots alone. With the signal's centre on carrier m,
    its phase there is 2π symbol_s (CFO - (k - m) spacing_hz SFO).
    """
    edge = int(timing.rate / mode.spacing_hz / 2)
    starts_s = np.arange(timing.time_s(len(samples)) // mode.symbol_s) * mode.symbol_s
    spectra = demodulate(samples, timing, starts_s, mode.spacing_hz, edge)
    spectra /= np.maximum(abs(spectra), 1e-30)
    steady = np.sum(spectra[1:] * spectra[:-1].conj(), axis=0).astype(np.complex64)
    pilots, cycles = mode.continual, mode.spacing_hz * mode.symbol_s
    steps = math.ceil(MAX_SFO / _sfo_step(mode)) + 1
    sfos = np.arange(-steps, steps + 1) * _sfo_step(mode)
    turns = np.exp(2j * np.pi * cycles * np.outer(sfos, pilots))  # (SFOs, pilots)
    fft_len = fft.next_fast_len(len(steady))
    templates = np.zeros((len(sfos), fft_len), np.complex64)
    templates[:, pilots + mode.edge] = turns.conj()
    upright = np.stack([steady, steady[::-1].conj()])
    sums = fft.ifft(fft.fft(upright, fft_len)[:, None] * fft.fft(templates).conj())
    heights = abs(sums[..., : 2 * (edge - mode.edge) + 1])  # (swapped, SFOs, lowest carriers)
    swapped, trial, lowest = np.unravel_index(heights.argmax(), heights.shape)
    if heights.max() ** 2 <= CERTAIN_SCORE * len(pilots) * np.median(abs(steady) ** 2) / math.log(2):
        return None
    sfo = parabolic_peak(sfos, heights[swapped, :, lowest])
    whole = int(lowest) + mode.edge - edge
    fraction = np.angle(sums[swapped, trial, lowest] * np.exp(-2j * np.pi * whole * cycles)) / (2 * np.pi)
    cfo_hz = (
        (-timing.cfo_hz if swapped else timing.cfo_hz) + whole * mode.spacing_hz + fraction / mode.symbol_s
    )
    timing = replace(timing, cfo_hz=float(cfo_hz) * (1 + sfo))
    return timing.adjusted(float(starts_s.mean()), sfo=sfo), bool(swapped)


def _sfo_step(mode: Mode) -> float:
    return _SFO_STEP_CYCLES / (2 * mode.edge * mode.spacing_hz * mode.symbol_s)
