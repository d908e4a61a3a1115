"""Copies and pickles behave like their originals, and stored pickles still open.

Run this file to store a sample of a new version of the format. The samples of earlier ones stay.
"""

import copy
import io
import multiprocessing
import pickle
import pickletools
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from pathlib import Path

import numpy as np
import pytest
from gnuradio import skts

FOLDER = Path(__file__).with_name("pickles")
SETTINGS = {"fft_len": 64, "delay_range": (0, 7)}
USED, TAPS = np.arange(-26, 27), 8
METHODS = ["auto", "em"]
both = pytest.mark.parametrize("method", METHODS)


def impulse(times, doppler=0.004):
    """Two paths, (T, TAPS), with opposite Doppler shifts."""
    turn = np.exp(2j * np.pi * doppler * np.atleast_1d(times))[:, None]
    return turn * np.eye(TAPS)[1] + 0.5 / turn * np.eye(TAPS)[5]


def response(times, carriers=USED):
    return impulse(times) @ np.exp(-2j * np.pi * np.outer(np.arange(TAPS), carriers) / 64)


def noise(rng, *shape):
    return 0.02 * rng.normal(size=(*shape, 2)).view(complex)[..., 0]


def symbol(t):
    """NumPy keeps the numbers of a RandomState the same in every release."""
    rng = np.random.RandomState(t)
    carriers = rng.choice(USED, 12, replace=False)
    return response(t, carriers)[0] + noise(rng, 12), np.ones(12), carriers, t


def offsets(times, carriers=USED):
    """A CFO, phase noise and a jump of the FFT window, as a factor (T, C)."""
    times = np.atleast_1d(times)
    phases = np.cumsum(np.random.RandomState(0).normal(0.3, 0.2, 100))[times]
    return np.exp(1j * phases[:, None] - 2j * np.pi * np.outer(times >= 20, carriers) / 64)


def offset_symbol(t):
    received, pilots, carriers, _ = symbol(t)
    return received * offsets(t, carriers)[0], pilots, carriers, t


def burst(first, last):
    training = 1j ** np.random.RandomState(0).randint(4, size=1000)[first : last + TAPS - 1]
    windows = np.lib.stride_tricks.sliding_window_view(training, TAPS)[:, ::-1]
    clean = np.sum(impulse(np.arange(first, last), 1e-4) * windows, axis=1)
    return clean + noise(np.random.RandomState(first), last - first), training


def estimate(times, method, **options):
    *arrays, times = zip(*map(symbol, times), strict=True)
    return skts.estimate_ofdm(*arrays, times=times, method=method, **SETTINGS, **options)


@cache
def things():
    made = {
        "pattern": skts.PilotPattern.comb(64, 8, every=2, shift=4, occupied=52),
        "profile": skts.DelayProfile([0, 2.5], [3, 1]),
        "sparse profile": skts.DelayProfile.sparse(3, 20, hold=5, drift=True),
    }
    for method in METHODS:
        ofdm, sc = skts.OfdmTracker(method=method, **SETTINGS), skts.ScTracker(taps=TAPS, method=method)
        sc.update(*burst(0, 200))
        made |= {
            f"estimate {method}": estimate(range(12), method),
            f"latest {method}": [ofdm.update(*symbol(t)) for t in range(12)][-1],
            f"recovery {method}": skts.estimate_sc(*burst(0, 40), taps=TAPS, method=method),
            f"ofdm tracker {method}": ofdm,
            f"sc tracker {method}": sc,
        }
    return made


def facts(found):
    """All that a result tells."""
    if isinstance(found, skts.Recovery):
        return vars(found) | {"history": [vars(record) for record in found.history]}
    times = found.times[-1] + np.array([-70, -0.5, 0, 3])
    names = "times", "delays", "powers", "scatter", "doppler", "frequency_offset", "noise_var"
    calls = [call(USED, at) for call in (found.response, found.error_var) for at in (None, times)]
    return [*calls, *(getattr(found, name) for name in names)]


def pickled(thing, protocol=pickle.DEFAULT_PROTOCOL):
    return pickle.loads(pickle.dumps(thing, protocol))


ways = pytest.mark.parametrize("clone", [copy.copy, copy.deepcopy, pickled])


@both
@ways
def test_results_are_the_same(method, clone):
    for name in ("estimate", "latest", "recovery"):
        original = things()[f"{name} {method}"]
        np.testing.assert_equal(facts(clone(original)), facts(original))
    assert len(clone(things()["recovery em"]).history) > 0


@ways
def test_an_estimate_of_several_windows_still_serves_as_a_start(clone):
    first = estimate(range(140), "auto")
    np.testing.assert_equal(facts(clone(first)), facts(first))
    cold, warm, ours = (estimate(range(140, 152), "auto", start=s) for s in (None, first, clone(first)))
    np.testing.assert_equal(facts(ours), facts(warm))
    assert not np.array_equal(cold.response(USED), warm.response(USED))


@ways
def test_settings_are_the_same(clone):
    pattern, profile, sparse = (things()[name] for name in ("pattern", "profile", "sparse profile"))
    assert clone(pattern) == pattern and not clone(pattern).values[0].flags.writeable
    assert clone(profile) == profile and not np.shares_memory(clone(profile).delays, profile.delays)
    assert repr(clone(sparse)) == repr(sparse)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"noise_var": 1e-3, "doppler": 0.004},
        {"method": "em"},
        {"method": "em", "doppler": 0.004, "schedule": np.array([4, 2]), "forgetting": np.float32(0.2)},
        {"method": "em", "support": range(6), "correlation": 0.99, "variances": 0.3, "noise_var": 1e-3},
    ],
)
def test_an_ofdm_tracker_continues_bit_for_bit_from_any_symbol(options):
    original, restored = (skts.OfdmTracker(**SETTINGS, **options) for _ in range(2))
    for t in range(130):
        received, pilots, carriers, _ = symbol(t + t // 3)
        arguments = (1e3 if t > 110 else 1) * received, pilots, carriers, t + t // 3 if t % 2 else None
        if t % 10 == 9:
            arguments = [], [], []
        restored = (pickled, copy.copy, copy.deepcopy)[t % 3](restored)
        np.testing.assert_equal(facts(restored.update(*arguments)), facts(original.update(*arguments)))


@pytest.mark.parametrize(
    "options", [{}, {"noise_var": 1e-3}, {"method": "em"}, {"method": "em", "sparsity": 2}]
)
def test_an_sc_tracker_continues_bit_for_bit(options):
    original, restored = (skts.ScTracker(taps=TAPS, **options) for _ in range(2))
    for n, first in enumerate(range(0, 400, 13)):
        restored, arguments = (pickled, copy.copy, copy.deepcopy)[n % 3](restored), burst(first, first + 13)
        np.testing.assert_equal(facts(restored.update(*arguments)), facts(original.update(*arguments)))


@both
@ways
def test_a_copied_tracker_leaves_its_original_alone(method, clone):
    for name, arguments in (("ofdm", symbol(12)), ("sc", burst(200, 220))):
        original = things()[f"{name} tracker {method}"]
        before = pickle.dumps(original)
        clone(original).update(*arguments)
        assert pickle.dumps(original) == before


@both
def test_a_tracker_is_pickled_between_another_threads_updates(method):
    tracker, arguments = skts.OfdmTracker(method=method, **SETTINGS), symbol(0)[:3]
    with ThreadPoolExecutor(1) as pool:
        running, copies = pool.submit(lambda: [tracker.update(*arguments) for _ in range(60)]), []
        while len(copies) < 30:
            copies.append(pickled(tracker))
    expected = [*running.result(), tracker.update(*arguments)]
    for restored in copies:
        found = restored.update(*arguments)
        np.testing.assert_equal(facts(found), facts(expected[int(found.times[0])]))


def test_through_other_processes():
    joblib = pytest.importorskip("joblib")
    calls = [partial(skts.OfdmTracker.update, things()[f"ofdm tracker {method}"]) for method in METHODS]
    expected = [facts(pickled(call)(*symbol(12))) for call in calls]
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        np.testing.assert_equal([facts(pool.apply(call, symbol(12))) for call in calls], expected)
    file = io.BytesIO()
    joblib.dump(calls, file)
    np.testing.assert_equal(
        [facts(call(*symbol(12))) for call in joblib.load(io.BytesIO(file.getvalue()))], expected
    )


@pytest.mark.parametrize("protocol", [2, 3, 4, 5])
def test_a_pickle_names_only_what_is_public(protocol):
    named = set()

    class Watcher(pickle.Unpickler):
        def find_class(self, module, name):
            named.add(f"{module}.{name}".removesuffix(".sparse"))
            return super().find_class(module, name)

    Watcher(io.BytesIO(pickle.dumps(things(), protocol))).load()
    standard = {name for name in named if name.startswith(("builtins.", "__builtin__.", "_codecs."))}
    ours = "OfdmEstimate", "Recovery", "OfdmTracker", "ScTracker", "PilotPattern", "DelayProfile"
    assert named - standard == {"numpy.ndarray", *(f"gnuradio.skts.{name}" for name in ours)}


def test_a_newer_or_damaged_state_is_refused():
    for thing in things().values():
        state = thing.__getstate__()
        with pytest.raises(ValueError, match=r"version 5 .* up to version 4: upgrade"):
            copy.copy(thing).__setstate__(state | {"version": 5})
        for missing in state:
            with pytest.raises(ValueError, match=f"damaged.*{missing}"):
                copy.copy(thing).__setstate__({key: state[key] for key in state if key != missing})


@both
def test_the_stored_sample_of_version_1_knows_the_true_channel(method):
    stored = pickle.loads((FOLDER / "version-1.pickle").read_bytes())

    def assert_close(found, truth):
        assert np.sum(abs(found - truth) ** 2) < 10**-2.5 * np.sum(abs(truth) ** 2)

    first = stored[f"estimate {method}"]
    assert_close(first.response(USED), response(range(12)))
    assert 0 < first.error_var(USED).mean() < 10**-2.5
    assert_close(estimate(range(12, 24), method, start=first).response(USED), response(range(12, 24)))
    assert_close(stored[f"latest {method}"].response(USED), response(11))
    assert_close(stored[f"recovery {method}"].signal, impulse(range(40), 1e-4))
    # Too few observations for a tracker that had forgotten the paths.
    received, pilots, carriers, _ = symbol(12)
    latest = stored[f"ofdm tracker {method}"].update(received[:3], pilots[:3], carriers[:3])
    assert_close(latest.response(USED), response(12))
    assert_close(
        stored[f"sc tracker {method}"].update(*burst(200, 203)).signal, impulse(range(200, 203), 1e-4)
    )
    for name in ("pattern", "profile"):
        assert stored[name] == things()[name]
    assert repr(stored["sparse profile"]) == "DelayProfile.sparse(3, 20, hold=5, drift=True)"


def test_version_1_keeps_its_cfo_phase_noise_and_jumps():
    """The estimate is of the first 44 of `offset_symbol`, and the tracker was amid a search after them."""
    found, latest, tracker = pickle.loads((FOLDER / "version-1-offsets.pickle").read_bytes())
    later = [latest, *(tracker.update(*offset_symbol(t)) for t in range(44, 100))]
    ours = np.vstack([found.response(USED)[:-1], *(each.response(USED) for each in later)])
    assert np.mean(abs(ours - response(range(100)) * offsets(range(100))) ** 2, axis=1).max() < 10**-2.5
    assert np.diff(found.offsets([19, 20]).timing) == pytest.approx(1, abs=0.02)


if __name__ == "__main__":
    with open(FOLDER / f"version-{things()['pattern'].__getstate__()['version']}.pickle", "xb") as sample:
        sample.write(pickletools.optimize(pickle.dumps(things(), 4)))
