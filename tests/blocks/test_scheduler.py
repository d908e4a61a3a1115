"""The short cuts through GNU Radio's scheduler, what happens without them, and errors of wiring."""

import re
import threading
import weakref

import numpy as np
import pytest
from gnuradio import blocks, gr, skts
from gnuradio.skts.blocks import _scheduler
from gnuradio.skts.blocks._block import Block
from gnuradio.skts.blocks._worker import Worker
from support import flowgraph as fg

PATTERN = skts.PilotPattern.random(32, 8)
SAMPLES = fg.noise(0, 300_000)


class Count:
    """Not a NumPy array: one that is freed with a scheduler thread's state crashes Python 3.13."""

    calls = 0


class Delay(Worker):
    """Holds back each call's items until the next call, or the end."""

    def __init__(self):
        super().__init__("delay", [np.complex64], [np.complex64])
        self.sizes = []

    def reset(self):
        self.held = SAMPLES[:0]

    def process(self, inputs, tags):
        self.emit_tags(0, tags[0])
        self.flush()
        self.held = inputs[0].copy()
        self.sizes.append(len(self.held))

    def flush(self):
        self.emit(0, self.held)
        self.held = SAMPLES[:0]


@pytest.mark.parametrize("kept", [True, False])
def test_a_thread_keeps_its_python_state_from_start_to_stop(kept):
    local, freed = threading.local(), []

    class Counter(Worker):
        keeps_thread_state = kept and Worker.keeps_thread_state

        def process(self, inputs, tags):
            if not hasattr(local, "count"):
                local.count = Count()
                weakref.finalize(local.count, freed.append, True)
            local.count.calls += 1
            self.emit(0, np.array([local.count.calls], np.complex64))

    (out,) = fg.through(Block(Counter("a", [np.complex64], [np.complex64])), np.ones(500, complex))
    assert len(out.data) > 1
    assert (out.data[-1], len(freed)) == ((len(out.data), 1) if kept else (1, len(out.data)))


@pytest.mark.parametrize(
    ("owner", "name", "plain"),
    [
        (_scheduler.Gateway, "keeps_thread_state", False),
        (_scheduler.Gateway, "wraps_buffers", False),
        (_scheduler.Gateway, "handle_forecast", gr.basic_block.handle_forecast),
        (_scheduler.Watcher, "ask_for_buffer", lambda *_: None),
    ],
    ids=["thread state", "buffers", "forecast", "rate"],
)
def test_stream_is_the_same_without_a_short_cut(owner, name, plain, monkeypatch):
    monkeypatch.setattr(owner, name, plain)
    tags = [(0, "a", 1), (49_999, "b", 2)]
    (out,) = fg.through(Block(Delay()), SAMPLES[:50_000], tags=tags)
    np.testing.assert_array_equal(out.data, SAMPLES[:50_000])
    assert out.tags == tags


def test_missing_details_are_noticed():
    class Changed:
        def handle_general_work(self, work_io):
            raise NotImplementedError

    assert not _scheduler._passes_capsules(Changed) and not _scheduler._passes_capsules(object)
    assert _scheduler._c_function("PyNothing_Here", None) is None
    assert _scheduler.Gateway.wraps_buffers and _scheduler.Gateway.keeps_thread_state


def test_buffer_upstream_grows_beyond_the_usual_8192_samples():
    worker = Delay()
    fg.through(Block(worker), SAMPLES)
    assert max(worker.sizes) > 8192


def test_chunks_that_the_tests_ask_for_reach_the_block():
    worker = Delay()
    fg.through(Block(worker), SAMPLES[:100], chunk=7)
    assert max(worker.sizes) == 7


MAKERS = {
    "mmse_equalizer": lambda: skts.mmse_equalizer(32),
    "nmse_probe": lambda: skts.nmse_probe(32, 10),
    "ofdm_estimator": lambda: skts.ofdm_estimator(PATTERN, (0, 4), error_var=True, impulse=True),
    "sc_rx": lambda: skts.sc_rx(10, 4, monitor=True),
}


def wired(block, inputs, outputs):
    top = gr.top_block()
    for port in inputs:
        size = block.input_signature().sizeof_stream_item(port)
        top.connect(blocks.null_source(size), blocks.head(size, 10), (block, port))
    for port in outputs:
        top.connect((block, port), blocks.null_sink(block.output_signature().sizeof_stream_item(port)))
    return top


@pytest.mark.parametrize(
    ("name", "inputs", "outputs", "complaint"),
    [
        ("mmse_equalizer", [0], [0], "input port 1"),
        ("mmse_equalizer", [1, 2], [0], "input port 0"),
        ("mmse_equalizer", [0, 1], [], "output port"),
        ("nmse_probe", [0], [0], "input port 1"),
        ("ofdm_estimator", [], [0], "input port 0"),
        ("ofdm_estimator", [0], [1], "output port"),
        ("sc_rx", [], [0], "input port 0"),
        ("sc_rx", [0], [1], "output port"),
    ],
)
def test_missing_connection_is_blamed_on_the_block_that_the_user_made(name, inputs, outputs, complaint):
    with pytest.raises(RuntimeError, match=rf"^{re.escape(f'skts.{name}')}\(\d+\): .*{complaint}"):
        fg.run(wired(MAKERS[name](), inputs, outputs))


@pytest.mark.parametrize(("name", "outputs"), [("ofdm_estimator", [0, 2]), ("sc_rx", [0]), ("sc_rx", [0, 4])])
def test_further_outputs_may_be_left_unconnected(name, outputs):
    fg.run(wired(MAKERS[name](), [0], outputs), seconds=20)
