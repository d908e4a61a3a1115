"""Ctrl-C ends each command in the middle of its work, with no figures, files or processes left."""

import contextlib
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from gnuradio.skts.cli._interruption import Interrupted, interruptible
from support import lte_signal as lte
from support.flowgraph import wait_until

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="looks into /proc")


def read(path):
    try:
        return path.read_text()
    except OSError:  # It has just ended.
        return ""


def group(leader):
    """The folders in /proc of the living processes of a group."""
    states = {
        path.parent: read(path).rpartition(")")[2].split() for path in Path("/proc").glob("[0-9]*/stat")
    }
    return [
        folder for folder, state in states.items() if state and state[0] != "Z" and int(state[2]) == leader
    ]


def flowgraph_runs(leader, folder):
    """GNU Radio names each thread after its block, and each of these flowgraphs ends in a stock sink."""
    with contextlib.suppress(OSError):
        return any("_sink" in read(name) for process in group(leader) for name in process.glob("task/*/comm"))


def child_runs(words):
    return lambda leader, folder: any(words in read(process / "cmdline") for process in group(leader))


def draft_exists(leader, folder):
    return any(folder.glob("*.part"))


def interrupt(folder, arguments, busy, send=os.killpg, number=signal.SIGINT):
    """As a terminal does, by default. Returns the output."""
    before = set(folder.rglob("*"))
    process = subprocess.Popen(
        [sys.executable, "-m", "gnuradio.skts.cli", *arguments.split()],
        cwd=folder,
        env=os.environ | {"TMPDIR": str(folder)},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # A background job ignores it.
    )
    try:
        wait_until(lambda: process.poll() is not None or busy(process.pid, folder), 60)
        assert process.poll() is None, process.communicate()
        send(process.pid, number)
        out, err = process.communicate(timeout=30)
        wait_until(lambda: not group(process.pid))
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
    assert (process.returncode, err) == (128 + number, "")
    assert set(folder.rglob("*")) == before
    return out


@pytest.mark.parametrize(
    ("arguments", "busy", "figure"),
    [
        ("demo --symbols 2000", flowgraph_runs, "NMSE"),
        ("compare single-carrier", flowgraph_runs, "|"),
        ("benchmark soak", flowgraph_runs, "symbols"),
        ("reproduce --jobs 2 --out .", child_runs("LokyProcess"), ".csv"),
        ("doctor", child_runs("answer"), "FAULT the core"),
    ],
    ids=["demo", "compare", "benchmark", "reproduce", "doctor"],
)
def test_ctrl_c(tmp_path, arguments, busy, figure):
    assert figure not in interrupt(tmp_path, arguments, busy)


def test_ctrl_c_while_sounding(tmp_path):
    np.tile(lte.receive(lte.downlink(123, frames=1), None), 200).tofile(tmp_path / "x.cf32")
    assert not interrupt(tmp_path, "sound x.cf32 --rate 1.92M --save x.npz", draft_exists)


def test_kill_ends_the_workers_too(tmp_path):
    assert not interrupt(
        tmp_path, "reproduce --jobs 2 --out .", child_runs("LokyProcess"), os.kill, signal.SIGTERM
    )


STUCK = """
import os, signal, sys, time
import numpy as np
from gnuradio import blocks, gr
from gnuradio.skts.cli import demo, main
from gnuradio.skts.experiments.flowgraph import run_chain

class Stuck(gr.sync_block):
    def work(self, inputs, outputs):
        os.kill(os.getpid(), signal.SIGTERM)
        time.sleep(600)

demo.run = lambda args: run_chain(blocks.null_source(4), Stuck("stuck", [np.float32], None))
sys.exit(main())
"""


def test_a_block_deep_in_its_work_does_not_hold_up_the_end():
    assert (
        subprocess.run([sys.executable, "-c", STUCK, "demo"], timeout=60).returncode == 128 + signal.SIGTERM
    )


def test_a_swallowed_interruption_comes_again_but_spares_the_cleaning_up():
    steps, handler = [], signal.getsignal(signal.SIGTERM)
    with pytest.raises(Interrupted), interruptible():
        with contextlib.suppress(KeyboardInterrupt):
            signal.raise_signal(signal.SIGTERM)
        try:
            time.sleep(30)
            steps.append("carried on")
        finally:
            signal.raise_signal(signal.SIGTERM)
            steps.append("cleaned up")
    assert steps == ["cleaned up"] and signal.getsignal(signal.SIGTERM) == handler


def test_a_thread_that_fails_is_reported_only_until_the_interruption(monkeypatch):
    def fail(words):
        thread = threading.Thread(target=int, args=[words])
        thread.start()
        thread.join()

    reported = []
    monkeypatch.setattr(threading, "excepthook", lambda failure: reported.append(str(failure.exc_value)))
    with pytest.raises(Interrupted), interruptible():
        fail("before")
        try:
            signal.raise_signal(signal.SIGTERM)
        finally:
            fail("during")
    fail("after")
    assert [words.split()[-1] for words in reported] == ["'before'", "'after'"]
