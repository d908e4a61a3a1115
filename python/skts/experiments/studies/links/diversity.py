"""The sparse-pilot link with one antenna and with several, some of which are of no use.

15.36 MS/s, 400 of 512 carriers, prefix 64, packets of 1500 bytes in 16-QAM. Each frame meets new EPA channels
with 70 Hz of Doppler, independent between antennas. SNR is the mean on one antenna's occupied carriers.
The first antenna's samples are the same in every row. "Weak" is 15 dB weaker, "noise" holds nothing else and
is 30 dB louder, and "dead" is all zeros.
"""

from collections.abc import Iterator

import numpy as np

from ....channels.fading import complex_normal
from ....channels.filtering import FadingFilter
from ....channels.profiles import DelayProfile
from ....phy.ofdm.receiver import Receiver
from ....phy.ofdm.sparse_frame import SparseFormat
from ....phy.pilots import PilotPattern
from ..study import LOSS, Case, Options, Score, Study, draw_seed

SAMP_RATE, CP_LEN, DOPPLER_HZ = 15.36e6, 64, 70
PATTERN = PilotPattern.random(512, 12, occupied=400)
_GAP_LEN = 200
_GAINS: dict[str, list[tuple[float, float]]] = {
    "One": [(1, 1)],
    "One and noise": [(1, 1), (0, 10**1.5)],
    "One and a dead one": [(1, 1), (0, 0)],
    "One and a weak one": [(1, 1), (10**-0.75, 1)],
    "Two": [(1, 1)] * 2,
    "Four": [(1, 1)] * 4,
}
"""Of each antenna's signal and noise."""


def _trial(rng: np.random.Generator, options: Options) -> Iterator[Score]:
    writer, profile = SparseFormat(PATTERN, CP_LEN), DelayProfile.standard("EPA", SAMP_RATE)
    packets, frames = [rng.bytes(1500) for _ in range(6 if options.quick else 50)], []
    for packet in packets:
        channel = FadingFilter(profile, DOPPLER_HZ / SAMP_RATE, seed=draw_seed(rng), antennas=4)
        frames.append(channel.push(np.pad(writer.write(packet, "16qam"), _GAP_LEN))[0])
    faded = np.hstack(frames).T
    noise = complex_normal(rng, faded.shape, single=True) * (PATTERN.fft_len / len(PATTERN.occupied)) ** 0.5
    for snr_db in options.pick([5, 10, 15]):
        for row, gains in _GAINS.items():
            signal_gains, noise_gains = np.transpose(gains)
            used = len(gains)
            heard = signal_gains * faded[:, :used] + noise_gains * 10 ** (-snr_db / 20) * noise[:, :used]
            receiver = Receiver(SparseFormat(PATTERN, CP_LEN), used)
            found = {frame.packet for frame in receiver.push(heard.squeeze()) + receiver.flush()}
            yield Score(LOSS, f"{snr_db} dB", row, 100 * len(set(packets) - found), len(packets))


DIVERSITY = Study(__doc__, lambda options: [Case("")], _trial, trials=4)
