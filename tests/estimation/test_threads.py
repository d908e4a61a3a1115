"""Objects that several threads share give what one thread would have got."""

import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from gnuradio import skts
from support.ofdm_cases import FOUR, USED, draw, normal

CASE = draw(0, (FOUR[0] / 5, FOUR[1]), count=24, times=12)
SETTINGS = {"fft_len": 1024, "delay_range": (0, 40)}
SYMBOL = CASE.received[0], CASE.pilots[0], CASE.carriers[0]
TRAINING = normal(np.random.default_rng(0), 5000 + 23)
BURST = np.convolve(TRAINING, np.bincount([2, 9], [1, 0.5], 24), "valid"), TRAINING
both = pytest.mark.parametrize("method", ["auto", "em"])
pytestmark = [
    pytest.mark.filterwarnings("ignore::gnuradio.skts.AmbiguousDelayWarning"),
    pytest.mark.timeout(120, method="thread"),
]


def side_by_side(calls):
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as pool:
            return list(pool.map(lambda call: call(), calls))
    finally:
        sys.setswitchinterval(interval)


def tracker_and_step(kind, method):
    """A tracker, and a call that feeds it the same input each time and returns the result's bytes."""
    if kind == "ofdm":
        ofdm = skts.OfdmTracker(method=method, **SETTINGS)
        return ofdm, lambda: ofdm.update(*SYMBOL).response(USED[::50]).tobytes()
    sc = skts.ScTracker(taps=24, method=method)
    length = 5000 if method == "auto" else 50  # Long enough for calls to overlap.
    return sc, lambda: sc.update(BURST[0][:length], TRAINING[: length + 23]).signal.tobytes()


@both
@pytest.mark.parametrize("kind", ["ofdm", "sc"])
def test_updates_and_resets_take_turns(kind, method):
    _, step = tracker_and_step(kind, method)
    expected = [step() for _ in range(40)]
    tracker, step = tracker_and_step(kind, method)
    assert sorted(side_by_side([step] * 40)) == sorted(expected)
    tracker.reset()
    assert set(side_by_side([step, step, step, tracker.reset] * 10)) <= {None, *expected}


@both
def test_an_estimate_serves_all_threads_at_once(method):
    found = CASE.estimate(method=method, **SETTINGS)
    calls = [
        lambda: found.response(USED, [0.5, 20]),
        lambda: found.error_var(USED),
        lambda: CASE.estimate(method=method, start=found, **SETTINGS).response(USED),
    ]
    np.testing.assert_equal(side_by_side(calls * 4), [call() for call in calls] * 4)


def test_first_use_from_many_threads():
    program = """
from concurrent.futures import ThreadPoolExecutor
from gnuradio import skts
calls = [
    lambda: skts.recover([[1, 2], [2, 4]], [[1, 0], [2, 1]], "em"),
    lambda: skts.estimate_sc([1, 2], [1, 2], taps=1),
    lambda: skts.OfdmTracker(fft_len=8, delay_range=(0, 1), method="em").update([1, 1], [1, 1], [0, 1]),
    lambda: skts.PilotPattern.comb(8, 2),
    lambda: skts.DelayProfile([0], [1]),
]
print(len(list(ThreadPoolExecutor(10).map(lambda call: call(), calls * 2))))
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True, timeout=100) == "10\n"


def test_a_signal_handler_cannot_reenter_a_tracker():
    tracker = skts.ScTracker(taps=24)

    class Interrupted:
        def __array__(self, dtype=None, copy=None):
            signal.raise_signal(signal.SIGUSR1)

    previous = signal.signal(signal.SIGUSR1, lambda *_: tracker.reset())
    try:
        with pytest.raises(RuntimeError, match="signal handler"):
            tracker.update(Interrupted(), TRAINING)
    finally:
        signal.signal(signal.SIGUSR1, previous)
    np.testing.assert_array_equal(
        tracker.update(*BURST).signal, skts.ScTracker(taps=24).update(*BURST).signal
    )
