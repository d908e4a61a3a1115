"""Bursts and channels for the tests of the single-carrier blocks."""

import numpy as np
from gnuradio import skts

from support import flowgraph as fg
from support.packets import random_packets, send

QPSK = np.exp(0.5j * np.pi * (np.arange(4) + 0.5))
LINK = 40, 24  # packet_len and span
ECHOES = np.zeros(44, complex)
ECHOES[[0, 9, 22, 43]] = 0.5, 0.7j, -0.4, 0.3


def symbols(seed, *shape):
    return np.random.default_rng(seed).choice(QPSK, shape)


def frames(count, link=LINK, modulation="qpsk"):
    """Packets, and their bursts as the rows of an array."""
    packets = random_packets([link[0]] * count)
    return packets, send(skts.sc_tx(*link, modulation), packets).data.reshape(count, -1)


def air(samples, frequency=0.0, noise=0.05):
    """Echoes, a CFO in cycles a sample, and noise."""
    echoed = np.convolve(samples, ECHOES)
    return echoed * np.exp(2j * np.pi * frequency * np.arange(len(echoed))) + noise * fg.noise(1, len(echoed))
