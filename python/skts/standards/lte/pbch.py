"""The MIB, which gives a cell's bandwidth even when the recording is narrower.

It comes on the physical broadcast channel (PBCH) of clause 6.6; its coding is in TS 36.212, clauses
5.1.3.1, 5.1.4.2 and 5.3.1.
"""

import binascii
from typing import NamedTuple

import numpy as np

from ...phy import Array
from ...phy.fec import viterbi
from ...phy.ofdm.wiener import wiener_weights
from ...phy.sync.timing import Timing, demodulate
from ..registers import gold
from .cell import BANDWIDTHS_RB, CENTRAL_EDGE, CENTRAL_RB, FRAME_S, SPACING_HZ, SUBFRAME_S, Cell

_DELAY_RANGE_S, _NOISE_VAR = (-2e-6, 4e-6), 0.3
"""The channel that the Wiener filter expects, at an SNR of 5 dB: close enough for QPSK."""
_FRAMES = 4
"""Over which one MIB is spread."""
_BITS = 40
"""The MIB and its CRC."""
_GENERATORS = (0o133, 0o171, 0o165)
_CRC_MASKS = {1: 0x0000, 2: 0xFFFF, 4: 0x5555}
_COLUMNS = [int(f"{column:05b}"[::-1], 2) ^ 1 for column in range(32)]
# For each place in the circular buffer, which of the (3, 40) coded bits it holds.
_INTERLEAVED = [bit for column in _COLUMNS for bit in (column - 24, column + 8) if bit >= 0]
_BUFFER = np.concatenate([np.add(_INTERLEAVED, _BITS * stream) for stream in range(3)])


class Mib(NamedTuple):
    n_rb: int
    antenna_ports: int
    """Told by the mask on the CRC."""


def decode(samples: Array, cell: Cell, timing: Timing) -> Mib | None:
    """The cell's MIB, if one in `samples` passes its CRC."""
    last = (timing.time_s(len(samples)) - SUBFRAME_S) / FRAME_S
    frames_s = np.arange(np.ceil(timing.time_s(0) / FRAME_S), last) * FRAME_S
    if not len(frames_s):
        return None
    received, channels = _observe(samples, cell, timing, frames_s)
    length = 2 * received.shape[1]  # The bits in one frame.
    scrambling = 1.0 - 2 * gold(cell.cell_id, _FRAMES * length).reshape(_FRAMES, length)
    places = _BUFFER[np.arange(_FRAMES * length) % len(_BUFFER)].reshape(_FRAMES, length)
    trials = []
    for ports in _CRC_MASKS:
        llrs = _combined(received, channels[:ports]).view(float)  # (frames, length)
        for shift in range(_FRAMES):  # The first frame's place within its MIB is unknown.
            mibs, quarters = np.divmod(np.arange(len(frames_s)) + shift, _FRAMES)
            sums = np.zeros((mibs[-1] + 1, len(_BUFFER)))
            np.add.at(sums, (mibs[:, None], places[quarters]), llrs * scrambling[quarters])
            trials += [(ports, row) for row in sums if row.any()]
    passed = []
    for ports, row in trials:
        coded = row.reshape(3, _BITS).T / np.linalg.norm(row)
        message = viterbi.tail_biting(coded, _GENERATORS)
        octets = np.packbits(message).tobytes()
        passes = binascii.crc_hqx(octets[:3], 0) ^ _CRC_MASKS[ports] == int.from_bytes(octets[3:], "big")
        if passes and octets[0] >> 5 < len(BANDWIDTHS_RB):
            passed.append((np.sum(coded * _code_signs(message)), Mib(BANDWIDTHS_RB[octets[0] >> 5], ports)))
    return max(passed)[1] if passed else None


def _observe(samples: Array, cell: Cell, timing: Timing, frames_s: Array) -> tuple[Array, Array]:
    """The PBCH's resource elements (frames, E), and each port's response on them (4, frames, E)."""
    edge = CENTRAL_EDGE
    starts_s = frames_s[:, None] + cell.start_s(*np.divmod(np.arange(2 * cell.symbols), cell.symbols))
    spectra = demodulate(samples, timing, starts_s.ravel(), SPACING_HZ, edge).reshape(*starts_s.shape, -1)
    # The first four symbols of slot 1, but for the places of the CRS of all four ports.
    symbols, index = np.divmod(np.arange(4 * 2 * edge), 2 * edge)
    free = (index % 3 != cell.cell_id % 3) | ~np.isin(symbols, (0, 1, cell.symbols - 3))
    symbols, carriers = symbols[free] + cell.symbols, index[free] - edge + (index[free] >= edge)
    channels = []
    for port in range(4):
        grid = cell.crs_grid(CENTRAL_RB, port)
        grid = grid.rows(grid.starts_s < SUBFRAME_S)
        rows = abs(grid.starts_s[:, None] - (starts_s[0] - frames_s[0])).argmin(axis=1)
        measured = (spectra[:, rows[:, None], grid.carriers + edge] / grid.values).reshape(len(frames_s), -1)
        seen_hz = grid.carriers.ravel() * SPACING_HZ
        weights = wiener_weights(np.arange(-edge, edge + 1) * SPACING_HZ, seen_hz, _DELAY_RANGE_S, _NOISE_VAR)
        channels.append((measured @ weights.T)[:, carriers + edge])
    return spectra[:, symbols, carriers + edge], np.array(channels)


def _combined(received: Array, channels: Array) -> Array:
    """Soft symbols, undoing the transmit diversity of 6.3.4.3. Four ports take turns as 0, 2 and 1, 3."""
    if len(channels) == 1:
        return np.ascontiguousarray(received * channels[0].conj())
    if len(channels) == 4:
        channels = np.where(np.arange(received.shape[1]) % 4 < 2, channels[0::2], channels[1::2])
    partner = np.arange(received.shape[1]) ^ 1
    signs = np.where(partner % 2, 1, -1)
    soft = channels[0].conj() * received + signs * (channels[1] * received.conj())[:, partner]
    return np.ascontiguousarray(soft)


def _code_signs(message: Array) -> Array:
    """The tail-biting code of `message`, (40, 3), as 1 for a 0 and -1 for a 1."""
    ages = np.arange(viterbi.MEMORY + 1)
    taps = np.array(_GENERATORS) >> ages[::-1, None] & 1
    return 1 - 2 * (message[np.arange(_BITS)[:, None] - ages] @ taps % 2)
