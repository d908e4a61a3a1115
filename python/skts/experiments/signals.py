"""What Ctrl-C must wait for, and what it must not."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


class Abandonable(threading.Thread):
    """Waits for work that has nothing to clean up. An interrupted `skts` exits without waiting for it."""


@contextmanager
def uninterrupted() -> Iterator[None]:
    """SIGINT and SIGTERM take effect only after the `with` statement."""
    if threading.current_thread() is not threading.main_thread():  # Only that one runs handlers.
        yield
        return
    held: list[int] = []
    numbers = [number for number in (signal.SIGINT, signal.SIGTERM) if callable(signal.getsignal(number))]
    before = {number: signal.signal(number, lambda number, _: held.append(number)) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
        if held:
            signal.raise_signal(held[0])
