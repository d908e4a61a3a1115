"""The outside of a block: what users connect."""

from collections.abc import Mapping, Sequence
from typing import Any, Generic, TypeVar

from gnuradio import blocks, gr

from ._scheduler import whole_pages
from ._worker import Worker, buffer_items

W = TypeVar("W", bound=Worker)

# GNU Radio holds Python blocks by a bare pointer, and crashes if one is collected while in a flowgraph.
# It hands out a symbol name again only once the block that had it is destroyed, so keeping each worker
# under its block's symbol name keeps it exactly as long as needed, give or take one reuse.
_workers: dict[str, Worker] = {}


def signature(sizes: Sequence[int]) -> gr.io_signature:
    """The ports of a hierarchical block, from their item sizes in bytes."""
    return gr.io_signature.makev(len(sizes), len(sizes), list(sizes) or [0])


class Block(gr.hier_block2, Generic[W]):
    """Wraps a `Worker`, with the same ports. It may be garbage-collected while its flowgraph lives on.

    `latency` is how many items the worker may hold back: the buffer upstream is made that much longer,
    so that a stock block can join the input with the output. `packed` maps outputs that the worker writes
    as scalars to their vector length outside; use it for a slow vector output beside a fast stream,
    which the scheduler would otherwise throttle to the vector buffer's length. With `sink` the
    block shows no outputs: the worker still needs one, or the scheduler ends it with its first input.
    A packed output, and any but the first, may be left unconnected; with `optional`, the first too.
    """

    def __init__(
        self,
        worker: W,
        *,
        latency: int = 0,
        packed: Mapping[int, int] | None = None,
        sink: bool = False,
        optional: bool = False,
    ) -> None:
        packed = packed or {}
        out_sizes = [kind.itemsize * packed.get(port, 1) for port, kind in enumerate(worker.output_types)]
        in_sizes = [kind.itemsize for kind in worker.input_types]
        super().__init__(worker.label, signature(in_sizes), signature([] if sink else out_sizes))
        self._worker = _workers[self.symbol_name()] = worker
        for port, (kind, watcher) in enumerate(zip(worker.input_types, worker.watchers, strict=True)):
            watcher.ask_for_buffer(buffer_items(kind) + latency)
            self.connect((self, port), (worker, worker.item_ports[port]))
            self.connect((self, port), watcher.block, (worker, worker.tick_ports[port]))
        for port, size in enumerate(out_sizes):
            end: tuple[Any, int] = worker, port
            if port in packed:
                packer = blocks.stream_to_vector(worker.output_types[port].itemsize, packed[port])
                packer.set_min_output_buffer(0, whole_pages(size))
                self.connect(end, packer)
                end = packer, 0
            if not sink:
                self.connect(end, (self, port))
            if sink or optional or port or port in packed:
                self.connect(end, blocks.null_sink(size))
        for name in worker.messages:
            self.message_port_register_hier_out(name)
            self.msg_connect(worker, name, self, name)
        if worker.inbox:
            self.message_port_register_hier_in(worker.inbox)
            self.msg_connect(self, worker.inbox, worker, worker.inbox)

    def to_basic_block(self) -> gr.basic_block:
        """Called for every connection, which may give a message port its first listener."""
        self._worker.no_subscribers = False
        return self._impl.to_basic_block()

    def __del__(self) -> None:
        """A message port makes a hierarchical block own itself, and leak its buffers. Undo an unused one."""
        worker = self.__dict__.get("_worker")
        if worker is not None and worker.messages and worker.no_subscribers:
            for name in worker.messages:
                self.msg_disconnect(worker, name, self, name)
            self.disconnect(self)
