"""What `recover`, `estimate_sc` and `ScTracker` accept and refuse, under both methods."""

import _thread
import signal
import sys
import threading
from functools import partial

import numpy as np
import pytest
from gnuradio import skts
from hypothesis import given, settings
from hypothesis import strategies as st
from support import em_reference as ref

RNG = np.random.default_rng(0)
# Small whole numbers, so that every form of them is exact.
MATRICES = RNG.integers(-3, 4, (8, 7, 12)).astype(float)
SIGNAL = np.outer(np.ones(8), np.bincount([2, 9], [5, -3], 12))
Y = np.einsum("tnm,tm->tn", MATRICES, SIGNAL)
TRAINING = RNG.choice([-1.0, 1.0], 200 + 11)
RECEIVED = np.convolve(TRAINING, SIGNAL[0], "valid")
CALLS = {
    "recover": (skts.recover, Y, MATRICES),
    "estimate_sc": (lambda *given, **more: skts.estimate_sc(*given, taps=12, **more), RECEIVED, TRAINING),
    "ScTracker": (lambda *given, **more: skts.ScTracker(taps=12, **more).update(*given), RECEIVED, TRAINING),
}
FORMS = [
    np.ndarray.tolist,
    lambda a: a.astype(np.int8),
    lambda a: a.astype(np.float32),
    lambda a: a.astype(np.complex64),
    lambda a: np.repeat(a.astype(complex), 2, -1)[..., ::2],
    lambda a: np.asfortranarray(a, ">f8"),
    lambda a: np.broadcast_to(a.astype(complex), a.shape),
]
both = pytest.mark.parametrize("method", ["auto", "em"])


@both
@pytest.mark.parametrize("name", CALLS)
def test_noiseless_input_in_any_form(name, method):
    call, *arrays = CALLS[name]
    expected = call(*arrays, method=method).signal
    assert ref.nmse_db(expected[-1], SIGNAL[-1]) < -25
    for form in FORMS:
        np.testing.assert_array_equal(call(*map(form, arrays), method=method).signal, expected)


@both
@pytest.mark.parametrize("name", CALLS)
def test_silence_gives_zeros(name, method):
    call, heard, known = CALLS[name]
    found = call(0 * heard, known, method=method)
    assert found.signal.shape == (len(heard), 12) and not found.signal.any()


@both
def test_a_single_snapshot_and_a_single_observation(method):
    matrix = ref.gaussian(np.random.default_rng(1), 10, 12)
    found = skts.recover(matrix @ SIGNAL[0], matrix, method, sparsity=2)
    assert ref.nmse_db(found.signal, SIGNAL[:1]) < -40
    for found in (
        skts.recover([6], [[2]], method, sparsity=1, noise_var=1e-6),
        skts.estimate_sc([6], [2], taps=1, method=method, sparsity=1, noise_var=1e-6),
    ):
        assert found.signal == pytest.approx(3, rel=1e-3)
    assert np.isfinite(skts.recover([6], [[2, 0]], method).signal).all()


@settings(derandomize=True, max_examples=20, deadline=None, database=None)
@given(st.integers(-40, 40), st.integers(-40, 40), st.integers(0, 2**16))
def test_em_ignores_scale_and_the_order_of_rows_and_taps(y_exponent, b_exponent, seed):
    rng = np.random.default_rng(seed)
    matrices = ref.gaussian(rng, 8, 7, 12)
    y = ref.observe(rng, matrices, SIGNAL, 0.1)
    rows, taps, a, b = rng.permutation(7), rng.permutation(12), 1j * 10.0**y_exponent, 10.0**b_exponent
    plain = skts.recover(y, matrices, "em", 2).signal
    moved = skts.recover(a * y[:, rows], b * matrices[:, rows][..., taps], "em", 2).signal
    np.testing.assert_allclose(moved * b / a, plain[:, taps], atol=1e-3)


@both
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"y": Y[:, :6]}, "matrices has shape"),
        ({"y": Y[:5]}, "matrices has shape"),
        ({"y": Y[:0]}, "y is empty"),
        ({"y": Y * np.nan}, "y must be finite"),
        ({"y": Y * 1e200}, "y peaks"),
        ({"y": [[1, 2], [3]]}, "y must be a rectangular"),
        ({"matrices": MATRICES[0, 0]}, "matrices must have"),
        ({"matrices": 0 * MATRICES}, "matrices holds only zeros"),
        ({"matrices": np.broadcast_to(1.0, (7, 10**12))}, "matrices has .* entries"),
        ({"sparsity": 13}, "sparsity"),
        ({"correlation": 1.1}, "correlation"),
        ({"correlation": [0.5, 0.5]}, "correlation"),
        ({"noise_var": -1}, "noise_var"),
    ],
)
def test_recover_names_what_is_wrong(method, arguments, message):
    with pytest.raises(ValueError, match=message):
        skts.recover(**{"y": Y, "matrices": MATRICES, "method": method, **arguments})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "omp"}, "method"),
        ({"method": "auto", "schedule": (4, 2)}, 'schedule belongs to method "em"'),
        ({"schedule": (2, 4)}, "schedule must not grow"),
        ({"schedule": (4, 2), "sparsity": 3}, "schedule ends"),
        ({"schedule": ()}, "schedule"),
        ({"beam": 10**9}, "beam"),
        ({"variances": -1}, "variances"),
        ({"support": [12]}, "support holds 12"),
        ({"support": [1, 1]}, "twice"),
        ({"support": SIGNAL[0] != 0}, "mask"),
        ({"support": [1], "sparsity": 1}, "support skips"),
        ({"sparsity_rule": "guess"}, "sparsity_rule"),
        ({"transition": np.eye(12)}, "process_cov"),
        ({"transition": np.eye(12), "process_cov": np.eye(12)}, "initial_cov"),
        ({"transition": np.eye(11), "process_cov": np.eye(12)}, "transition must be 12 by 12"),
        ({"transition": np.zeros((12, 12)), "process_cov": -np.eye(12)}, "process_cov must be a covariance"),
        ({"transition": np.zeros((3, 12, 12)), "process_cov": np.eye(12)}, "transition holds 3"),
    ],
)
def test_em_names_the_option_that_is_wrong(options, message):
    with pytest.raises(ValueError, match=message):
        skts.recover(Y, MATRICES, **{"method": "em", **options})


@both
@pytest.mark.parametrize(
    "call",
    [
        partial(skts.recover, Y, MATRICES),
        partial(skts.estimate_sc, RECEIVED, TRAINING, taps=12),
        partial(skts.ScTracker, taps=12),
        partial(skts.estimate_ofdm, [1], [1], [0], fft_len=8, delay_range=(0, 1)),
        partial(skts.OfdmTracker, fft_len=8, delay_range=(0, 1)),
    ],
    ids=lambda call: call.func.__name__,
)
def test_a_misspelling_is_answered_with_the_right_name(call, method):
    for wrong, right in {"nois_var": "noise_var", "sparsty": "sparsity", "Beam": "beam"}.items():
        with pytest.raises(TypeError, match=f"{call.func.__name__}.*'{wrong}'; did you mean '{right}'"):
            call(method=method, **{wrong: 1})
    with pytest.raises(TypeError, match=r"'xyz'; it takes .*noise_var.*beam"):
        call(method=method, xyz=1)
    with pytest.raises(ValueError, match=f"did you mean '{method}'"):
        call(method=method.upper())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"training": TRAINING[1:]}, "training has 210 symbols.* 211"),
        ({"training": 0 * TRAINING}, "training holds only zeros"),
        ({"taps": 10**9}, "taps"),
        ({"pulse": [1], "method": "em"}, "pulse belongs"),
        ({"pulse": [0, 0, 0]}, "pulse"),
        ({"pulse": [1], "pulse_oversampling": 0}, "pulse_oversampling"),
        ({"start": "last"}, "start"),
    ],
)
def test_estimate_sc_names_what_is_wrong(arguments, message):
    with pytest.raises(ValueError, match=message):
        skts.estimate_sc(**{"received": RECEIVED, "training": TRAINING, "taps": 12, **arguments})


def test_a_pulse_makes_a_path_between_symbols_one_path():
    def raised_cosine(t):
        return np.sinc(t) * np.cos(0.35 * np.pi * t) / (1 - (0.7 * t) ** 2)

    received = np.convolve(TRAINING, raised_cosine(np.arange(12) - 5.4), "valid") + 0.02 * ref.gaussian(
        RNG, 200
    )
    shape = {"pulse": raised_cosine(np.arange(-48, 49) / 8), "pulse_oversampling": 8}
    found = skts.estimate_sc(received, TRAINING, taps=12, **shape)
    assert list(found.delays) == [pytest.approx(5.4, abs=0.02)]
    again = skts.estimate_sc(received, TRAINING, taps=12, start=found, **shape)
    assert list(again.delays) == [pytest.approx(5.4, abs=0.02)]


def test_em_refuses_what_would_not_fit_in_memory():
    with pytest.raises(ValueError, match="at most 4096 taps"):
        skts.recover([1], np.ones((1, 5000)), "em")
    with pytest.raises(ValueError, match="GiB"):
        skts.estimate_sc(np.ones(3000), np.ones(3999), taps=1000, method="em", correlation=0)


def test_em_answers_ctrl_c():
    rng = np.random.default_rng(2)
    y, matrix = ref.gaussian(rng, 400, 1), ref.gaussian(rng, 1, 300)
    slow = {"schedule": [299] * 20 + [1], "beam": 1024, "correlation": 0.5, "noise_var": 1}
    timer, endings = threading.Timer(0.2, _thread.interrupt_main), []

    def watch(frame, event, function):
        if event.startswith("c_") and function.__name__ == "find_support":
            endings.append(event)
            if event == "c_call":
                timer.start()

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job ignores it.
    sys.setprofile(watch)
    try:
        with pytest.raises(KeyboardInterrupt):
            skts.recover(y, matrix, "em", **slow)
    finally:
        sys.setprofile(None)
        signal.signal(signal.SIGINT, previous)
    assert endings == ["c_call", "c_exception"]
