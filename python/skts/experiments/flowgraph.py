"""Runs flowgraphs to their end, and transmitter and receiver blocks on whole arrays."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from threading import Event
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, gr
from numpy.typing import NDArray

from .signals import Abandonable, uninterrupted

LENGTH_TAG = "packet_length"
_STOP_S = 0.3
"""How long a stopped flowgraph is waited for. A block may be deep in one long estimate."""


@contextmanager
def running(top: gr.top_block) -> Iterator[None]:
    """Starts `top`, and waits for its end after the `with`. An exception stops it, and is passed on.

    GNU Radio's own `run` and `wait` take Ctrl-C for the end of the stream, and leave results cut short.
    """
    ended = Event()

    def wait() -> None:
        top.wait()
        ended.set()

    try:
        with uninterrupted():  # A flowgraph that was started and never waited for hangs at exit.
            top.start()
            Abandonable(target=wait).start()
        yield
        ended.wait()
    except BaseException:
        top.stop()
        ended.wait(_STOP_S)
        raise


def run(top: gr.top_block) -> None:
    """As `top.run()`, but Ctrl-C raises."""
    with running(top):
        pass


def run_chain(*chain: Any) -> None:
    """Connect the blocks in a row, and run them."""
    top = gr.top_block()
    top.connect(*chain)
    run(top)


def transmit(transmitter: Any, packets: Sequence[bytes]) -> NDArray[np.complex64]:
    """The samples that `transmitter` makes of `packets`, scaled to unit mean power."""
    offsets = np.cumsum([0, *map(len, packets)]).tolist()
    tags = [
        gr.python_to_tag((offset, pmt.intern(LENGTH_TAG), pmt.from_long(len(packet)), pmt.PMT_F))
        for offset, packet in zip(offsets, packets, strict=False)
    ]
    sink = blocks.vector_sink_c()
    run_chain(blocks.vector_source_b(list(b"".join(packets)), False, 1, tags), transmitter, sink)
    samples = np.array(sink.data(), np.complex64)
    return samples / samples.std()


def receive(receiver: Any, samples: NDArray[Any]) -> list[bytes]:
    """The packets that `receiver` finds in `samples`."""
    sink = blocks.tsb_vector_sink_b(1, LENGTH_TAG)
    run_chain(blocks.vector_source_c(samples.tolist()), receiver, sink)
    return [bytes(packet) for packet in sink.data()]
