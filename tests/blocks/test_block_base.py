"""The shared parts of the blocks, through a worker that holds items back."""

import gc
import weakref

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr
from gnuradio.skts.blocks._block import Block
from gnuradio.skts.blocks._worker import Worker, vector
from gnuradio.skts.estimation.streaming.screening import SILENCE
from support import flowgraph as fg

VLEN = 1024
DATA = (np.arange(300)[:, None] + np.zeros(VLEN)).astype(np.complex64)


class Holder(Worker):
    """Passes on the sum of its inputs, 100 items at a time."""

    def __init__(self, inputs=1, outputs=1):
        kind = vector(np.complex64, VLEN)
        super().__init__("holder", [kind] * inputs, [kind] * outputs, messages=["count"])

    def reset(self):
        self.held = []

    def process(self, inputs, tags):
        self.emit_tags(0, tags[0])
        for item in self.screen(sum(inputs)):
            if item[0] == -1:
                raise RuntimeError("minus one")
            self.held.append(item)
            if len(self.held) == 100:
                self.flush()

    def flush(self):
        self.publish("count", {"items": len(self.held)})
        for port in range(len(self.output_types)):
            self.emit(port, (-1) ** port * np.array(self.held))
        self.held = []


def holder(inputs=1, latency=100, outputs=1):
    return Block(Holder(inputs, outputs), latency=latency)


@pytest.mark.parametrize("chunk", fg.CHUNKS)
def test_tail_tags_and_messages_arrive(chunk):
    tags = [(0, "a", 1), (99, "b", 2), (99, "c", 3), (249, "d", 4)]
    outputs = [np.complex64] * 2
    out, negated, sent = fg.through(
        holder(outputs=2), DATA[:250], tags=tags, outputs=outputs, chunk=chunk, messages="count"
    )
    np.testing.assert_array_equal(out.data, DATA[:250])
    np.testing.assert_array_equal(negated.data, -DATA[:250])
    assert out.tags == tags
    assert [message["items"] for message in sent] == [100, 100, 50]


def test_tags_keep_their_source():
    top, block = gr.top_block(), holder()
    end = fg.sink(block)
    top.connect(fg.source(DATA[:3], [(1, "a", 1)]), block, end)
    fg.run(top)
    assert [pmt.to_python(tag.srcid) for tag in end.tags()] == ["test"]


def test_empty_stream_ends():
    assert len(fg.through(holder(), DATA[:0])[0].data) == 0


def test_exception_is_logged_and_ends_the_stream(capfd):
    worker = Holder()
    fg.through(Block(worker), DATA - 1)
    assert isinstance(worker.error, RuntimeError)
    assert "minus one" in "".join(capfd.readouterr())


def test_bad_values_are_zeroed_and_logged_once(capfd):
    data = DATA[:30].copy()
    data[3, 5], data[10, 1], data[20, 7] = np.nan, 1j * 1e30, -np.inf
    (out,) = fg.through(holder(), data, chunk=1)
    expected = DATA[:30].copy()
    expected[3, 5] = expected[10, 1] = expected[20, 7] = 0
    np.testing.assert_array_equal(out.data, expected)
    assert "".join(capfd.readouterr()).count("NaN") == 1


@pytest.mark.parametrize("stock", [True, False])
def test_input_can_be_joined_with_delayed_output(stock):
    top, start = gr.top_block(), fg.source(DATA)
    join = blocks.add_cc(VLEN) if stock else holder(2)
    end = fg.sink(join)
    top.connect(start, holder(latency=100 if stock else 0), (join, 1))
    top.connect(start, *([] if stock else [blocks.copy(8 * VLEN)]), join, end)
    fg.run(top, seconds=20)
    np.testing.assert_array_equal(fg.read(end).data, 2 * DATA)


@pytest.mark.parametrize("chunk", fg.CHUNKS)
def test_claimed_and_emitted_items_keep_their_order(chunk):
    class Alternator(Worker):
        def process(self, inputs, tags):
            for item in inputs[0]:
                self.claim(0, 2)[:] = item
                self.emit(0, np.array([-item]))

    (out,) = fg.through(Block(Alternator("a", [np.complex64], [np.complex64])), DATA[:, 0], chunk=chunk)
    np.testing.assert_array_equal(out.data, np.outer(DATA[:, 0], [1, 1, -1]).ravel())


@pytest.mark.parametrize("chunk", fg.CHUNKS)
@pytest.mark.parametrize("zeros", [SILENCE - 1, SILENCE])
def test_zeros_are_counted_across_calls(chunk, zeros, capfd):
    class Listener(Worker):
        def process(self, inputs, tags):
            self.emit(0, self.listen(inputs[0]).copy())

    samples = np.tile(np.pad([1j], (0, zeros)), 2)
    fg.through(Block(Listener("a", [np.complex64], [np.complex64])), samples, chunk=chunk)
    assert "".join(capfd.readouterr()).count("zeros") == (zeros >= SILENCE)


def test_shorter_input_ends_the_stream():
    (out,) = fg.through(holder(2), DATA, DATA[:130])
    np.testing.assert_array_equal(out.data, 2 * DATA[:130])


def test_block_built_in_a_function_survives_collection():
    def build():
        outer = gr.hier_block2("outer", *[gr.io_signature(1, 1, 8 * VLEN)] * 2)
        outer.connect(outer, holder(), outer)
        return outer

    top, end = gr.top_block(), blocks.vector_sink_c(VLEN)
    top.connect(fg.source(DATA), build(), end)
    gc.collect()
    others = [holder() for _ in range(20)]
    gc.collect()
    fg.run(top)
    assert others
    np.testing.assert_array_equal(fg.read(end).data, DATA)


def test_workers_of_dead_flowgraphs_are_freed():
    references = []
    for _ in range(10):
        worker = Holder()
        references.append(weakref.ref(worker))
        fg.through(Block(worker), DATA[:2])
        gc.collect()
    assert sum(reference() is not None for reference in references) <= 2


def test_restart_begins_a_new_stream():
    top, start, block = gr.top_block(), fg.source(DATA[:150], [(5, "a", 1)]), holder()
    end = fg.sink(block)
    top.connect(start, block, end)
    for _ in range(2):
        fg.run(top)
        out = fg.read(end)
        np.testing.assert_array_equal(out.data, DATA[:150])
        assert out.tags == [(5, "a", 1)]
        start.rewind()
        end.reset()


def test_branches_stay_aligned_across_unlocks():
    top, join = gr.top_block(), blocks.sub_cc(VLEN)
    start, end = fg.source(DATA, repeat=True), fg.sink(join)
    top.connect(start, holder(), join, end)
    top.connect(start, (join, 1))
    top.connect(join, blocks.throttle(8 * VLEN, 2000), blocks.null_sink(8 * VLEN))
    top.start()
    for _ in range(3):
        top.lock()
        top.unlock()
        fg.wait_until(lambda: end.nitems_read(0) > 120)
    top.stop()
    fg.finish(top)
    assert not fg.read(end).data.any()
