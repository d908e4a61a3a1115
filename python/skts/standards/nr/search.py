"""Reads the SSBs at one frequency: the PSS gives the timing, the SSS the cell, and the DMRS the beam."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.signal import find_peaks, oaconvolve

from ...phy import Array
from ...phy.ofdm.wiener import wiener_weights
from ...phy.sync.differential import CERTAIN_SCORE
from ...phy.sync.matched_filter import sliding_energy
from ...phy.sync.timing import Timing, demodulate
from ..band import Band, Spectrum
from . import ssb

_FFT_LEN = 256
"""Samples to a useful part, in the band that is searched."""
_PSS_SCORE = 18.0
"""Noise reaches it about once in a hundred searches of 80 ms."""
_QUIETEST = 1e-3
"""The least power that a stretch is taken to have, against the mean, so that silence makes no peaks."""
_MOST_PEAKS = 48
"""Of one PSS: eight beams in each of four periods, and some to spare."""
_CFO_ROUNDS, _SMOOTHER_NOISE_VAR = 3, 0.01
"""The smoothed channel takes up a seventh of what a CFO does, which the next round finds."""


@dataclass(frozen=True)
class Sighting:
    """One SSB. Time 0 of `timing` starts the prefix of its PSS."""

    cell_id: int
    dmrs_index: int
    timing: Timing
    power: float
    pss_gain: float
    """The PSS's amplitude against the SSS's."""
    turn: complex
    """Its phase is that from one symbol to the next, with the band's centre taken for the CFO."""


def ssb_band(spectrum: Spectrum, centre_hz: float, spacing_hz: float) -> Band:
    """What `sightings` needs, of SSBs within a third of a carrier of `centre_hz`."""
    return spectrum.band(centre_hz, (ssb.EDGE + 1) * spacing_hz, _FFT_LEN * spacing_hz)


def sightings(band: Band, spacing_hz: float, n_id_2s: Iterable[int] = range(3)) -> list[Sighting]:
    """Every SSB that lies wholly in `band`, by time."""
    samples, cp_s = band.samples, ssb.CP_SHARE / spacing_hz
    if len(samples) < ssb.SYMBOLS * _FFT_LEN:
        return []
    energies = sliding_energy(samples, _FFT_LEN)
    energies = np.maximum(energies, _QUIETEST * energies.mean() + 1e-30)
    found: list[Sighting] = []
    for n_id_2 in n_id_2s:
        symbol = np.zeros(_FFT_LEN, np.complex64)
        symbol[ssb.SYNC_CARRIERS] = ssb.pss(n_id_2) / np.sqrt(len(ssb.SYNC_CARRIERS))
        matches = oaconvolve(samples, fft.ifft(symbol, norm="ortho")[::-1].conj(), "valid")
        scores = _FFT_LEN * abs(matches) ** 2 / energies
        peaks = find_peaks(scores, _PSS_SCORE, distance=_FFT_LEN)[0]
        for peak in peaks[np.argsort(-scores[peaks])[:_MOST_PEAKS]]:
            timing = Timing(peak - cp_s * band.rate, band.rate, advance_s=cp_s / 2)
            found += _read(samples, timing, spacing_hz, n_id_2)
    return sorted(found, key=lambda sighting: sighting.timing.origin)


def cfo_in_band_hz(band: Band, seen: list[Sighting], spacing_hz: float) -> float:
    """The CFO, from how the PSS and the SSS turn within their symbols.

    From one symbol to the next NR adds a turn of its own (5.4). With x the known signal through the smoothed
    channel, each round adds the angle from Σ y conj(x) over the window's first half to that over its second.
    """
    cp_s, sync = ssb.CP_SHARE / spacing_hz, ssb.SYNC_CARRIERS
    starts_s = np.add.outer(
        [one.timing.origin / band.rate for one in seen], _starts_s(spacing_hz)[::2]
    ).ravel()
    sent = np.concatenate([ssb.known(one.cell_id, one.dmrs_index)[::2, sync + ssb.EDGE] for one in seen])
    smoother = wiener_weights(sync * spacing_hz, sync * spacing_hz, (-cp_s, cp_s), _SMOOTHER_NOISE_VAR)
    opening = np.exp(-1j * np.pi * sync * ssb.CP_SHARE)  # So that sample 0 is the window's first.
    timing = Timing(0, band.rate, advance_s=cp_s / 2)
    for _ in range(_CFO_ROUNDS):
        received = demodulate(band.samples, timing, starts_s, spacing_hz, ssb.EDGE)[:, sync + ssb.EDGE]
        expected = np.einsum("sk,jk->sj", received * sent, smoother) * sent
        products = fft.ifft(received * opening, _FFT_LEN) * fft.ifft(expected * opening, _FFT_LEN).conj()
        early, late = products.reshape(len(sent), 2, -1).sum(axis=(0, 2))
        timing = timing.adjusted(0, cfo_hz=float(np.angle(late * early.conj())) / np.pi * spacing_hz)
    return timing.cfo_hz


def _starts_s(spacing_hz: float) -> Array:
    return ssb.CP_SHARE / spacing_hz + np.arange(ssb.SYMBOLS) * ssb.symbol_s(spacing_hz)


def _read(samples: Array, timing: Timing, spacing_hz: float, n_id_2: int) -> Iterator[Sighting]:
    """The cells whose SSS follows this PSS. With H the PSS's channel on its main paths,

    z = Y conj(H),    score = |Σ z sss|² / Σ |z|²,    which under noise is exponential with mean 1.
    """
    spectra = demodulate(samples, timing, _starts_s(spacing_hz), spacing_hz, ssb.EDGE)[:, :-1]
    if not spectra.any(axis=1).all():
        return
    low_s, high_s = ssb.detection_range_s(spacing_hz)
    delays_s, sync = fft.fftfreq(_FFT_LEN, spacing_hz), ssb.SYNC_CARRIERS + ssb.EDGE
    near = (low_s <= delays_s) & (delays_s <= high_s)
    primary = np.zeros(2 * ssb.EDGE, complex)
    primary[sync] = spectra[0, sync] * ssb.pss(n_id_2)
    cir = fft.ifft(primary, _FFT_LEN) * near
    # A Wiener filter, for the PDP that this one symbol shows.
    noise = np.median(abs(fft.ifft(primary, _FFT_LEN)[~near]) ** 2)
    equalised = (
        spectra[2, sync] * fft.fft(cir * abs(cir) ** 2 / (abs(cir) ** 2 + 2 * noise + 1e-30))[sync].conj()
    )
    scores = abs(np.sum(ssb.sss(n_id_2) * equalised, axis=1)) ** 2 / (np.sum(abs(equalised) ** 2) + 1e-30)
    for n_id_1 in np.flatnonzero(scores >= CERTAIN_SCORE):
        cell_id = 3 * int(n_id_1) + n_id_2
        trials = abs(fft.ifft(spectra * ssb.dmrs(cell_id).conj(), _FFT_LEN)) ** 2
        dmrs_index = int(np.sum(trials * abs(cir) ** 2, axis=(1, 2)).argmax())
        matched = spectra * ssb.known(cell_id, dmrs_index).conj()
        cirs = fft.ifft(matched, _FFT_LEN)[:, near]
        pdps = abs(fft.ifft(matched[::2, sync], _FFT_LEN)) ** 2  # Of the PSS and the SSS.
        powers = np.maximum(pdps[:, near].sum(axis=1) - near.sum() * np.median(pdps[:, ~near], axis=1), 1e-30)
        turn = complex(np.sum(cirs[1:] * cirs[:-1].conj()))
        yield Sighting(
            cell_id, dmrs_index, timing, float(powers[1]), float(np.sqrt(powers[0] / powers[1])), turn
        )
