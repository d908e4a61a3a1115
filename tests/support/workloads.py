"""Seeded problems that between them reach every branch of method "auto", for scripts/sensitivity.py.

A workload is a list of runs. A run takes no arguments and returns its squared error and the error that the
estimator claimed, or the same error twice if it claims none.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from gnuradio import skts
from gnuradio.skts.experiments.baselines.wiener import jakes_kernel
from scipy.linalg import toeplitz

from support import csi_logs, impairments
from support.frames import Link, centred, preamble, staggered
from support.ofdm_cases import CLUSTER, DENSE, EVA, FOUR, SETTINGS, USED, draw, fading, normal, steering

_rng = np.random.default_rng(0)
CLUSTERS = (np.repeat([11, 48, 80], 8) + _rng.exponential(1.7, 24), 10 ** _rng.uniform(-1.5, 0, 24))
COMB = {"comb": True, "count": 100}
TDD = [t for t in np.cumsum(np.tile([4, 3], 40)) if t % 70 < 45]


def front_end(case, rng):
    return replace(case, truth=case.truth / (1 + 0.5j * (USED / 300) ** 3 + 0.8 * (USED / 300) ** 8))


def own_shifts(case, rng):
    rays = np.exp(2j * np.pi * np.outer(case.times, [0.02, 0.03, 0.01, -0.2])) * [1, 0.7, 0.5, 0.05]
    return replace(case, truth=rays @ steering(USED, case.delays).T)


def no_signal(case, rng):
    return replace(case, truth=1e-3 * case.truth)


def other_paths(case, rng):
    other = draw(int(rng.integers(1000)), FOUR, times=case.times)
    return replace(case, truth=np.where(case.times[:, None] < 45, case.truth, other.truth))


def moved_paths(case, rng):
    other = draw(int(rng.integers(1000)), (EVA[0] + 0.7, EVA[1]), times=case.times)
    return replace(case, truth=np.where(case.times[:, None] < 45, case.truth, other.truth))


def new_gains(case, rng):
    other = draw(int(rng.integers(1000)), times=case.times)
    return replace(case, truth=np.where(case.times[:, None] < 45, case.truth, other.truth))


def more_noise(case, rng):
    return replace(case, noise=case.noise * np.where(case.times < 45, 1, 2)[:, None])


def noise_burst(case, rng):
    return replace(case, noise=case.noise * np.where(case.times % 25 == 20, 4, 1)[:, None])


def level_drop(case, rng):
    level = np.where(case.times < 45, 10, 1)[:, None]
    return replace(case, truth=case.truth * level, noise=case.noise * level)


def smoothing(case, **options):
    def run():
        found = case.estimate(**options)
        return case.error(found), found.error_var(USED).mean()

    return run


def tracking(case, first, **options):
    def run():
        tracker = skts.OfdmTracker(**SETTINGS | options)
        found = case.track(tracker)[first::2]
        response = np.concatenate([each.response(USED) for each in found])
        claimed = [each.error_var(USED[::40]) for each in found]
        return np.mean(abs(response - case.truth[first::2]) ** 2), np.mean(claimed)

    return run


def short_frames(seeds, layout, paths, snr, doppler=0, width=52, tracked=False):
    used = centred(width)
    layout = layout(used)
    link = Link(layout, 14, used, 64, (0, 12), snr, doppler)

    def run(seed):
        rng = np.random.default_rng(seed)
        drawn = rng.uniform(0, 10, paths), 10 ** rng.uniform(-1.2, 0, paths)
        errors = link.scores(rng, lambda _: drawn, 1, tracked, peer=False)
        return tuple(errors[:, max(layout) if tracked else slice(None)].reshape(2, -1).mean(axis=1))

    return [partial(run, seed) for seed in seeds]


def frame_after_frame(seed):
    def run():
        rng, found, sums = np.random.default_rng(seed), None, 0
        link = Link({0: np.sort(rng.choice(USED, 16, replace=False))}, 1, USED, 1024, (0, 60), 15)
        for _ in range(24):
            truth, received = link.draw(rng, *EVA)
            found = link.estimate(received, start=found)
            sums += np.array([np.mean(abs(found.response(USED) - truth) ** 2), found.error_var(USED).mean()])
        return tuple(sums)

    return run


def logged(seed, tracked=False):
    log = csi_logs.csi_log(seed, packets=40 if tracked else 24)
    symbols = log.received, np.ones_like(log.received), np.broadcast_to(csi_logs.CARRIERS, log.received.shape)

    def run():
        tracker = skts.OfdmTracker(**csi_logs.SETTINGS)
        found = (
            [tracker.update(*s) for s in zip(*symbols, strict=True)][10:]
            if tracked
            else [skts.estimate_ofdm(*symbols, **csi_logs.SETTINGS)]
        )
        response = np.concatenate([each.response(csi_logs.CARRIERS) for each in found])
        claimed = np.mean([each.error_var(csi_logs.CARRIERS) for each in found])
        return np.mean(abs(response - log.truth[-len(response) :]) ** 2), claimed

    return run


def recovering(estimate, signal):
    return lambda: 2 * (np.mean(np.sum(abs(estimate().signal[-len(signal) :] - signal) ** 2, axis=1)),)


def sparse_signal(rng, kernel, taps, sparsity):
    signal = np.zeros((len(kernel), taps), complex)
    signal[:, rng.choice(taps, sparsity, replace=False)] = fading(rng, kernel, np.ones(sparsity) / sparsity)
    return signal


def matrices(seed, correlation, fixed=False, rows=30, sparsity=8, noise=0.3):
    rng = np.random.default_rng(seed)
    matrix = np.broadcast_to(rng.normal(size=(1 if fixed else 20, rows, 100)), (20, rows, 100))
    signal = sparse_signal(rng, toeplitz(correlation ** np.arange(20)), 100, sparsity)
    y = np.einsum("tnm,tm->tn", matrix, signal) + noise * normal(rng, 20, rows)
    return recovering(lambda: skts.recover(y, matrix), signal)


def heard(rng, signal, noise):
    training = 1j ** rng.integers(4, size=len(signal) + 99)
    y = np.sum(toeplitz(training[99:], training[99::-1]) * signal, axis=1)
    return y + noise * normal(rng, len(signal)), training


def single_carrier(seed, length, doppler, warm=False):
    rng = np.random.default_rng(seed)
    signal = sparse_signal(rng, jakes_kernel(np.arange(length), doppler), 100, 6)
    now, before = heard(rng, signal, 0.05), heard(rng, signal[[0] * 100], 0.05)
    start = (lambda: skts.estimate_sc(*before, taps=100)) if warm else lambda: None
    return recovering(lambda: skts.estimate_sc(*now, taps=100, start=start()), signal)


def sc_tracking(seed, doppler, change=False):
    rng = np.random.default_rng(seed)
    signal, shifts = np.zeros((6000, 100), complex), doppler * np.cos(rng.uniform(0, 7, (6, 8)))
    rays = normal(rng, 6, 8) * np.exp(2j * np.pi * shifts * np.arange(6000)[:, None, None])
    signal[:, rng.choice(100, 6, replace=False)] = rays.sum(axis=2) / 48**0.5
    signal[3000:] = np.roll(signal[3000:], 7 * change, axis=1)
    data = heard(rng, signal, 0.1)
    return recovering(lambda: skts.ScTracker(taps=100).update(*data), signal[200:])


def workloads(seed=0, repeats=1):
    """Maps each name to its runs. The names of trackers' workloads begin with "tracking"."""

    def seeds(count):
        return range(1000 * (seed + 1), 1000 * (seed + 1) + count * repeats)

    def cases(number, impair=lambda case, rng: case, **options):
        drawn = [(draw(each, **options), np.random.default_rng(each)) for each in seeds(number)]
        return [impair(case, rng).impaired(shifts=rng.uniform(0, 2)) for case, rng in drawn]

    def smoothed(number, *impair, delay_range=SETTINGS["delay_range"], **options):
        return [smoothing(case, delay_range=delay_range) for case in cases(number, *impair, **options)]

    def tracked(*impair, first=46, times=90, **options):
        return [tracking(case, first) for case in cases(3, *impair, times=times, **options)]

    return {
        "EVA": smoothed(8),
        "0 dB": smoothed(10, snr=0),
        "-10 dB": smoothed(10, snr=-10),
        "50 dB": smoothed(5, snr=50),
        "fast fading": smoothed(4, doppler=0.25),
        "slow cluster": smoothed(10, paths=CLUSTER, doppler=0.005),
        "8 pilots": smoothed(8, count=8),
        "one symbol": smoothed(30, paths=FOUR, count=40, times=1),
        "comb": smoothed(6, **COMB),
        "still comb": smoothed(8, paths=CLUSTER, doppler=0, **COMB),
        "gaps in time": smoothed(4, doppler=0.01, times=TDD),
        "long": smoothed(1, paths=FOUR, count=16, times=500),
        "dense": smoothed(2, paths=DENSE, times=20, delay_range=(0, 100)),
        "dense, 0 dB": smoothed(2, paths=DENSE, snr=0, times=20, delay_range=(0, 100)),
        "clusters": smoothed(2, paths=CLUSTERS, snr=15, times=20, delay_range=(0, 100)),
        "front end": smoothed(2, front_end, paths=FOUR, snr=30),
        "own shifts": smoothed(4, own_shifts, paths=FOUR),
        "noise alone": smoothed(10, no_signal),
        "out of range": smoothed(3, paths=FOUR, delay_range=(0, 150)),
        "CFO": smoothed(4, impairments.frequency_offset),
        "CFO step": smoothed(4, impairments.frequency_step),
        "phase noise": smoothed(5, impairments.phase_noise),
        "phase noise, comb": smoothed(6, impairments.phase_noise, **COMB),
        "SFO": smoothed(5, impairments.clock_error),
        "SFO, 0 dB": smoothed(6, impairments.clock_error, snr=0),
        "jumps, 20 pilots": smoothed(8, impairments.window_jumps, paths=FOUR, count=20),
        "jumps": smoothed(6, impairments.window_jumps),
        "jumps, comb": smoothed(5, impairments.window_jumps, **COMB),
        "interferer": smoothed(4, impairments.interferer),
        "jitter": [logged(each) for each in seeds(4)],
        "12 pilots": short_frames(seeds(30), lambda used: {2: used[4::4]}, 3, 25),
        "6 pilots, 5 dB": short_frames(seeds(30), lambda used: {2: used[::2]}, 3, 5, width=12),
        "slot": short_frames(seeds(20), lambda used: dict.fromkeys((2, 11), used[::3]), 30, 20, 0.005),
        "preamble": short_frames(seeds(12), lambda used: preamble(used, 14), 5, 30, 0.005),
        "staggered": short_frames(seeds(12), lambda used: staggered(used, 3, 3, 8), 4, 25, 0.02),
        "frame after frame": [frame_after_frame(each) for each in seeds(1)],
        "matrices": [matrices(each, 0.8, fixed) for each in seeds(3) for fixed in (False, True)],
        "white gains": [matrices(each, 0, sparsity=20) for each in seeds(3)],
        "short training": [single_carrier(each, 30, 0) for each in seeds(12)],
        "known taps": [single_carrier(each, 16, 0, warm=True) for each in seeds(8)],
        "long training": [single_carrier(each, 400, 2e-3) for each in seeds(2)],
        "tracking": tracked(),
        "tracking, start": tracked(first=4, times=40),
        "tracking, comb": tracked(first=20, times=45, **COMB),
        "tracking, 8 pilots": tracked(count=8),
        "tracking, slow cluster": tracked(paths=CLUSTER, doppler=0.005, times=130),
        "tracking, other paths": tracked(other_paths, first=50),
        "tracking, moved paths": tracked(moved_paths, first=50, snr=5),
        "tracking, new gains": tracked(new_gains),
        "tracking, more noise": tracked(more_noise),
        "tracking, noise bursts": tracked(noise_burst),
        "tracking, level drop": tracked(level_drop, first=50),
        "tracking, jumps": tracked(impairments.window_jumps),
        "tracking, phase noise": tracked(impairments.phase_noise),
        "tracking, interferer": tracked(impairments.interferer),
        "tracking, jitter": [logged(each, tracked=True) for each in seeds(2)],
        "tracking, preamble": short_frames(
            seeds(6), lambda used: preamble(used, 14), 5, 30, 0.002, tracked=True
        ),
        "tracking taps": [sc_tracking(each, doppler) for each in seeds(1) for doppler in (1e-4, 2e-3)],
        "tracking taps, change": [sc_tracking(each, 5e-4, change=True) for each in seeds(2)],
    }
