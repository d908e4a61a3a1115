"""Logs of Wi-Fi CSI: a still channel, with a new timing, phase and gain in each packet."""

from typing import NamedTuple

import numpy as np
from gnuradio import skts

from support.ofdm_cases import normal, steering

SETTINGS = {"fft_len": 64, "delay_range": (-4, 16)}
CARRIERS = np.delete(np.arange(-28, 29), 28)
DELAYS, POWERS = np.array([2.2, 3.9, 7.5]), np.array([0.85, 0.1, 0.05])
NOISE_VAR = 1e-3
"""Before the gain."""


class Log(NamedTuple):
    received: np.ndarray
    carriers: np.ndarray
    truth: np.ndarray
    """(T, CARRIERS), with the offsets in."""
    offsets: skts.Offsets

    def part(self, rows):
        return Log(*(x[rows] for x in self[:3]), skts.Offsets(*(x[rows] for x in self.offsets)))

    def least_error(self):
        """Each real unknown takes in half a pilot's noise: three for each packet, and three for each path."""
        packets, pilots = self.carriers.shape
        return 1.5 * (1 + len(DELAYS) / packets) / pilots * NOISE_VAR * np.mean(self.offsets.gain**2)


def csi_log(seed, packets=32, pilots=56):
    rng = np.random.default_rng(seed)
    timing, phase, log_gain = rng.uniform(-1, 1, (3, packets)) * [[1.5], [np.pi], [0.5]]
    still = steering(CARRIERS, DELAYS, 64) @ (POWERS**0.5 * np.exp(2j * np.pi * rng.random(len(DELAYS))))
    factors = np.exp(log_gain + 1j * phase)[:, None] * steering(timing, CARRIERS, 64)
    shown = np.sort([rng.choice(len(CARRIERS), pilots, replace=False) for _ in range(packets)])
    noisy = factors * (still + NOISE_VAR**0.5 * normal(rng, *factors.shape))
    offsets = skts.Offsets(timing, phase, np.exp(log_gain))
    return Log(np.take_along_axis(noisy, shown, 1), CARRIERS[shown], factors * still, offsets)
