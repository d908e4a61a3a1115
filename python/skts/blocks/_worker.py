"""The inside of a block: turns the scheduler's calls into `reset`, `process` and `flush`."""

import sys
import threading
import time
import traceback
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pmt
from gnuradio import gr
from numpy.typing import NDArray

from ..estimation.streaming import screening
from ._fifo import Fifo
from ._scheduler import Gateway, Watcher

BUFFER_BYTES = 1 << 21
BUFFER_ITEMS = 1 << 17
LEAD_BYTES = 1 << 26
"""How far one input may run ahead of another."""
CALL_SECONDS = 0.1
"""About the longest that a worker is kept busy, so that stop, lock and setters answer promptly."""
PAUSE_SECONDS = 0.1
"""An input that stands still for this long has paused, and is not just waiting for the processor."""
_POLL_SECONDS = 0.001
NOISE_TAG = "noise_var"
"""The key of the tags that tell an equaliser the noise variance."""


class Tag(NamedTuple):
    """A stream tag. `offset` counts items from the start of the stream; `value` and `srcid` are PMTs."""

    offset: int
    key: Any
    value: Any
    srcid: Any = pmt.PMT_F

    def is_named(self, key: str) -> bool:
        return bool(key) and pmt.eq(self.key, pmt.intern(key))


def vector(dtype: type, length: int) -> np.dtype[Any]:
    """The port type whose items arrive as rows of `length`, even of 1."""
    return np.dtype((dtype, (length,)))


def buffer_items(dtype: np.dtype[Any]) -> int:
    """A buffer length that makes the cost of a call into Python small."""
    return max(8, min(BUFFER_ITEMS, BUFFER_BYTES // dtype.itemsize))


class Worker(Gateway):
    """Subclasses take what arrives in `process` and hand any amount of output to `emit`; `Block` wraps them.

    All inputs run at one rate. With `last_optional`, the last may be left unconnected.
    `messages` name the message outputs, and `inbox` a message input.
    An exception is logged, kept in `error`, and ends the stream instead of hanging the flowgraph.
    A worker must not refer to its `Block`, or neither is ever freed.
    """

    max_items = sys.maxsize
    """The most items that `process` is given at a time, if there is one input."""
    _running: ClassVar[set["Worker"]] = set()

    def __init__(
        self,
        name: str,
        inputs: Sequence[Any],
        outputs: Sequence[Any],
        *,
        last_optional: bool = False,
        messages: Sequence[str] = (),
        inbox: str = "",
    ) -> None:
        self.input_types = [np.dtype(kind) for kind in inputs]
        self.output_types = [np.dtype(kind) for kind in outputs]
        self.watchers = [Watcher(kind.itemsize) for kind in self.input_types]
        # GNU Radio allows no gap among the connected ports, so the ticks come before an optional input.
        count, needed = len(inputs), len(inputs) - last_optional
        self.item_ports = [*range(needed), *range(needed + count, 2 * count)]
        self.tick_ports = range(needed, needed + count)
        kinds = self.input_types[:needed] + self.input_types + self.input_types[needed:]
        # GNU Radio's errors show this name. It must differ from the `Block`'s: see `_workers` there.
        super().__init__(f"skts.{name}", kinds, self.output_types)
        self.label, self.messages, self.inbox = name, messages, inbox
        self.mutex = threading.RLock()
        """Held during `reset`, `process` and `flush`. Setters take it."""
        self.no_subscribers = False
        """Whether the last start found all message ports unconnected."""
        self._log = gr.logger(name)
        self._clear(len(inputs))
        self.set_tag_propagation_policy(gr.TPP_DONT)
        for port, kind in enumerate(self.output_types):
            self.set_min_output_buffer(port, buffer_items(kind))
        for port_name in messages:
            self.message_port_register_out(pmt.intern(port_name))
        if inbox:
            self.message_port_register_in(pmt.intern(inbox))
            self.set_msg_handler(pmt.intern(inbox), self.receive)

    def _clear(self, inputs: int) -> None:
        self.position = 0
        """How many input items came before those now in `process`."""
        self.emitted = [0] * len(self.output_types)
        """How many items each output has been given."""
        self.error: Exception | None = None
        self._outgoing = [Fifo() for _ in self.output_types]
        self._incoming = [Fifo() for _ in self.input_types[:inputs]]
        self._room: list[NDArray[Any]] = []  # What is still free of the scheduler's buffers, during a call.
        self.warned: set[str] = set()
        self._ticks = [0] * len(self.input_types)
        self._zeros = 0
        self._pause_due: float | None = None
        self._item_budget = 64
        self._fresh, self._ended, self._flushed = True, False, False

    # What subclasses define.

    def reset(self) -> None:
        """A new stream begins: at every start, and at every unlock, where GNU Radio empties all buffers.

        Whatever was held is dropped as well, which keeps parallel branches aligned.
        """

    def process(self, inputs: list[NDArray[Any]], tags: list[list[Tag]]) -> None:
        """Take equally many items of each input, the first being item `position`, with each input's tags.

        The arrays belong to the scheduler: copy what is kept or emitted, and do not write to them.
        """
        raise NotImplementedError

    def generate(self, count: int) -> None:
        """Instead of `process` in a source: there is room for `count` items."""
        raise NotImplementedError

    def receive(self, message: Any) -> None:
        """Take a PMT from the `inbox`, between other calls and perhaps before `reset`. Do not emit here."""
        raise NotImplementedError

    def flush(self) -> None:
        """The input has ended: emit what is still held."""

    def pause(self) -> None:
        """No input has come for `PAUSE_SECONDS` since `process` called `expect_pause`. More may come."""

    # What subclasses call.

    def expect_pause(self) -> None:
        """Have `pause` called if no further input follows soon."""
        self._pause_due = time.monotonic() + PAUSE_SECONDS

    def emit(self, port: int, items: NDArray[Any]) -> None:
        """Queue items for an output, without copying them."""
        self._outgoing[port].push(items)
        self.emitted[port] += len(items)

    def claim(self, port: int, count: int) -> NDArray[Any]:
        """Emit the `count` items that the caller now writes to the array returned, which may spare a copy."""
        if port < len(self._room) and not self._outgoing[port].count and count <= len(self._room[port]):
            items, self._room[port] = self._room[port][:count], self._room[port][count:]
            self.emitted[port] += count
        else:
            self.emit(port, items := np.empty(count, self.output_types[port]))
        return items

    def emit_tags(self, port: int, tags: Sequence[Tag]) -> None:
        """Put tags on items of an output. Do so before, or in the same call as, emitting the items."""
        for tag in tags:
            self.gateway.add_item_tag(port, int(tag.offset), tag.key, tag.value, tag.srcid)

    def publish(self, port: str, fields: dict[str, Any]) -> None:
        """Send a dictionary of Python numbers, strings and NumPy vectors from a message port."""
        self.gateway.message_port_pub(pmt.intern(port), pmt.to_pmt(fields))

    def publish_pdu(self, port: str, fields: dict[str, Any], items: NDArray[Any]) -> None:
        """Send a PDU: such a dictionary, and a vector of bytes or of complex numbers."""
        data = (pmt.init_u8vector if items.dtype == np.uint8 else pmt.init_c32vector)(
            len(items), items.tolist()
        )
        self.gateway.message_port_pub(pmt.intern(port), pmt.cons(pmt.to_pmt(fields), data))

    def warn_once(self, message: str) -> None:
        """Log a warning, unless this stream already had the same one."""
        if message not in self.warned:
            self.warned.add(message)
            self._log.warn(message)

    def screen(self, items: NDArray[Any], largest: float = screening.LARGEST) -> NDArray[Any]:
        """`items`, with NaN, infinite and absurdly large values replaced by zero, which is logged once."""
        clean = screening.zero_bad(items, largest)
        if clean is not items:
            self.warn_once(screening.BAD_VALUES)
        return clean

    def listen(self, items: NDArray[Any], largest: float = screening.LARGEST) -> NDArray[Any]:
        """As `screen`, for the input that comes from the air, where a stretch of zeros is logged too."""
        self.watch_for_zeros(items)
        return self.screen(items, largest)

    def watch_for_zeros(self, items: NDArray[Any]) -> None:
        """Log, once, a vector of zeros or a long run of zero samples."""
        if items.ndim > 1:
            silent = screening.has_blank(items)
        else:
            longest, self._zeros = screening.longest_zeros(items, self._zeros)
            silent = longest >= screening.SILENCE
        if silent:
            self.warn_once(screening.ZEROS)

    # What the scheduler calls.

    def start(self) -> bool:
        # glibc hands freed arrays back to the kernel, and the page faults of the next call then cost more
        # than its arithmetic. Once it has seen a large array freed, it keeps smaller ones for reuse.
        np.empty(4 * BUFFER_BYTES, np.uint8)
        self._running.add(self)
        self.no_subscribers = all(
            pmt.is_null(self.message_subscribers(pmt.intern(port))) for port in self.messages
        )
        for watcher in self.watchers:
            watcher.start()
        with self.mutex:
            self._clear(self.detail().ninputs() - len(self.watchers))
        return super().start()

    def stop(self) -> bool:
        self._running.discard(self)
        return super().stop()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        """Ask for nothing while there is work to do, else for a tick of the input that is behind."""
        needs = [0] * ninputs
        if not ninputs or any(queue.count for queue in self._outgoing):
            return needs
        behind = next(port for port, queue in enumerate(self._incoming) if not queue.count)
        ended = self.watchers[behind].ended()  # Asked first, so that the count of its items is final.
        self._ended = False
        if not any(map(self._has_news, range(len(self._incoming)))):
            self._ended = ended
            needs[self.tick_ports[behind]] = int(self._flushed if ended else self._pause_due is None)
        return needs

    def _has_news(self, port: int) -> bool:
        """Whether an input has ticks, or items that may be taken."""
        watcher, queued = self.watchers[port], self._incoming[port].count
        unread = watcher.items() > self.position + queued and queued < self._lead(port)
        return unread or watcher.ticks() > self._ticks[port]

    def _lead(self, port: int) -> int:
        return max(1, LEAD_BYTES // self.input_types[port].itemsize)

    def general_work(self, input_items: list[NDArray[Any]], output_items: list[NDArray[Any]]) -> int:
        self._room = list(output_items)
        try:
            if not any(queue.count for queue in self._outgoing):
                with self.mutex:
                    self._advance(input_items, output_items)
            for port, (out, rest) in enumerate(zip(output_items, self._room, strict=True)):
                self.gateway.produce(port, len(out) - len(rest) + self._outgoing[port].pop_into(rest))
        except Exception as error:
            self.error = error
            self._log.error(f"stopped by an error:\n{traceback.format_exc()}")
            return int(gr.WORK_DONE)
        finally:
            self._room = []
        return int(gr.WORK_CALLED_PRODUCE)

    def _advance(self, inputs: list[NDArray[Any]], outputs: list[NDArray[Any]]) -> None:
        if self._fresh:
            self._fresh = False
            self.reset()
        if not inputs:
            self.generate(len(outputs[0]))
            return
        ports = range(len(self._incoming))
        for port in ports:
            ticks = len(inputs[self.tick_ports[port]])
            self.gateway.consume(self.tick_ports[port], ticks)
            self._ticks[port] += ticks
        inputs = [inputs[self.item_ports[port]] for port in ports]
        began = time.perf_counter()
        if count := self._take(
            inputs if len(inputs) > 1 else [inputs[0][: min(self._item_budget, self.max_items)]]
        ):
            self._flushed = False
            if time.perf_counter() - began > CALL_SECONDS:
                self._item_budget = max(1, count // 2)
            elif count == self._item_budget:
                self._item_budget *= 2
        elif self._ended and not self._flushed:
            self._flushed, self._pause_due = True, None
            self.flush()
        elif self._pause_due is not None:
            if time.monotonic() < self._pause_due:
                time.sleep(_POLL_SECONDS)
            else:
                self._pause_due = None
                self.pause()

    def _take(self, inputs: list[NDArray[Any]]) -> int:
        """Consume all input, so that a slow branch never stalls a fast one, and process what lines up."""
        pairs = list(zip(self._incoming, inputs, strict=True))
        count = min(queue.count + len(items) for queue, items in pairs)
        aligned, tags, taken = [], [], []
        for port, (queue, items) in enumerate(pairs):
            items = items[: count + self._lead(port) - queue.count]
            first = self.position + queue.count
            found = self.gateway.get_tags_in_range(self.item_ports[port], first, first + len(items))
            queue.add_tags([Tag(tag.offset, tag.key, tag.value, tag.srcid) for tag in found])
            aligned.append(queue.pop_before(items, count))
            tags.append(queue.pop_tags(self.position + count))
            taken.append(len(items))
        if count:
            self._pause_due = None
            self.process(aligned, tags)
            self.position += count
        for port, length in enumerate(taken):
            self.gateway.consume(self.item_ports[port], length)
        return count
