"""A DRM broadcast, for the tests.

Written from clause 8.4 of ETSI ES 201 980 with plain loops. Only the tables W and Z are the package's.
"""

import numpy as np
from gnuradio.skts.standards.drm.mode import MODES

from .lte_signal import qpsk

RATE = 48e3
# The useful part and the guard in 1/12 ms; x, y, k0 and Q; the frequency references and their phases.
_MODES = {
    "A": (288, 32, 4, 5, 2, 36, {18: 205, 54: 836, 72: 215}),
    "B": (256, 64, 2, 3, 1, 12, {16: 331, 48: 651, 64: 555}),
    "C": (176, 64, 2, 2, 1, 12, {11: 214, 33: 392, 44: 242}),
    "D": (112, 88, 1, 3, 1, 14, {7: 788, 21: 1014, 28: 332}),
}


def broadcast(name, lowest, highest, frames=6, seed=0):
    """Samples and their rate, scaled so that a pilot has the power 1."""
    useful, guard, x, y, k0, q, tones = _MODES[name]
    tables = next(mode for mode in MODES if mode.name == name)
    rng, pieces = np.random.default_rng(seed), []
    for s in list(range(4800 // (useful + guard))) * frames:
        cells = np.zeros(4 * useful, complex)
        cells[np.arange(lowest, highest + 1)] = qpsk(rng.integers(2, size=2 * (highest + 1 - lowest)))
        n, m = s % y, s // y
        for p in range(-200, 200):
            if lowest <= (k := k0 + x * n + x * y * p) <= highest:
                gain = 2 if k in (lowest, lowest + x, highest - x, highest) else np.sqrt(2)
                phase = 4 * tables.z[n][m] + p * tables.w[n][m] + p * p * (1 + s) * q
                cells[k] = gain * np.exp(2j * np.pi * phase / 1024)
        for k, phase in tones.items():
            flipped = name == "D" and k != 28 and s % 2
            cells[k] = np.sqrt(2) * np.exp(2j * np.pi * (phase + 512 * flipped) / 1024)
        cells[[-1, 0, 1] if name == "A" else [0]] = 0
        symbol = np.fft.ifft(cells / np.sqrt(2), norm="ortho")
        pieces += [symbol[-4 * guard :], symbol]
    return np.concatenate(pieces), RATE
