"""Small arguments that ask for a huge result are refused before anything large is allocated."""

import tracemalloc

import numpy as np
import pytest
from gnuradio import skts
from gnuradio.skts.estimation import checks
from gnuradio.skts.estimation.paper import model
from support.ofdm_cases import USED, draw, normal

both = pytest.mark.parametrize("method", ["auto", "em"])
CASE = draw(0, count=24, times=6)
SETTINGS = {"fft_len": 1024, "delay_range": (0, 50)}


def refused(words, call, *arguments, **keywords):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=f"{words}.* GiB, and the limit is"):
            call(*arguments, **keywords)
        assert tracemalloc.get_traced_memory()[1] < 100e6
    finally:
        tracemalloc.stop()


@both
def test_signals(method):
    y, training = np.ones(100_000), np.ones(100_000 + 4095)
    refused(r"\(100000, 16384\)", skts.recover, np.ones((100_000, 8)), np.ones((8, 16384)), method)
    refused(r"\(100000, 4096\)", skts.estimate_sc, y, training, taps=4096, method=method)
    refused(r"\(100000, 4096\)", skts.ScTracker(taps=4096, method=method).update, y, training)


@both
@pytest.mark.parametrize("what", ["response", "error_var"])
def test_responses(method, what):
    tracked = CASE.track(skts.OfdmTracker(method=method, **SETTINGS))[-1]
    for found in (CASE.estimate(method=method, **SETTINGS), tracked):
        refused(r"\(2000000, 600\)", getattr(found, what), USED, np.arange(2e6))
        refused("times", getattr(found, what), [0], range(10**12))
        refused("carriers", getattr(found, what), np.broadcast_to(0, 10**12))


def test_what_is_made_on_the_way():
    refused("pulse", skts.estimate_sc, np.ones(10), np.ones(16393), taps=16384, pulse=[0.5, 1, 0.5])
    refused("columns", skts.recover, np.ones((128, 9000)), np.ones((9000, 1000), complex), sparsity=1000)
    known = {"correlation": 0.5, "noise_var": 1}
    refused("history", skts.recover, [1], np.ones((1, 4096)), "em", schedule=range(4096, 4050, -1), **known)
    row = np.broadcast_to(1, 65536)
    refused("received", skts.estimate_ofdm, [row] * 100_000, row, row, **SETTINGS)
    refused("received", skts.estimate_ofdm, np.broadcast_to(1, (100_000, 65536)), row, row, **SETTINGS)
    refused("carriers", skts.PilotPattern, 65536, [row] * 100_000, [row] * 100_000)
    tracker = skts.OfdmTracker(method="em", support=range(51), **known, **SETTINGS)
    found = CASE.track(tracker)[-1]
    refused("51 taps", found.response, np.zeros(4_000_000, int))


@both
def test_many_times_are_answered_in_parts(method, monkeypatch):
    found, times = CASE.estimate(method=method, **SETTINGS), np.linspace(-1, 7, 25)
    whole = found.response(USED, times), found.error_var(USED, times, single=True)
    monkeypatch.setattr(checks, "MAX_BATCH_LEN", 10)
    parts = found.response(USED, times), found.error_var(USED, times, single=True)
    for ours, expected in zip(parts, whole, strict=True):
        assert ours.dtype == expected.dtype
        np.testing.assert_allclose(ours, expected, rtol=1e-4)


def test_a_tracker_learns_from_as_much_as_fits(monkeypatch):
    monkeypatch.setattr(model, "MAX_SMOOTHER_BYTES", 60_000)
    rng = np.random.default_rng(0)
    training, taps = normal(rng, 300 + 11), np.bincount([2, 9], [1, 0.5], 12)
    received = np.convolve(training, taps, "valid") + 0.01 * normal(rng, 300)
    refused("smoother", skts.estimate_sc, received[:64], training[:75], taps=12, method="em")
    found = skts.ScTracker(taps=12, method="em").update(received, training)
    np.testing.assert_allclose(found.signal[-1], taps, atol=0.05)


def test_a_symbol_too_large_to_learn_from_changes_nothing(monkeypatch):
    monkeypatch.setattr(model, "MAX_SMOOTHER_BYTES", 4_000_000)
    expected, tracker = (skts.OfdmTracker(method="em", **SETTINGS) for _ in range(2))
    refused("smoother", tracker.update, np.ones(3000), np.ones(3000), np.tile(USED, 5), -7)
    np.testing.assert_array_equal(CASE.errors(CASE.track(tracker)), CASE.errors(CASE.track(expected)))
