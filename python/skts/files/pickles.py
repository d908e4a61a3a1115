"""Pickles and copies that rest on public names and plain data, so that later releases can open them."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .migrations import migrate

PUBLIC_MODULE = "gnuradio.skts"
"""The `__module__` of a class that pickles, since that is how a pickle names it."""
VERSION = 4

State = dict[str, Any]
"""Dictionaries with named keys, lists, arrays, numbers, strings and None."""


class Stored:
    """An object that `pickle` and `copy` take apart with `_state`, and put together with `_restore`."""

    __slots__ = ()

    def _state(self) -> State:
        """May share arrays with the object, if they never change."""
        raise NotImplementedError

    def _restore(self, state: State) -> None:
        """In place of `__init__`. The arrays are the object's own."""
        raise NotImplementedError

    def __getstate__(self) -> State:
        return {"version": VERSION, **_plain(self._state(), lambda array: array.view(_Portable))}

    def __setstate__(self, state: State) -> None:
        name = type(self).__name__
        version = state.get("version") if isinstance(state, dict) else None
        if isinstance(version, int) and version > VERSION:
            raise ValueError(
                f"this {name} was stored in version {version} of the format, but this release of gr-skts "
                f"reads up to version {VERSION}: upgrade gr-skts"
            )
        if not isinstance(version, int) or version < 1:
            raise ValueError(f"the stored {name} is damaged: its version is {version!r}")
        try:
            own = _plain(state, lambda array: np.array(array, array.dtype.newbyteorder("=")))
            migrate(own, version)
            self._restore(own)
        except KeyError as error:
            raise ValueError(f"the stored {name} is damaged: it lacks {error}") from None
        except (AttributeError, IndexError, TypeError, ValueError) as error:
            raise ValueError(f"the stored {name} is damaged: {error}") from error


class _Portable(np.ndarray):
    """Pickles as a plain array. NumPy's own pickles name a private module, which NumPy 2 has renamed."""

    def __reduce_ex__(self, protocol: object) -> tuple[Any, ...]:
        return np.ndarray, (self.shape, self.dtype.str, self.tobytes())


def _plain(data: Any, convert: Callable[[NDArray[Any]], NDArray[Any]]) -> Any:
    """A copy of `data` with each array converted, and Python's numbers in place of NumPy's."""
    if isinstance(data, dict):
        return {key: _plain(value, convert) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [_plain(value, convert) for value in data]
    if isinstance(data, np.ndarray):
        return convert(data)
    return data.item() if isinstance(data, np.generic) else data
