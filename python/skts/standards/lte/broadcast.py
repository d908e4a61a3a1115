"""The master information block, which gives a cell's bandwidth even when the recording is narrower.

The channel is that of clause 6.6; its coding is in TS 36.212, clauses 5.1.3.1, 5.1.4.2 and 5.3.1.
"""

import binascii
from typing import NamedTuple

import numpy as np

from ...phy.sync.grid import Array, Timing, demodulate
from . import sequences
from .cell import BANDWIDTHS, FRAME, SPACING, Cell

_BITS = 40
_GENERATORS = (0o133, 0o171, 0o165)
_CRC_MASKS = {1: 0x0000, 2: 0xFFFF, 4: 0x5555}
_COLUMNS = [int(f"{column:05b}"[::-1], 2) ^ 1 for column in range(32)]
# For each place in the circular buffer, which of the (3, 40) coded bits it holds.
_INTERLEAVED = [bit for column in _COLUMNS for bit in (column - 24, column + 8) if bit >= 0]
_BUFFER = np.concatenate([np.add(_INTERLEAVED, _BITS * stream) for stream in range(3)])


class Broadcast(NamedTuple):
    resource_blocks: int
    antenna_ports: int


def decode(samples: Array, cell: Cell, timing: Timing) -> Broadcast | None:
    """What the cell says about itself, if a block in `samples` passes its check."""
    frames = np.arange(np.ceil(timing.time(0) / FRAME), (timing.time(len(samples)) - 1e-3) / FRAME) * FRAME
    if not len(frames):
        return None
    received, channels = _observe(samples, cell, timing, frames)
    length = 2 * received.shape[1]
    scrambling = 1.0 - 2 * sequences.gold(cell.cell_id, 4 * length).reshape(4, length)
    places = _BUFFER[np.arange(4 * length) % len(_BUFFER)].reshape(4, length)
    trials = []
    for ports in _CRC_MASKS:
        soft = _combined(received, channels[:ports]).view(float)
        for shift in range(4):  # A block spans four frames, and the first frame's place in it is unknown.
            blocks, quarters = np.divmod(np.arange(len(frames)) + shift, 4)
            sums = np.zeros((blocks[-1] + 1, len(_BUFFER)))
            np.add.at(sums, (blocks[:, None], places[quarters]), soft * scrambling[quarters])
            trials += [(ports, row) for row in sums if row.any()]
    if not trials:
        return None
    messages, fits = _viterbi(np.array([row for _, row in trials]).reshape(-1, 3, _BITS))
    for best in np.argsort(-fits):
        ports, octets = trials[best][0], np.packbits(messages[best]).tobytes()
        passes = binascii.crc_hqx(octets[:3], 0) ^ _CRC_MASKS[ports] == int.from_bytes(octets[3:], "big")
        if passes and octets[0] >> 5 < len(BANDWIDTHS):
            return Broadcast(BANDWIDTHS[octets[0] >> 5], ports)
    return None


def _observe(samples: Array, cell: Cell, timing: Timing, frames: Array) -> tuple[Array, Array]:
    """The channel's resource elements (frames, E), and each port's response on them (4, frames, E)."""
    starts = frames[:, None] + cell.start(*np.divmod(np.arange(2 * cell.symbols), cell.symbols))
    spectra = demodulate(samples, timing, starts.ravel(), SPACING, 36).reshape(*starts.shape, -1)
    symbols, index = np.divmod(np.arange(4 * 72), 72)
    free = (index % 3 != cell.cell_id % 3) | ~np.isin(symbols, (0, 1, cell.symbols - 3))
    symbols, carriers = symbols[free] + cell.symbols, index[free] - 36 + (index[free] >= 36)
    channels = []
    for port in range(4):
        grid = cell.grid(6, port)
        grid = grid.rows(grid.starts < 1e-3)
        rows = abs(grid.starts[:, None] - (starts[0] - frames[0])).argmin(axis=1)
        gains = (spectra[:, rows[:, None], grid.carriers + 36] / grid.values).reshape(len(frames), -1)
        where = grid.carriers.ravel()
        weights = np.linalg.solve(_likeness(where, where) + 0.3 * np.eye(len(where)), gains.T)
        channels.append((_likeness(carriers, where) @ weights).T)
    return spectra[:, symbols, carriers + 36], np.array(channels)


def _likeness(these: Array, those: Array) -> Array:
    """The correlation between carriers for paths from -2 to 4 µs: enough for QPSK."""
    apart = np.subtract.outer(these, those) * SPACING
    return np.sinc(apart * 6e-6) * np.exp(-2j * np.pi * apart * 1e-6)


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


def _viterbi(soft: Array) -> tuple[Array, Array]:
    """The likeliest messages (N, 40) for soft bits (N, 3, 40), and how well each fits.

    The code is tail-biting, so the trellis is run three times round and the middle round is read.
    """
    registers = np.arange(128)  # The newest bit is the highest; the state before it is the lower six.
    outputs = np.array([[1 - 2 * ((n & taps).bit_count() % 2) for n in range(128)] for taps in _GENERATORS])
    branches = np.einsum("nsb,sr->bnr", soft / np.linalg.norm(soft, axis=(1, 2), keepdims=True), outputs)
    metrics = np.zeros((len(soft), 64))
    choices = []
    for step in range(3 * _BITS):
        options = metrics[:, registers % 64] + branches[step % _BITS]
        choices.append(options[:, 1::2] > options[:, 0::2])
        metrics = np.maximum(options[:, 0::2], options[:, 1::2])
    states, bits = metrics.argmax(axis=1), []
    for choice in reversed(choices):
        bits.append(states >> 5)
        states = (2 * states + choice[np.arange(len(soft)), states]) % 64
    return np.array(bits[::-1][_BITS : 2 * _BITS], np.uint8).T, metrics.max(axis=1)
