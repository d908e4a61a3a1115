"""The faults of a radio. Each takes a case of ofdm_cases and a random generator, and impairs the case."""

from dataclasses import replace

import numpy as np

from support.ofdm_cases import USED, normal, steering


def frequency_offset(case, rng):
    return case.impaired(2 * np.pi * 0.13 * case.times)


def frequency_step(case, rng):
    return case.impaired(2 * np.pi * 0.1 * np.maximum(case.times - 0.7 * len(case.times), 0))


def phase_noise(case, rng):
    return case.impaired(np.cumsum(rng.normal(0, 0.1, len(case.times))))


def clock_error(case, rng):
    """50 ppm, with a pilot symbol every 3 * 1280 samples."""
    return case.impaired(shifts=50e-6 * 3 * 1280 * case.times)


def window_jumps(case, rng):
    return case.impaired(shifts=np.resize([0, 3, 1, 2, -1], 20)[case.times.astype(int) // 10])


def interferer(case, rng):
    hit = abs(case.carriers - 100) < 6
    return replace(case, noise=case.noise + 10 * hit * normal(rng, *hit.shape))


def dc_spur(case, rng):
    return replace(case, noise=case.noise + 5 * (abs(case.carriers) < 2))


def line_of_sight(case, rng):
    ray = 3 * np.exp(2j * np.pi * 0.035 * case.times)[:, None] * steering(case.delays[0], USED)
    return replace(case, truth=case.truth + ray)
