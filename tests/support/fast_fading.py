"""OFDM through paths that fade from sample to sample, so that each carrier leaks into the others."""

from dataclasses import dataclass

import numpy as np
from gnuradio import skts
from gnuradio.skts.channels.multipath import Multipath
from gnuradio.skts.standards.dvbt.mode import Mode

from support.ofdm_cases import normal, steering

# Typical Urban (COST 207) at the 9.14 MS/s of DVB-T.
TU6 = (
    64 / 7 * np.array([0, 0.2, 0.5, 1.6, 2.3, 5]),
    10 ** (np.array([-3, 0, -2, -6, -8, -10]) / 10),
)


@dataclass(frozen=True)
class Layout:
    """`carriers` and `values` have a row for each pilot symbol, and `step` is the samples between those."""

    fft_len: int
    used: np.ndarray
    carriers: list
    values: list
    step: int
    delay_range: tuple


def dvbt_2k(rng, symbols=40):
    """Its scattered and continual pilots, whose values are the same in every symbol."""
    mode = Mode(2048, 4, 8e6)
    used = np.arange(-mode.edge, mode.edge + 1)
    carriers = [np.union1d(used[3 * (t % 4) :: 12], mode.continual) for t in range(symbols)]
    return Layout(2048, used, carriers, [mode.pilot_values(row) for row in carriers], 2560, (-32, 512))


def lte_like(rng, symbols=40):
    used = np.arange(-300, 300)
    carriers = [used[3 * (t % 2) :: 6] for t in range(symbols)]
    return Layout(1024, used, carriers, list(1j ** rng.integers(4, size=(symbols, 100))), 3840, (-16, 150))


def random_pilots(rng, symbols=40):
    used = np.arange(-300, 300)
    carriers = [np.sort(rng.choice(used, 60, replace=False)) for _ in range(symbols)]
    return Layout(1024, used, carriers, list(1j ** rng.integers(4, size=(symbols, 60))), 1280, (-16, 200))


LAYOUTS = {"DVB-T": dvbt_2k, "LTE": lte_like, "random": random_pilots}


def receive(rng, layout, paths, doppler, snr):
    """The pilots as received among random data, and the response, which is the mean over each FFT window.

    `doppler` is in carrier spacings.
    """
    size, used = layout.fft_len, layout.used
    channel = Multipath(skts.DelayProfile(*paths), doppler / size, seed=int(rng.integers(1 << 30)))
    columns = steering(channel.profile.delays, used, size)
    received, truth = [], []
    for t, (carriers, values) in enumerate(zip(layout.carriers, layout.values, strict=True)):
        sent = 1j ** (rng.integers(4, size=len(used)) + 0.5)
        sent[carriers - used[0]] = values
        spectra = np.zeros((len(columns), size), complex)
        spectra[:, used] = sent * columns
        ends = channel.gains(t * layout.step + np.array([0, size // 2, size]))
        gains = np.polyval(np.polyfit([0, 0.5, 1], ends, 2)[..., None], np.arange(size) / size)
        heard = np.fft.fft((gains * np.fft.ifft(spectra)).sum(0))[carriers]
        received.append(heard + 10 ** (-snr / 20) * normal(rng, len(carriers)))
        truth.append(gains.mean(1) @ columns)
    return received, np.array(truth)
