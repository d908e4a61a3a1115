"""An LTE downlink and a receiver's faults, for the tests.

Written from 3GPP TS 36.211 and 36.212 with plain loops. It shares no code with the package.
"""

import functools

import numpy as np

SUBFRAMES = {1: "DSUUDDSUUD", 2: "DSUDDDSUDD", 0: "DSUUUDSUUU", 5: "DSUDDDDDDD"}
_FFT_LEN = {6: 128, 15: 256, 25: 512, 50: 768, 75: 1024, 100: 1536}
_COLUMNS = "1 17 9 25 5 21 13 29 3 19 11 27 7 23 15 31 0 16 8 24 4 20 12 28 2 18 10 26 6 22 14 30"


@functools.cache
def gold(seed, length):
    x1, x2, bits = 1, seed, []
    for _ in range(1600 + length):
        bits.append((x1 ^ x2) & 1)
        x1 = x1 >> 1 | ((x1 ^ x1 >> 3) & 1) << 30
        x2 = x2 >> 1 | ((x2 ^ x2 >> 1 ^ x2 >> 2 ^ x2 >> 3) & 1) << 30
    return np.array(bits[1600:])


def qpsk(bits):
    return ((1 - 2 * bits[0::2]) + 1j * (1 - 2 * bits[1::2])) / np.sqrt(2)


def pss(cell):
    root = (25, 29, 34)[cell % 3]
    turns = [n * (n + 1) if n < 31 else (n + 1) * (n + 2) for n in range(62)]
    return np.exp(-1j * np.pi * root * np.array(turns) / 63)


def sss(cell, subframe):
    def sequence(taps):
        x = [0, 0, 0, 0, 1]
        for n in range(26):
            x.append(sum(x[n + tap] for tap in taps) % 2)
        return 1 - 2 * np.array(x)

    s, c, z = sequence((0, 2)), sequence((0, 3)), sequence((0, 1, 2, 4))
    # Table 6.11.2.1-1 lists the pairs by their difference.
    m0, m1 = [(m, m + step) for step in range(1, 8) for m in range(31 - step)][cell // 3]
    if subframe == 5:
        m0, m1 = m1, m0
    even = np.roll(s, -m0) * np.roll(c, -(cell % 3))
    odd = np.roll(s, -m1) * np.roll(c, -(cell % 3) - 3) * np.roll(z, -(m0 % 8))
    return np.stack([even, odd], axis=1).ravel()


def crs(cell, extended, port, slot, symbol, blocks):
    """The places in the resource grid, and the values."""
    seed = 2**10 * (7 * (slot + 1) + symbol + 1) * (2 * cell + 1) + 2 * cell + (0 if extended else 1)
    v = (3 * (symbol != 0), 3 * (symbol == 0), 3 * (slot % 2), 3 + 3 * (slot % 2))[port]
    m = np.arange(2 * blocks)
    return 6 * m + (v + cell % 6) % 6, qpsk(gold(seed, 440))[m + 110 - blocks]


def pbch(cell, blocks, ports, frame, length):
    """The `length` symbols of one frame."""
    bits = [int(bit) for bit in f"{list(_FFT_LEN).index(blocks):03b}010{frame // 4 % 256:08b}{0:010b}"]
    rest = bits + [0] * 16
    for n in range(24):
        if rest[n]:
            for power in (16, 12, 5, 0):
                rest[n + 16 - power] ^= 1
    mask = {1: [0] * 16, 2: [1] * 16, 4: [0, 1] * 8}[ports]
    bits += [a ^ b for a, b in zip(rest[24:], mask, strict=True)]
    buffer = []
    for taps in ((0, 2, 3, 5, 6), (0, 1, 2, 3, 6), (0, 1, 2, 4, 6)):
        coded = [None] * 24 + [sum(bits[n - tap] for tap in taps) % 2 for n in range(40)]
        buffer += [coded[int(column) + 32 * row] for column in _COLUMNS.split() for row in (0, 1)]
    sent = np.resize([bit for bit in buffer if bit is not None], 8 * length) ^ gold(cell, 8 * length)
    return qpsk(sent).reshape(4, length)[frame % 4]


def diversity(symbols, ports):
    if ports == 1:
        return symbols[None]
    sent = np.zeros((ports, len(symbols)), complex)
    for n in range(0, len(symbols), 2):
        one, other = (0, 1) if ports == 2 else ((0, 2), (1, 3))[n // 2 % 2]
        sent[one, n : n + 2] = symbols[n : n + 2]
        sent[other, n : n + 2] = -symbols[n + 1].conj(), symbols[n].conj()
    return sent / np.sqrt(2)


def _frame(cell, blocks, tdd, extended, ports, number, load, mbsfn, rng):
    """The resource grid (ports, symbols, carriers)."""
    per_slot, middle = 6 if extended else 7, 6 * blocks
    grid = np.zeros((4, 20, per_slot, 12 * blocks), complex)
    grid[0] = qpsk(rng.integers(2, size=2 * grid[0].size)).reshape(grid[0].shape)
    grid[0] *= rng.random(grid[0].shape) < load
    taken = np.zeros(grid.shape[1:], bool)
    for port in range(4):
        for slot in range(20):
            for symbol in (0, per_slot - 3) if port < 2 else (1,):
                places, values = crs(cell, extended, port, slot, symbol, blocks)
                taken[slot, symbol, places] = True
                grid[:, slot, symbol, places] = 0
                grid[port, slot, symbol, places] = values
    free = ~taken[1, :4, middle - 36 : middle + 36]
    symbols = diversity(pbch(cell, blocks, ports, number, int(free.sum())), ports)
    grid[:ports, 1, :4, middle - 36 : middle + 36][:, free] = symbols
    grid = grid[:ports].reshape(ports, 10, 2 * per_slot, -1)
    for subframe in (0, 5):
        pss_at = (subframe + 1, 2) if tdd is not None else (subframe, per_slot - 1)
        sss_at = (subframe, 2 * per_slot - 1 if tdd is not None else per_slot - 2)
        for (where, symbol), values in ((pss_at, pss(cell)), (sss_at, sss(cell, subframe))):
            grid[0, where, symbol, middle - 36 : middle + 36] = np.pad(values, 5)
    for subframe, kind in enumerate(SUBFRAMES.get(tdd, "")):
        grid[:, subframe, {"D": 14, "S": per_slot + 2, "U": 0}[kind] :] = 0
    grid[:, list(mbsfn), 2:] = 0
    return grid.reshape(ports, 20 * per_slot, -1)


def downlink(
    cell,
    *,
    blocks=6,
    tdd=None,
    extended=False,
    ports=1,
    frames=9,
    load=0.5,
    mbsfn=(),
    seed=0,
    gains=(1, 0.8j, -0.9, 0.5 - 0.6j),
):
    """Samples and their rate, scaled so that a pilot of power 1 meets white noise of power 1 at 0 dB.

    `tdd` is a key of SUBFRAMES. The other ports add to port 0 with `gains` of their own.
    """
    rng = np.random.default_rng([seed, cell])
    size = _FFT_LEN[blocks]
    prefixes = [512] * 6 if extended else [160] + [144] * 6
    gains = np.array(gains)[:ports]
    pieces = []
    for number in range(5, 5 + frames):
        grid = np.tensordot(gains, _frame(cell, blocks, tdd, extended, ports, number, load, mbsfn, rng), 1)
        spectra = np.zeros((len(grid), size), complex)
        spectra[:, np.r_[-6 * blocks : 0, 1 : 6 * blocks + 1]] = grid
        for n, symbol in enumerate(np.fft.ifft(spectra, norm="ortho")):
            pieces += [symbol[-prefixes[n % len(prefixes)] * size // 2048 :], symbol]
    return np.concatenate(pieces), 15e3 * size


def receive(sent, rate=None, *, paths=((0, 0, 0),), snr_db=20, offset=0, ppm=0, lead=1.234e-3, seed=0):
    """What a receiver at `rate` records of `sent`, a pair of samples and their rate.

    Each path is (delay in µs, power in dB, Doppler shift in Hz). The SFO, `ppm`, is rounded to a whole
    sample over the recording. The noise's level is that of `snr_db` on each carrier; None adds none.
    """
    samples, tx_rate = sent
    rate = rate or tx_rate
    count = round(len(samples) * rate / tx_rate * (1 + ppm * 1e-6))
    half = min(count, len(samples)) // 2
    bins = np.arange(1 - half, half)
    spectrum, hertz = np.fft.fft(samples, norm="ortho")[bins], bins * tx_rate / len(samples)
    time = np.arange(count) / rate
    powers = 10 ** (np.array(paths)[:, 1] / 10)
    out = np.zeros(count, complex)
    for n, ((delay, _, shift), power) in enumerate(zip(paths, powers / powers.sum(), strict=True)):
        delayed = np.zeros(count, complex)
        delayed[bins] = spectrum * np.exp(-2j * np.pi * hertz * (lead + delay * 1e-6))
        turn = np.exp(2j * np.pi * (shift + offset) * time + 2j * n)
        out += np.sqrt(power) * np.fft.ifft(delayed, norm="ortho") * turn
    if snr_db is not None:
        out += noise(count, seed) * 10 ** (-snr_db / 20)
    return out.astype(np.complex64)


def noise(count, seed=0):
    return (np.random.default_rng(seed).standard_normal(2 * count).view(complex) / np.sqrt(2)).astype("c8")
