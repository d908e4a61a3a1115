"""Streams filter every symbol and learn on an allowance. Work is the core's count of products, not time."""

from dataclasses import replace

import numpy as np
import pytest
from gnuradio import skts
from gnuradio.skts.bindings import core
from gnuradio.skts.estimation.streaming.stream import SmoothStream
from support.ofdm_cases import CLUSTER, DENSE, EVA, FFT_LEN, FOUR, SETTINGS, USED, db, draw, normal

BATCH = 32
SETTLED = 5
"""Batches after which a stream keeps its model."""
FFT = FFT_LEN * np.log2(FFT_LEN)


def batches(seed, length, paths=EVA, **options):
    """Each with gains of its own, and pilots on every third symbol."""
    options = {"doppler": 0.05 / 3} | options
    return [
        draw([seed, n], paths, times=3 * (BATCH * n + np.arange(BATCH)), **options) for n in range(length)
    ]


def chain(cases, found=None):
    """The estimates, each started from the last, and the work of each."""
    estimates, work = [], []
    for case in cases:
        meter = core().Meter()
        estimates.append(found := case.estimate(start=found))
        work.append(meter.read())
    return estimates, np.array(work)


def total_db(cases, estimates):
    return db(sum(case.error(found) for case, found in zip(cases, estimates, strict=True)))


@pytest.mark.parametrize(
    ("paths", "options"),
    [(EVA, {}), (EVA, {"count": 100, "comb": True}), (CLUSTER, {"doppler": 0.003}), (DENSE, {})],
    ids=["EVA", "comb", "slow cluster", "dense"],
)
def test_a_kept_model_is_as_good_as_a_search_at_a_fraction_of_its_work(paths, options):
    cases = batches(1, SETTLED + 8, paths, **options)
    kept, work = chain(cases)
    meter = core().Meter()
    searched = [case.estimate() for case in cases[SETTLED:]]
    assert work[SETTLED:].sum() < 0.4 * meter.read()
    error = total_db(cases[SETTLED:], kept[SETTLED:])
    assert error < total_db(cases[SETTLED:], searched) + 0.5
    assert db(sum(found.error_var(USED).mean() for found in kept[SETTLED:])) == pytest.approx(error, abs=1.5)


CHANGES = {
    "a faint new path": lambda seed: batches(seed, 1, (np.r_[FOUR[0], 70], np.r_[FOUR[1], 0.02]))[0],
    "a path that moved": lambda seed: batches(seed, 1, (FOUR[0] + [0, 0.2, 0, 0], FOUR[1]))[0],
    "faster fading": lambda seed: batches(seed, 1, FOUR, doppler=0.07 / 3)[0],
    "a CFO": lambda seed: batches(seed, 1, FOUR)[0].impaired(phases=0.2 * np.arange(BATCH)),
    "a channel that stopped": lambda seed: batches(seed, 1, FOUR, doppler=0)[0],
    "paths that went": lambda seed: batches(seed, 1, (FOUR[0][:1], FOUR[1][:1]))[0],
    "less noise": lambda seed: batches(seed, 1, FOUR, snr=40)[0],
    "other paths": lambda seed: batches(seed, 1, EVA)[0],
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_model_that_no_longer_fits_is_renewed_at_once(change):
    cases = [CHANGES[change](seed) for seed in (10, 11, 12)]
    starts = chain(batches(2, SETTLED + 2, FOUR))[0][-3:]
    renewed = [case.estimate(start=start) for case, start in zip(cases, starts, strict=True)]
    assert total_db(cases, renewed) < total_db(cases, [case.estimate() for case in cases]) + 1.5


def test_more_noise_alone_is_reported_and_keeps_the_paths():
    start = chain(batches(3, 3, FOUR))[0][-1]
    found = batches(4, 1, FOUR, snr=18)[0].estimate(start=start)
    assert np.array_equal(found.delays, start.delays)
    assert db(found.noise_var) == pytest.approx(-18, abs=0.3)


@pytest.mark.parametrize("seed", [5, 6])
def test_a_flowgraph_spends_a_bounded_share_on_a_channel_that_never_holds_still(seed):
    """And once it does hold still, what a hurried search left is not kept."""
    rng = np.random.default_rng(seed)
    pattern = skts.PilotPattern.random(FFT_LEN, 60, every=3, occupied=600)
    stream = SmoothStream(FFT_LEN, pattern.carriers, pattern.values, SETTINGS["delay_range"], BATCH, {})
    sent = np.zeros((len(pattern.carriers), FFT_LEN), complex)
    for row, carriers, values in zip(sent, pattern.carriers, pattern.values, strict=True):
        row[carriers + FFT_LEN // 2] = values
    time = 0

    def push(taps):
        nonlocal time
        response = np.fft.fftshift(np.fft.fft(taps, FFT_LEN))
        symbols = response * sent[(time + np.arange(3 * BATCH)) % len(sent)]
        time += 3 * BATCH
        meter = core().Meter()
        segments = list(stream.push((symbols + 0.1 * normal(rng, *symbols.shape)).astype(np.complex64)))
        return meter.read(), segments, response[USED + FFT_LEN // 2]

    def wild():
        return np.r_[np.zeros(rng.integers(140)), normal(rng, 60) / 8]

    work = np.array([push(wild())[0] for _ in range(60)])
    assert work[30:].mean() < work[1:5].mean() / 6
    for _ in range(30):
        _, segments, response = push([0, 0, 1, 0.5j])
    assert db(np.mean(abs(segments[-1].estimate.response(USED) - response) ** 2)) < -40


def tracked(cases):
    """The error and the work of each update."""
    tracker, errors, work = skts.OfdmTracker(**SETTINGS), [], []
    for case in cases:
        for *symbol, truth in zip(
            case.received, case.pilots, case.carriers, case.times, case.truth, strict=True
        ):
            meter = core().Meter()
            found = tracker.update(*symbol)
            work.append(meter.read())
            errors.append((np.mean(abs(found.response(USED) - truth) ** 2), found.error_var(USED).mean()))
    return np.array(errors), np.array(work)


def test_no_update_takes_as_long_as_a_fit():
    cases = [draw(n, paths, times=100 * n + np.arange(100)) for n, paths in enumerate([EVA, FOUR, EVA])]
    _, work = tracked(cases)
    meter = core().Meter()
    draw(0).estimate()
    assert work.max() < 0.6 * meter.read()
    assert np.median(work) < 0.02 * meter.read()


@pytest.mark.parametrize("comb", [False, True])
def test_the_tracker_follows_a_dense_channel_near_the_causal_bound_at_a_small_cost(comb):
    case = draw(6, DENSE, times=3 * np.arange(200), doppler=0.05 / 3, comb=comb, count=75 if comb else 60)
    errors, work = tracked([case])
    ends = range(120, 200, 20)
    parts = [
        replace(
            case,
            **{
                name: getattr(case, name)[end - 24 : end]
                for name in ("truth", "noise", "pilots", "carriers", "times")
            },
            kernel=case.kernel[:24, :24],
        )
        for end in ends
    ]
    least = np.mean([part.least_error(causal_at=23) for part in parts])
    error, claimed = errors[110:].mean(axis=0)
    assert db(error / least) < 2
    assert db(claimed / error) == pytest.approx(0, abs=1.5)
    assert work[110:].mean() < 10 * 3 * FFT
