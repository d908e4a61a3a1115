"""Ctrl-C and `kill`, which end every command in the same way: by unwinding it, so that it cleans up."""

import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from ..experiments.signals import Abandonable

_REPEAT_S = 0.25


class Interrupted(KeyboardInterrupt):
    """`status` is what a shell reports of a command that the signal ended: 130 for Ctrl-C."""

    def __init__(self, number: int) -> None:
        self.status = 128 + number


@contextmanager
def interruptible() -> Iterator[None]:
    """SIGINT or SIGTERM inside makes the `with` raise `Interrupted`, whatever its body makes of it.

    Libraries lose such an exception: a destructor drops it, and an import may turn it into an ImportError.
    So it is raised again and again, except while it is being handled, which also protects the cleaning up.
    What other threads raise from then on is not reported: joblib's stumbles over the jobs that were dropped.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    received: list[int] = []
    over = threading.Event()

    def interrupt(number: int, _frame: object) -> None:
        received.append(number)
        if not over.is_set() and not _unwinding():
            raise Interrupted(received[0])

    def repeat(thread: int) -> None:
        while not over.wait(_REPEAT_S):
            if received:
                signal.pthread_kill(thread, received[0])

    # A shell's background job begins with SIGINT ignored, and stays so.
    numbers = [
        n for n in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(n) not in (signal.SIG_IGN, None)
    ]
    repeater = threading.Thread(target=repeat, args=[threading.get_ident()], daemon=True)
    repeater.start()
    report = threading.excepthook
    threading.excepthook = lambda failure: None if received else report(failure)
    before = {number: signal.signal(number, interrupt) for number in numbers}
    try:
        yield
    finally:
        over.set()
        repeater.join()
        threading.excepthook = report
        for number, handler in before.items():
            signal.signal(number, handler)
        if received:
            raise Interrupted(received[0])


def exit_if_held_up(status: int) -> None:
    """End the process now, if Python would otherwise wait for a flowgraph that is slow to stop."""
    if any(isinstance(thread, Abandonable) for thread in threading.enumerate()):
        sys.stdout.flush()
        os._exit(status)


def _unwinding() -> bool:
    error = sys.exc_info()[1]
    while error is not None and not isinstance(error, Interrupted):
        error = error.__context__
    return error is not None
