"""Work in other processes, which end when this one is interrupted."""

import pickle
import signal
import subprocess
import sys
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager
from multiprocessing import resource_tracker
from tempfile import NamedTemporaryFile
from typing import Any, TypeVar

from .extras import require
from .signals import uninterrupted

Result = TypeVar("Result")
CallAll = Callable[[Sequence[Callable[[], Any]]], Generator[Any, None, None]]
"""Yields the tasks' results in order. Closing it early drops the tasks that are left."""

_CHILD = """
import pathlib, pickle, sys
pathlib.Path(sys.argv[1]).write_bytes(pickle.dumps(pickle.load(sys.stdin.buffer)()))
"""


def in_fresh_process(task: Callable[[], Result]) -> Result:
    """The result of a picklable `task`, from an interpreter that has done nothing else."""
    with NamedTemporaryFile(prefix="skts-") as answer:
        command = [sys.executable, "-c", _CHILD, answer.name]
        done = subprocess.run(command, input=pickle.dumps(task), stderr=subprocess.PIPE, check=False)
        if done.returncode:
            log = done.stderr.decode(errors="replace")
            raise ChildProcessError(f"a measurement ended with status {done.returncode}\n{log}".strip())
        return pickle.load(answer)


@contextmanager
def workers(jobs: int, scheduler: str | None = None) -> Iterator[CallAll]:
    """Runs tasks here (`jobs` is 1), in that many processes (-1: one a core), or on a Dask cluster."""
    if jobs == 1 and scheduler is None:
        yield lambda tasks: (task() for task in tasks)
        return
    require("joblib", *["distributed"] * (scheduler is not None))
    from joblib import parallel_config

    if scheduler is None:
        with parallel_config(n_jobs=jobs):
            yield _through_joblib
        return
    from distributed import Client

    with Client(scheduler), parallel_config("dask", n_jobs=-1):
        yield _through_joblib


def _through_joblib(tasks: Sequence[Callable[[], Any]]) -> Generator[Any, None, None]:
    from joblib import Parallel, delayed

    results = None
    try:
        with Parallel(return_as="generator", batch_size=1) as parallel:
            with uninterrupted(), _children_deaf_to_ctrl_c():
                results = parallel(delayed(task)() for task in tasks)
            # Not `yield from`, which would close `results` before the warning is silenced.
            for result in results:  # noqa: UP028
                yield result
    finally:
        if results is not None:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # That tasks are dropped.
                results.close()


@contextmanager
def _children_deaf_to_ctrl_c() -> Iterator[None]:
    """A terminal signals the workers too, and each would print a traceback. Leave it to us to end them."""
    resource_tracker.ensure_running()  # Its start unblocks the signal.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
