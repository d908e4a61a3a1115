"""The sparse-pilot link on ETU, beside the true channel and beside a comb of pilots.

15.36 MS/s, 600 of 1024 carriers, prefix 256, 200 Hz of Doppler. A trial sends 60 back-to-back frames of a
preamble and 30 symbols, each filled by one packet. "Sparse" has 54 random pilots on every third symbol (3%).
"Comb" has a pilot on every sixth carrier of every symbol (17%). Its 2-D Wiener filter is told the Doppler and
where the delays begin and end, and its receiver is otherwise the sparse link's. "Lines" instead joins each
symbol's pilots by straight lines. All receivers synchronise themselves. SNR is that of an occupied carrier;
"inf" means that 40 dB was not enough in a trial. Goodput is that of the best modulation.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....channels import delay_line
from ....channels.fading import complex_normal
from ....channels.filtering import FadingFilter, Observer
from ....channels.profiles import DelayProfile
from ....phy import qam
from ....phy.ofdm.receiver import Burst, Receiver
from ....phy.ofdm.sparse_frame import Channel, SparseFormat
from ....phy.ofdm.wiener import frequency_correlation
from ....phy.pilots import PilotPattern
from ...baselines.interpolation import ls_linear
from ...baselines.wiener import jakes_kernel
from ..study import Case, Options, Score, Study, draw_seed

SAMP_RATE, FFT_LEN, CP_LEN, OCCUPIED, SYMBOLS, DOPPLER_HZ = 15.36e6, 1024, 256, 600, 31, 200
SPARSE = PilotPattern.random(FFT_LEN, 54, every=3, occupied=OCCUPIED)
COMB = PilotPattern.comb(FFT_LEN, 6, occupied=OCCUPIED)
_ETU = DelayProfile.standard("ETU", SAMP_RATE)
_STEP = FFT_LEN + CP_LEN
_FIRST_GUESS_DB = {"qpsk": 8, "16qam": 15, "64qam": 20}
_SNR_LIMITS_DB = -5, 40
_CHUNK = 1 << 17


def _receiver_offsets(burst: Burst, carriers: NDArray[Any]) -> NDArray[Any]:
    """The factor (T, C) that the receiver's own timing offset and CFO correction put on the channel."""
    late = (burst.start - CP_LEN + _STEP // 2) % _STEP - _STEP // 2
    middles = np.arange(len(burst.grid))[:, None] * _STEP + FFT_LEN / 2
    return np.exp(2j * np.pi * carriers * late / FFT_LEN) * np.exp(
        -2j * np.pi * burst.cfo_bins * middles / FFT_LEN
    )


class TrueChannel(SparseFormat):
    """Is told `truth`, the shifted response of each symbol of the stream, instead of estimating it."""

    uses_decisions = False

    def __init__(self, truth: NDArray[Any]) -> None:
        super().__init__(SPARSE, CP_LEN)
        self._truth = truth

    def channel(self, burst: Burst) -> Channel:
        first = (burst.start - CP_LEN + _STEP // 2) // _STEP
        times = np.arange(len(burst.grid))
        truth = self._truth.take(first + times, 0, mode="clip")[:, self.carriers + FFT_LEN // 2]
        return Channel(truth * _receiver_offsets(burst, self.carriers) * math.sqrt(FFT_LEN / OCCUPIED), 1.0)


class PilotsOnly(SparseFormat):
    """Uses the preamble to synchronise and to read the header, but only the pilots for the payload."""

    uses_decisions = False

    def known(self, count: int) -> NDArray[np.complex128]:
        grid = super().known(count)
        grid[0] *= count <= self.opening
        return grid


class WienerComb(SparseFormat):
    """The MMSE estimate from all pilots of a frame, for a flat PDP over ETU's delays and Jakes fading.

    The pilots form a grid, so their covariance is a Kronecker product, and two eigendecompositions invert it.
    The noise is what the pilots hold outside the channel's subspace.
    """

    def __init__(self) -> None:
        super().__init__(COMB, CP_LEN)
        self._columns = np.searchsorted(self.carriers, COMB.carriers[0])
        across = frequency_correlation(
            self.carriers / FFT_LEN, COMB.carriers[0] / FFT_LEN, (0, _ETU.max_delay)
        )
        self._powers, self._shapes = np.linalg.eigh(across[self._columns])
        self._spread = (across @ self._shapes).T

    def channel(self, burst: Burst) -> Channel:
        times = np.arange(len(burst.grid))
        offsets = _receiver_offsets(burst, self.carriers)
        sent = (self.known(len(times)) * offsets)[1:, self._columns]
        observed = burst.grid[1:, self.carriers[self._columns] + FFT_LEN // 2] / sent
        kernel = jakes_kernel(times, DOPPLER_HZ / SAMP_RATE * _STEP)[:, 1:]
        strengths, modes = np.linalg.eigh(kernel[1:])
        parts = modes.T @ observed @ self._shapes.conj()
        prior = np.outer(strengths, self._powers)
        noise_var = np.mean(abs(parts[prior < 1e-6]) ** 2)
        weighted = parts / (prior + noise_var / np.mean(abs(observed) ** 2))
        return Channel(kernel @ modes @ weighted @ self._spread * offsets, noise_var)


class Interpolating(SparseFormat):
    """Least squares at the pilots and straight lines between them, about the channel's mean delay."""

    uses_decisions = False

    def channel(self, burst: Burst) -> Channel:
        received, known = burst.grid[:, self.carriers + FFT_LEN // 2], self.known(len(burst.grid))
        opening = (received[0] * known[0].conj())[known[0] != 0]
        mean_delay = np.angle(np.vdot(opening[1:], opening[:-1])) / (4 * np.pi)
        grids = received, known, np.broadcast_to(self.carriers, known.shape)
        values, sent, where = ([row[at] for row, at in zip(grid, known != 0, strict=True)] for grid in grids)
        return Channel(ls_linear(values, sent, where, self.carriers, delay=mean_delay), 1.0)


class Trial:
    """`count` frames through one fading channel, to be received with more or less of one noise."""

    def __init__(self, pattern: PilotPattern, modulation: str, count: int, seed: int) -> None:
        rng, writer = np.random.default_rng(seed), SparseFormat(pattern, CP_LEN)
        length = next(n for n in range(8000, 0, -1) if writer.symbols(n, modulation) <= SYMBOLS)
        self.packets = [rng.bytes(length) for _ in range(count)]
        self.mbit_per_s = 8 * length * SAMP_RATE / (SYMBOLS * _STEP) / 1e6
        """The goodput without loss, in Mbit/s."""
        sent = np.concatenate(
            [*(writer.write(packet, modulation) for packet in self.packets), np.zeros(_STEP, np.complex64)]
        )
        observer = Observer(_STEP, FFT_LEN, partial(delay_line.shifted_spectra, fft_len=FFT_LEN))
        channel = FadingFilter(_ETU, DOPPLER_HZ / SAMP_RATE, seed=seed, observer=observer)
        self._faded, truths = channel.push(sent)
        self.truth = np.concatenate(truths)
        self._noise = complex_normal(rng, self._faded.shape, single=True)

    def loss(self, reader: SparseFormat, snr_db: float) -> float:
        """The share of packets that `reader` does not deliver."""
        receiver, missing = Receiver(reader), set(self.packets)
        scale = math.sqrt(FFT_LEN / OCCUPIED / 10 ** (snr_db / 10))
        for first in range(0, len(self._faded), _CHUNK):
            part = slice(first, first + _CHUNK)
            missing -= {
                frame.packet for frame in receiver.push(self._faded[part] + scale * self._noise[part])
            }
        return len(missing) / len(self.packets)


def threshold(loss: Callable[[int], float], snr_db: int) -> float:
    """The SNR at which `loss` falls to 10%, between whole decibels found from `snr_db`; inf if never."""
    loss = cache(loss)
    while loss(snr_db) <= 0.1 and snr_db > _SNR_LIMITS_DB[0]:
        snr_db -= 1
    while loss(snr_db + 1) > 0.1:
        snr_db += 1
        if snr_db >= _SNR_LIMITS_DB[1]:
            return math.inf
    return snr_db + (loss(snr_db) - 0.1) / (loss(snr_db) - loss(snr_db + 1))


def _trial(rng: np.random.Generator, options: Options) -> Iterator[Score]:
    count, levels = (5, [30]) if options.quick else (60, [10, 15, 20, 25])
    seed = draw_seed(rng)
    sparse, wiener, lines = SparseFormat(SPARSE, CP_LEN), WienerComb(), Interpolating(COMB, CP_LEN)
    rates: dict[tuple[int, str], float] = defaultdict(float)
    for modulation in ["16qam"] if options.quick else reversed(qam.BITS):
        ours, comb = (Trial(pattern, modulation, count, seed) for pattern in (SPARSE, COMB))
        links = ("Sparse", ours, sparse), ("Comb, Wiener", comb, wiener), ("Comb, lines", comb, lines)
        guess = _FIRST_GUESS_DB[modulation]
        for title, trial, reader in (
            ("True channel", ours, TrueChannel(ours.truth)),
            ("Sparse, preamble unused", ours, PilotsOnly(SPARSE, CP_LEN)),
            *links,
        ):
            found = threshold(partial(trial.loss, reader), guess)
            yield Score("SNR for 10% loss (dB)", title, modulation, found)
            guess = math.floor(min(found, guess + 3))
        for level, (title, trial, reader) in product(levels, links):
            if trial.mbit_per_s > (best := rates[level, title]):
                rates[level, title] = max(best, trial.mbit_per_s * (1 - trial.loss(reader, level)))
    for (level, title), mbit_per_s in rates.items():
        yield Score("Goodput (Mbit/s)", title, f"{level} dB", mbit_per_s)


SPARSE_OFDM = Study(__doc__, lambda options: [Case("")], _trial, trials=5)
