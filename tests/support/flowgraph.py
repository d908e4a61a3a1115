"""Runs blocks and GRC files for the tests."""

import atexit
import contextlib
import functools
import importlib.util
import os
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np
import pmt
from gnuradio import blocks, gr
from gnuradio.skts.blocks._worker import Worker

from support import ROOT

EXAMPLES = sorted((ROOT / "examples").glob("*.grc"))
CHUNKS = (1, 7, 4096)
BAD_VALUES = (0.0, np.nan, np.inf, 1e30)
_KINDS = {"complex64": "c", "float32": "f", "uint8": "b", "int32": "i"}


class Output(NamedTuple):
    data: np.ndarray
    tags: list  # (offset, key, value), as Python values


def source(data, tags=(), repeat=False):
    """A source of `data`, (items,) or (items, vlen), with tags given as (offset, key, value)."""
    data = np.asarray(data)
    data = data.astype({"c": np.complex64, "f": np.float32}.get(data.dtype.kind, data.dtype))
    made = [
        gr.python_to_tag((offset, pmt.intern(key), pmt.to_pmt(value), pmt.intern("test")))
        for offset, key, value in tags
    ]
    vlen = data.shape[1] if data.ndim == 2 else 1
    return getattr(blocks, f"vector_source_{_KINDS[data.dtype.name]}")(
        data.ravel().tolist(), repeat, vlen, made
    )


def sink(block, port=0, dtype=np.complex64):
    """A vector sink that fits an output of `block`."""
    vlen = block.output_signature().sizeof_stream_item(port) // np.dtype(dtype).itemsize
    return getattr(blocks, f"vector_sink_{_KINDS[np.dtype(dtype).name]}")(vlen)


def read(vector_sink, dtype=np.complex64):
    """What a vector sink holds: (items,), or (items, vlen) for vectors."""
    vlen = vector_sink.input_signature().sizeof_stream_item(0) // np.dtype(dtype).itemsize
    data = np.array(vector_sink.data(), dtype)
    tags = [(tag.offset, str(tag.key), pmt.to_python(tag.value)) for tag in vector_sink.tags()]
    return Output(data.reshape(-1, vlen) if vlen > 1 else data, tags)


def finish(top, seconds=60):
    """Wait for a started flowgraph to end by itself, and fail if it does not."""
    waiter = threading.Thread(target=top.wait, daemon=True)
    waiter.start()
    waiter.join(seconds)
    if waiter.is_alive():
        top.stop()
        raise AssertionError(f"the flowgraph did not end within {seconds} s")


@contextlib.contextmanager
def _chunked(chunk):
    """Show our blocks at most `chunk` items a port and call. GNU Radio 3.10 ignores `top.start(chunk)`."""
    whole = Worker.general_work

    def cut(worker, inputs, outputs):
        return whole(worker, [items[:chunk] for items in inputs], [items[:chunk] for items in outputs])

    with mock.patch.object(Worker, "general_work", cut if chunk else whole):
        yield


def run(top, chunk=None, seconds=60):
    """Run a flowgraph to its end, with at most `chunk` items a call."""
    with _chunked(chunk):
        top.start()
        finish(top, seconds)


def wait_until(condition, seconds=30):
    """Poll while a flowgraph runs."""
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, f"still waiting after {seconds} s"
        if qt_application.cache_info().currsize:
            qt_application().processEvents()
        time.sleep(0.005)


def through(block, *inputs, tags=(), outputs=(np.complex64,), chunk=None, head=None, messages=None):
    """Feed arrays to a block and return an `Output` for each dtype in `outputs`.

    `tags` go on input 0. `head` ends a source after that many items. `messages` names a message port,
    whose messages are appended to the result as a list of Python values.
    """
    top = gr.top_block()
    for port, data in enumerate(inputs):
        top.connect(source(data, () if port else tags), (block, port))
    sinks = [sink(block, port, dtype) for port, dtype in enumerate(outputs)]
    for port, end in enumerate(sinks):
        limit = [] if head is None else [blocks.head(end.input_signature().sizeof_stream_item(0), head)]
        top.connect((block, port), *limit, end)
    store = blocks.message_debug()
    if messages:
        top.msg_connect(block, messages, store, "store")
    run(top, chunk)
    result = [read(end, dtype) for end, dtype in zip(sinks, outputs, strict=True)]
    if messages:
        result.append([pmt.to_python(store.get_message(n)) for n in range(store.num_messages())])
    return result


@functools.cache
def _scratch():
    folder = tempfile.mkdtemp(prefix="skts-grc-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


@functools.cache
def compile_grc(*paths):
    """Compile .grc files with grcc, once, against this checkout's blocks; return the programs' folder."""
    folder = Path(tempfile.mkdtemp(dir=_scratch()))
    # Its own HOME keeps grcc's cache, and any installed copy of the blocks, out of the way.
    env = {**os.environ, "GRC_BLOCKS_PATH": str(ROOT / "grc"), "HOME": str(_scratch())}
    command = [sys.executable, shutil.which("grcc"), "-o", str(folder), *map(str, paths)]
    done = subprocess.run(command, env=env, capture_output=True, text=True, timeout=300, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return folder


def build(script, **parameters):
    """The flowgraph of a program that GRC made, as its `main` has it just before the start."""
    if "Qt.QWidget" in script.read_text():
        qt_application()
    spec = importlib.util.spec_from_file_location(script.stem, script)
    module = importlib.util.module_from_spec(spec)
    with mock.patch.object(sys, "path", [str(script.parent), *sys.path]):  # For embedded Python blocks.
        spec.loader.exec_module(module)
    top = getattr(module, script.stem)(**parameters)
    if hasattr(module, "snippets_main_after_init"):
        module.snippets_main_after_init(top)
    return top


def example(name, **parameters):
    """The flowgraph of examples/`name`.grc, built with its `parameters` but not started."""
    return build(compile_grc(*EXAMPLES) / f"{name}.py", **parameters)


@contextlib.contextmanager
def running(top, chunk=None):
    """Start a flowgraph, show its window if it has one, and stop it at the end of the `with` block.

    Use `wait_until` inside, which keeps the window alive; `top.grab().save("x.png")` takes its picture.
    """
    window = hasattr(top, "show")
    with _chunked(chunk):
        top.start()
        try:
            if window:
                top.show()
            yield top
        finally:
            top.stop()
            finish(top)
            if window:
                top.hide()


@functools.cache
def qt_application():
    """The process's one Qt application."""
    from PyQt5 import Qt

    Qt.QSettings.setPath(
        Qt.QSettings.NativeFormat, Qt.QSettings.UserScope, str(_scratch())
    )  # No saved sizes.
    return Qt.QApplication.instance() or Qt.QApplication([])


def noise(seed, *shape):
    """Complex Gaussian values of unit variance, in single precision."""
    parts = np.random.default_rng(seed).standard_normal((*shape, 2)) / 2**0.5
    return parts.astype(np.float32).view(np.complex64)[..., 0]


def nmse_db(estimate, truth):
    return 10 * np.log10(np.sum(abs(estimate - truth) ** 2) / np.sum(abs(truth) ** 2))
