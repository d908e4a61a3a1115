"""The SSBs of a 5G NR cell, among other traffic, for the tests.

Written from 3GPP TS 38.211 and 38.213 with plain loops. It shares no code with the package.
"""

import numpy as np

from .lte_signal import gold, qpsk

FFT_LEN, CARRIER_HZ = 256, 3.61234e9
FIRST_SYMBOLS = 2, 8, 16, 22, 30, 36, 44, 50
"""Of each beam's SSB, in cases A and C."""


def sequence(start, tap):
    x = list(start)
    for n in range(120):
        x.append((x[n + tap] + x[n]) % 2)
    return [1 - 2 * bit for bit in x]


def block(cell, index, pss_db, rng):
    """The grid (4, 240) of one SSB."""
    group, sector = divmod(cell, 3)
    grid = qpsk(rng.integers(2, size=2 * 4 * 240)).reshape(4, 240)
    grid[0], grid[2, 48:192] = 0, 0
    x, x0, x1 = sequence([0, 1, 1, 0, 1, 1, 1], 4), *(sequence([1, 0, 0, 0, 0, 0, 0], tap) for tap in (4, 1))
    for n in range(127):
        grid[0, 56 + n] = 10 ** (pss_db / 20) * x[(n + 43 * sector) % 127]
        grid[2, 56 + n] = x0[(n + 15 * (group // 112) + 5 * sector) % 127] * x1[(n + group % 112) % 127]
    pilots = iter(qpsk(gold(2**11 * (index + 1) * (cell // 4 + 1) + 2**6 * (index + 1) + cell % 4, 288)))
    for symbol in 1, 2, 3:
        for k in range(cell % 4, 240, 4):
            if symbol != 2 or not 48 <= k < 192:
                grid[symbol, k] = next(pilots)
    return grid


def downlink(cell, spacing, beams=(0,), *, ms=40, period_ms=20, pss_db=0, load=0.5, seed=0):
    """Samples and their rate, scaled as those of `lte_signal`. Traffic keeps out of every beam's symbols."""
    rng = np.random.default_rng([seed, cell, *beams])
    per_ms, rate = 14 * round(spacing / 15e3), FFT_LEN * spacing
    grid = qpsk(rng.integers(2, size=2 * ms * per_ms * 240)).reshape(-1, 240)
    grid *= rng.random((len(grid), 1)) < load
    for start in range(0, len(grid), period_ms * per_ms):
        for beam, first in enumerate(FIRST_SYMBOLS):
            rows = grid[start + first : start + first + 4]
            rows[:] = block(cell, beam, pss_db, rng)[: len(rows)] * (beam in beams)
    spectra = np.zeros((len(grid), FFT_LEN), complex)
    spectra[:, np.arange(-120, 120)] = grid
    pieces, count = [], 0
    for n, symbol in enumerate(np.fft.ifft(spectra, norm="ortho")):
        prefix = 18 + (per_ms // 7 if n % (per_ms // 2) == 0 else 0)
        count = prefix + (count if n % per_ms else 0)  # From the start of the subframe.
        symbol = symbol * np.exp(-2j * np.pi * CARRIER_HZ * count / rate)  # Clause 5.4.
        pieces += [symbol[-prefix:], symbol]
        count += FFT_LEN
    return np.concatenate(pieces), rate
