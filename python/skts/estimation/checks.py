"""Argument checks shared by the estimators. Every error names the argument and the cause."""

import difflib
import inspect
import math
import operator
from collections.abc import Callable, Collection, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

METHODS = ("auto", "em")
MAX_FFT_LEN = 65536
MAX_DELAY_SPAN = 16384
MAX_BATCH_LEN = 100_000
MAX_BEAM = 1024
MAX_ANTENNAS = 1024
MAX_PORTS = 32
MAX_BYTES = 8 << 30
"""Of an argument, a result or a table that is made on the way."""


class TooLarge(ValueError):
    """A call that would need too much memory."""


def memory(what: str, size: float, cure: str, limit: int = MAX_BYTES) -> None:
    """Refuses `what`, before it is allocated, if its `size` in bytes is over the limit."""
    if size > limit:
        gibibytes = math.ceil(size / 2**30 * 10) / 10
        raise TooLarge(f"{what} would take {gibibytes:g} GiB, and the limit is {limit >> 30} GiB: {cure}")


def suggestion(word: Any, names: Iterable[str]) -> str:
    """The end of a message about a wrong `word`: which of the `names` it is close to, if any."""
    folded = {name.casefold(): name for name in names}
    close = difflib.get_close_matches(word.casefold(), folded, 1) if isinstance(word, str) else []
    return f"; did you mean {folded[close[0]]!r}?" if close else ""


def keywords(given: Collection[str], allowed: Collection[str], taker: Callable[..., Any]) -> None:
    """Refuses keywords that a function or class was `given` beyond its parameters, unless `allowed`."""
    for name in given:
        if name not in allowed:
            parameters = inspect.signature(taker).parameters.values()
            names = [*(own.name for own in parameters if own.kind is not own.VAR_KEYWORD), *allowed]
            hint = suggestion(name, names) or f"; it takes {', '.join(names)}"
            raise TypeError(f"{taker.__name__}() got an unexpected keyword argument {name!r}{hint}")


def choice(name: str, value: Any, allowed: Collection[str]) -> str:
    """One of the `allowed` words."""
    if not isinstance(value, str) or value not in allowed:
        listed = ", ".join(map(repr, allowed))
        raise ValueError(f"{name} must be one of {listed}, not {value!r}{suggestion(value, allowed)}")
    return value


def integer(name: str, value: Any, low: int, high: int | None = None) -> int:
    """A whole number from `low` to `high`, both included."""
    try:
        whole = int(value) if isinstance(value, float) and value.is_integer() else operator.index(value)
    except TypeError:
        raise ValueError(f"{name} must be a whole number, not {value!r}") from None
    if whole < low or (high is not None and whole > high):
        wanted = f"at least {low}" if high is None else f"from {low} to {high}"
        raise ValueError(f"{name} must be {wanted}, not {whole}")
    return whole


def antennas(value: Any) -> int:
    """The argument `antennas`: how many receive."""
    return integer("antennas", value, 1, MAX_ANTENNAS)


def ports(value: Any) -> int:
    """The argument `ports`: how many transmit."""
    return integer("ports", value, 1, MAX_PORTS)


def number(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """A finite real number from `low` to `high`, both included."""
    try:
        if isinstance(value, str | complex):
            raise TypeError
        real = float(value)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a real number, not {value!r}") from None
    if not math.isfinite(real):
        raise ValueError(f"{name} must be finite, not {real}")
    if not low <= real <= high:
        wanted = f"at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
        raise ValueError(f"{name} must be {wanted}, not {real:g}")
    return real


def array(name: str, value: ArrayLike, dtype: type, ndim: Collection[int]) -> NDArray[Any]:
    """A finite C-contiguous array of `dtype` (complex, float or int) with a dimension count in `ndim`."""
    width = 16 if dtype is complex else 8
    if (
        dtype is int
        and type(value) is np.ndarray
        and value.dtype == np.int64
        and value.flags.c_contiguous
        and value.ndim in ndim
        and value.nbytes <= MAX_BYTES
    ):
        return value  # As carriers mostly are, and in every update.
    if isinstance(value, range):
        memory(name, width * len(value), "pass it in parts")
    try:
        given = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} must be a rectangular array, but its rows differ in length") from None
    if given.dtype.kind not in "biufc":
        raise ValueError(f"{name} must be a rectangular array of numbers, not of {given.dtype}")
    if given.ndim not in ndim:
        wanted = " or ".join(map(str, ndim))
        raise ValueError(f"{name} must have {wanted} dimensions, but has shape {given.shape}")
    memory(name, width * given.size, "pass it in parts")
    if given.dtype.kind == "c" and dtype is not complex:
        raise ValueError(f"{name} must be real, not complex")
    if given.dtype.kind in "fc" and not np.isfinite(given).all():
        where = tuple(map(int, np.argwhere(~np.isfinite(given))[0])) if given.ndim else ()
        raise ValueError(f"{name} must be finite, but holds {given[where]} at index {list(where)}")
    if dtype is int and given.dtype.kind == "f" and np.any((given != np.rint(given)) | (abs(given) > 2**53)):
        raise ValueError(f"{name} must hold whole numbers")
    return np.asarray(given, dtype, order="C")


def delay_range(value: Any, fft_len: int) -> tuple[float, float]:
    """The pair (low, high) in samples: not empty, and no longer than the FFT."""
    try:
        low, high = value
    except (TypeError, ValueError):
        raise ValueError(f"delay_range must be a pair (low, high) in samples, not {value!r}") from None
    low, high = (number("delay_range", edge, -MAX_FFT_LEN, MAX_FFT_LEN) for edge in (low, high))
    if high <= low:
        raise ValueError(f"delay_range ({low:g}, {high:g}) is empty: high must exceed low")
    if high - low > fft_len:
        raise ValueError(
            f"delay_range spans {high - low:g} samples, but delays repeat every {fft_len} (fft_len)"
        )
    if high - low > MAX_DELAY_SPAN:
        raise ValueError(f"delay_range spans {high - low:g} samples; the limit is {MAX_DELAY_SPAN}")
    return low, high
