"""What the single-carrier and recovery blocks owe any stream: chunking, bad input, restarts, collection."""

import gc
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pytest
from gnuradio import gr, skts
from gnuradio.skts.estimation.streaming.screening import SILENCE
from support import flowgraph as fg
from support.packets import random_packets, stream
from support.sc_signals import LINK, QPSK, air, frames, symbols

TRAINING = symbols(0, 40)
BURSTS = np.convolve(np.hstack([np.tile(TRAINING, (12, 1)), symbols(1, 12, 60)]).ravel(), [1, 0, 0.5j])
BURSTS += 0.01 * fg.noise(2, len(BURSTS))
CHANNEL = {"taps": np.array([1, 0, 0.5j], np.complex64), "precursor": 0, "noise_var": 1e-4}
MATRIX = fg.noise(3, 6, 10)


class Case(NamedTuple):
    make: Callable
    data: np.ndarray
    tags: list
    output: type = np.complex64


CASES = {
    "sc_estimator": lambda: Case(
        lambda: skts.sc_estimator(TRAINING, 8), BURSTS, [(n, "corr_start", 1.0) for n in range(0, 1200, 100)]
    ),
    "sc_equalizer": lambda: Case(
        lambda: skts.sc_equalizer(TRAINING, 60, QPSK),
        BURSTS,
        [(n, "sc_channel", CHANNEL) for n in range(0, 1200, 100)],
    ),
    "sparse_recovery": lambda: Case(
        lambda: skts.sparse_recovery(MATRIX, 16),
        fg.noise(4, 120, 2) @ MATRIX.T[[2, 7]] + 0.01 * fg.noise(5, 120, 6),
        [(17, "middle", 1)],
    ),
    "sc_tx": lambda: Case(lambda: skts.sc_tx(*LINK), *stream(random_packets([40, 3]))),
    "sc_rx": lambda: Case(lambda: skts.sc_rx(*LINK), air(frames(2)[1].ravel(), 0.004), [], np.uint8),
}


@pytest.fixture(params=CASES)
def case(request):
    return CASES[request.param]()


def output(case, **settings):
    return fg.through(case.make(), case.data, tags=case.tags, outputs=[case.output], **settings)[0]


def wire(case, repeat=False):
    top, block, source = gr.top_block(), case.make(), fg.source(case.data, case.tags, repeat)
    end = fg.sink(block, 0, case.output)
    top.connect(source, block, end)
    return top, source, end


def test_chunking_changes_neither_items_nor_tags(case):
    first, *others = (output(case, chunk=chunk) for chunk in fg.CHUNKS)
    assert len(first.data) and first.tags
    for out in others:
        np.testing.assert_array_equal(out.data, first.data)
        assert sorted(out.tags) == sorted(first.tags)


def test_empty_stream_ends(case):
    assert not len(output(case._replace(data=case.data[:0], tags=[])).data)


@pytest.mark.parametrize("value", fg.BAD_VALUES[1:])
@pytest.mark.parametrize("name", [name for name in CASES if name != "sc_tx"])
def test_bad_values_are_logged_once_and_pass(name, value, capfd):
    case = CASES[name]()
    data = case.data.copy()
    data[10:30] = value
    clean, out = output(case).data, output(case._replace(data=data), chunk=7).data
    assert out.shape == clean.shape and np.isfinite(out).all()
    np.testing.assert_allclose(out[-3:], clean[-3:], atol=0.02)
    assert "".join(capfd.readouterr()).count("NaN") == 1


@pytest.mark.parametrize("name", [name for name in CASES if name != "sc_tx"])
def test_a_stretch_of_zeros_is_logged_once_and_passes(name, capfd):
    case = CASES[name]()
    clean = output(case).data
    assert "zeros" not in "".join(capfd.readouterr())
    data = case.data.copy()
    data[5 : len(data) // 3] = 0
    if name == "sc_rx":
        data = np.insert(data, 5, np.zeros(SILENCE))
    out = output(case._replace(data=data), chunk=7).data
    assert np.isfinite(out).all()
    np.testing.assert_allclose(out[-3:], clean[-3:], atol=0.02)
    assert "".join(capfd.readouterr()).count("zeros") == 1


def test_restart_after_collection_gives_the_same_again(case):
    top, source, end = wire(case)
    gc.collect()
    expected = output(case).data
    for _ in range(2):
        fg.run(top)
        np.testing.assert_array_equal(fg.read(end, case.output).data, expected)
        end.reset()
        source.rewind()


def test_locks_leave_it_running(case):
    top, _, end = wire(case, repeat=True)
    with fg.running(top, chunk=256):
        for _ in range(3):
            top.lock()
            top.unlock()
            fg.wait_until(lambda: end.nitems_read(0) > 10)
    assert np.isfinite(fg.read(end, case.output).data).all()
