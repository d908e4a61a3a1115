"""What estimate_ofdm and OfdmTracker accept and refuse, and the symmetries of the estimate."""

import signal
from dataclasses import replace

import numpy as np
import pytest
from gnuradio import skts
from hypothesis import given, settings
from hypothesis import strategies as st
from support.ofdm_cases import FOUR, SETTINGS, USED, db, draw, normal, steering

CASE = draw(0, FOUR, count=24, times=12)
GOOD = {"received": CASE.received, "pilots": CASE.pilots, "carriers": CASE.carriers, **SETTINGS}
quick = settings(max_examples=15, deadline=None, derandomize=True, database=None)
pytestmark = pytest.mark.filterwarnings("ignore::gnuradio.skts.AmbiguousDelayWarning")


def changed(array, value):
    copy = np.array(array, np.result_type(array, value))
    copy[3, 2] = value
    return copy


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("received", np.ones((2, 3, 4, 5)), "dimensions"),
        ("received", np.empty((12, 0)), "empty"),
        ("received", [], "empty"),
        ("received", changed(CASE.received, np.nan), "finite"),
        ("received", changed(CASE.received, 1e200), "at most"),
        ("received", np.broadcast_to(1, (10**9, 24)), "limit"),
        ("received", "text", "numbers"),
        ("pilots", CASE.pilots[:5], "5 rows"),
        ("pilots", CASE.pilots[:, :5], "5 values"),
        ("pilots", changed(CASE.pilots, 0), "zero"),
        ("carriers", changed(CASE.carriers, 512), "inside the FFT"),
        ("carriers", changed(CASE.carriers, 0.5), "whole"),
        ("fft_len", 2**20, "65536"),
        ("delay_range", (5, 5), "empty"),
        ("delay_range", (0, 2000), "repeat"),
        ("delay_range", 200, "pair"),
        ("times", np.zeros(12), "increase"),
        ("times", np.arange(11), "11 values"),
        ("method", "best", "one of"),
        ("noise_var", -1, "at least"),
        ("doppler", np.inf, "finite"),
        ("start", 3, "OfdmEstimate"),
    ],
)
def test_errors_name_the_argument_and_the_cause(name, value, cause):
    with pytest.raises(ValueError, match=f"{name}.*{cause}"):
        skts.estimate_ofdm(**GOOD | {name: value})


def test_options_of_the_other_method_and_carriers_outside_the_fft_are_refused():
    with pytest.raises(TypeError, match="beam"):
        skts.estimate_ofdm(**GOOD, beam=3)
    with pytest.raises(ValueError, match=r"carriers.*inside the FFT"):
        skts.estimate_ofdm(**GOOD).response(np.arange(1024))


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("received", changed(CASE.received, np.nan)[3]),
        ("pilots", changed(CASE.pilots, 0)[3]),
        ("pilots", changed(CASE.pilots, np.nan)[3]),
        ("pilots", CASE.pilots[3, :5]),
        ("carriers", changed(CASE.carriers, -513)[3]),
        ("time", 2),
    ],
)
def test_a_refused_update_changes_nothing(name, value):
    tracker, estimates = skts.OfdmTracker(**SETTINGS), []
    for t in range(12):
        symbol = {"received": CASE.received[t], "pilots": CASE.pilots[t], "carriers": CASE.carriers[t]}
        if t == 3:
            with pytest.raises(ValueError, match=name):
                tracker.update(**symbol | {name: value})
        estimates.append(tracker.update(**symbol))
    np.testing.assert_array_equal(CASE.errors(estimates), CASE.errors(CASE.track()))


def read_only(array):
    return np.broadcast_to(array, array.shape)


@pytest.mark.parametrize(
    "form",
    [np.ndarray.tolist, list, np.asfortranarray, read_only, np.float32, lambda a: np.repeat(a, 2, 1)[:, ::2]],
)
def test_any_form_of_array_gives_the_same_result(form):
    arrays = CASE.received.real.astype(np.float32).astype(float), np.ones((12, 24)), CASE.carriers
    expected = skts.estimate_ofdm(arrays[0] + 0j, arrays[1] + 0j, arrays[2], **SETTINGS).response(USED)
    np.testing.assert_array_equal(skts.estimate_ofdm(*map(form, arrays), **SETTINGS).response(USED), expected)


def test_a_single_symbol_a_single_pilot_and_no_noise():
    clean = replace(CASE, noise=0 * CASE.noise)
    assert db(clean.error(clean.estimate())) < -80
    assert db(clean.errors(clean.track())[-1]) < -70
    one = skts.estimate_ofdm(clean.received[0], clean.pilots[0], clean.carriers[0], **SETTINGS)
    assert db(np.mean(abs(one.response(USED) - clean.truth[0]) ** 2)) < -60
    lone = skts.estimate_ofdm([[2j]], [[1j]], [[7]], **SETTINGS)
    assert lone.response([7])[0, 0] == pytest.approx(2, rel=0.05)
    assert lone.error_var([100]) > 30 * lone.error_var([7])
    assert not skts.estimate_ofdm(**GOOD | {"received": 0 * CASE.received}).response(USED).any()


def test_a_long_call_answers_a_signal():
    """The call would take minutes; Ctrl-C arrives the same way."""
    rng = np.random.default_rng(0)
    matrix = normal(rng, 3000, 1024)
    y = normal(rng, 40, 1024) @ matrix.T
    previous = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    signal.setitimer(signal.ITIMER_VIRTUAL, 0.5)
    try:
        with pytest.raises(KeyboardInterrupt) as caught:
            skts.recover(y, matrix, sparsity=1024)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, previous)
    assert "fit" in [entry.name for entry in caught.traceback]


def assert_alike(ours, expected, truth):
    """Rounding may tip the search over a faint path, so alike means well within the error."""
    assert np.mean(abs(ours - expected) ** 2) < 0.25 * np.mean(abs(expected - truth) ** 2)


@quick
@given(st.integers(0, 99), st.floats(-30, 30), st.floats(-30, 30), st.floats(0, 6))
def test_scaling(seed, gain, strength, angle):
    case = draw(seed, FOUR, count=24, times=12)
    gain, strength = 10**gain * np.exp(1j * angle), 10**strength
    scaled = skts.estimate_ofdm(
        gain * strength * case.received, strength * case.pilots, case.carriers, **SETTINGS
    )
    assert_alike(scaled.response(USED) / gain, case.estimate().response(USED), case.truth)
    assert scaled.noise_var / abs(gain * strength) ** 2 == pytest.approx(case.estimate().noise_var, rel=0.05)


@quick
@given(st.integers(0, 99), st.permutations(range(24)))
def test_pilot_order(seed, order):
    case = draw(seed, FOUR, count=24, times=12)
    shuffled = skts.estimate_ofdm(
        case.received[:, order], case.pilots[:, order], case.carriers[:, order], **SETTINGS
    )
    assert_alike(shuffled.response(USED), case.estimate().response(USED), case.truth)


@quick
@given(st.integers(0, 99), st.integers(-600, 600))
def test_delay_shift(seed, shift):
    case = draw(seed, FOUR, count=24, times=12)
    received = case.received * steering(case.carriers, shift)
    moved = skts.estimate_ofdm(
        received, case.pilots, case.carriers, fft_len=1024, delay_range=(shift, shift + 200)
    )
    assert_alike(moved.response(USED) / steering(USED, shift), case.estimate().response(USED), case.truth)


@settings(quick, max_examples=60)
@given(
    st.integers(0, 2**32),
    st.sampled_from([2, 7, 64, 333]),
    st.integers(1, 35),
    st.integers(1, 12),
    st.booleans(),
)
def test_variances_are_positive_and_results_finite_on_any_input(seed, fft_len, length, most, wild):
    rng = np.random.default_rng(seed)
    counts = np.maximum(rng.integers(0, most + 1, length), np.arange(length) == 0)
    carriers = [rng.integers(fft_len, size=count) - fft_len // 2 for count in counts]
    pilots = [normal(rng, count) * 10 ** rng.normal(0, 2 * wild) for count in counts]
    level = 10 ** rng.uniform(-4, 1)
    received = [p + level * normal(rng, len(p)) * 10 ** rng.normal(0, 3 * wild) for p in pilots]
    times = np.cumsum(10 ** rng.normal(0, 2 * wild, length))
    common = {"fft_len": fft_len, "delay_range": (-0.1 * fft_len, rng.uniform(0, 0.3) * fft_len)}
    tracker = skts.OfdmTracker(**common)
    estimates = [tracker.update(*symbol) for symbol in zip(received, pilots, carriers, times, strict=True)]
    estimates.append(skts.estimate_ofdm(received, pilots, carriers, times=times, **common))
    grid = np.arange(fft_len) - fft_len // 2, [times[0] - 5, times[-1], times[-1] + 0.5]
    for estimate in estimates:
        variances = estimate.error_var(*grid)
        assert np.isfinite(estimate.response(*grid)).all() and np.isfinite(variances).all()
        assert (variances >= 0).all() and (estimate.powers > 0).all() and estimate.noise_var > 0
