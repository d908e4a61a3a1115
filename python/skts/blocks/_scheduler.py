"""All that the blocks know of GNU Radio's scheduler beyond its manual. docs/scheduler.md has the gains."""

import ctypes
import inspect
import math
import mmap
import threading
from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np
from gnuradio import blocks, gr
from numpy.typing import NDArray


def _c_function(name: str, result: Any, *arguments: Any) -> Any:
    """A function of CPython's C interface, or None if this interpreter does not export it."""
    try:
        return ctypes.PYFUNCTYPE(result, *arguments)((name, ctypes.pythonapi))
    except AttributeError:
        return None


def _passes_capsules(gateway: type) -> bool:
    """Whether GNU Radio enters a Python block through the private method that `Gateway` replaces."""
    method = getattr(gateway, "handle_general_work", None)
    known = ["self", "noutput_items", "ninput_items", "input_items", "output_items"]
    return inspect.isfunction(method) and list(inspect.signature(method).parameters) == known


_ensure_state = _c_function("PyGILState_Ensure", ctypes.c_int)
_release_state = _c_function("PyGILState_Release", None, ctypes.c_int)
_address = _c_function("PyCapsule_GetPointer", ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
# Never put a NumPy array here: freeing one with a scheduler thread's state crashes Python 3.13, in any block.
_thread = threading.local()


class Gateway(gr.basic_block):
    """A `gr.basic_block` that is cheaper to call. Without its short cuts it is only slower."""

    keeps_thread_state = bool(_ensure_state and _release_state)
    """The scheduler's threads are foreign to Python, so each call makes a thread state and destroys it.
    From Python 3.11 that maps and unmaps memory. One state can be kept from `start` to `stop` instead."""
    wraps_buffers = bool(_address) and _passes_capsules(gr.basic_block)
    """GNU Radio turns each buffer into an array by defining a new class, in each call."""

    def __init__(self, name: str, inputs: Sequence[np.dtype[Any]], outputs: Sequence[np.dtype[Any]]) -> None:
        self._kinds = inputs, outputs
        self._retry: tuple[int, list[int]] = 0, []
        # With no least number of inputs, GNU Radio's complaint says which one is not connected.
        super().__init__(name, gr.py_io_signature(0, len(inputs), inputs), outputs)

    def start(self) -> bool:
        self._retry = 0, []
        if self.keeps_thread_state and not hasattr(_thread, "handle"):
            _thread.handle = _ensure_state()
        return True

    def stop(self) -> bool:
        if hasattr(_thread, "handle"):
            _release_state(vars(_thread).pop("handle"))
        return True

    def handle_forecast(self, room: int, ports: int) -> list[int]:
        """Before it sleeps, the scheduler asks again with half the room, down to 1: repeat the answer."""
        expected, needs = self._retry
        if room != expected:
            needs = self.forecast(room, ports)
        self._retry = room // 2, needs
        return needs

    def handle_general_work(self, *call: Any) -> Any:
        self._retry = 0, []
        if not self.wraps_buffers:
            return super().handle_general_work(*call)
        room, counts, inputs, outputs = call
        return self.general_work(
            list(map(_as_array, inputs, self._kinds[0], counts)),
            list(map(_as_array, outputs, self._kinds[1], [room] * len(outputs))),
        )


def _as_array(capsule: Any, kind: np.dtype[Any], count: int) -> NDArray[Any]:
    """The `count` items of `kind` that the capsule points to, not copied."""
    layout = {
        "data": (_address(capsule, None), False),
        "typestr": kind.base.str,
        "shape": (count, *kind.shape),
        "version": 3,
    }
    return np.asarray(SimpleNamespace(__array_interface__=layout))


def whole_pages(item_size: int) -> int:
    """The fewest items that fill whole pages. GNU Radio rounds other buffer lengths up with a warning."""
    return mmap.PAGESIZE // math.gcd(mmap.PAGESIZE, item_size)


class Watcher:
    """Reads one input beside a Python block, and tells it what the scheduler does not.

    A Python block learns neither that an input has ended nor, while it waits for one, that another has items.
    `block` is a stock block that copies nothing, and gives one item of no content, a tick, whenever items
    came. The Python block waits for ticks instead of items, so it sees `ended` before the scheduler ends it.
    Since `block` may be left without input, no error of wiring names it.
    """

    def __init__(self, item_size: int) -> None:
        self.block = blocks.nop(item_size)
        self.block.set_max_noutput_items(1)
        self.block.set_tag_propagation_policy(gr.TPP_DONT)
        self.block.set_min_output_buffer(0, whole_pages(item_size))

    def ask_for_buffer(self, items: int) -> None:
        """Have the buffer upstream hold `items`: the scheduler allows for twice a reader's decimation.

        The rate has no other effect on this block. A scheduler that ignores it leaves the usual buffer.
        """
        self.block.set_relative_rate(1, (items + 1) // 2)

    def start(self) -> None:
        """Call at each start, before what follows."""
        self._detail = self.block.detail()  # Far too slow to fetch at every call.

    def ended(self) -> bool:
        return bool(self._detail.done())

    def items(self) -> int:
        """How many items have come so far, or a few less; all of them once the input has `ended`."""
        return int(self._detail.nitems_read(0))

    def ticks(self) -> int:
        """How many ticks have been given. They must be consumed, or the input backs up."""
        return int(self._detail.nitems_written(0))
