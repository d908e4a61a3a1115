"""Makes the calls on an object take turns, since the core runs without the interpreter's lock."""

import threading
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

_Method = TypeVar("_Method", bound=Callable[..., Any])


class Locked:
    """An object of which one `exclusive` method runs at a time."""

    def __init__(self) -> None:
        self._lock, self._busy = threading.RLock(), False


def exclusive(method: _Method) -> _Method:
    """Other threads wait. A signal handler that interrupts a call cannot wait for it, so it is refused."""

    @wraps(method)
    def locked(self: Locked, *arguments: Any, **keywords: Any) -> Any:
        with self._lock:
            if self._busy:
                raise RuntimeError(
                    f"this {type(self).__name__} is in the middle of a call on the same thread; "
                    "a signal handler must leave it alone until that has returned"
                )
            try:
                self._busy = True
                return method(self, *arguments, **keywords)
            finally:
                self._busy = False

    return cast(_Method, locked)
