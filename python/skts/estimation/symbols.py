"""Checks the pilot observations of OFDM symbols, and lays them end to end."""

from operator import length_hint
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..bindings import core
from . import checks

LARGEST = 1e100
"""Squares of values up to this, and down to its inverse, stay finite."""


class Symbols(NamedTuple):
    """T symbols, of which symbol t has counts[t] pilots."""

    received: NDArray[np.complex128]
    pilots: NDArray[np.complex128]
    carriers: NDArray[np.int64]
    counts: NDArray[np.int64]
    times: NDArray[np.float64]


def one(received: ArrayLike, pilots: ArrayLike, carriers: ArrayLike, fft_len: int) -> list[NDArray[Any]]:
    """One symbol's received values, pilots and carriers, each (N,)."""
    values = checks.array("received", received, complex, (0, 1)).reshape(-1)
    sent = checks.array("pilots", pilots, complex, (0, 1)).reshape(-1)
    places = checks.array("carriers", carriers, int, (0, 1)).reshape(-1)
    for name, other in (("pilots", sent), ("carriers", places)):
        if len(other) != len(values):
            raise ValueError(f"{name} has {len(other)} values, but received has {len(values)}")
    if len(values):
        _check_values(values, sent, places, fft_len)
    return [values, sent, places]


def batch(received: Any, pilots: Any, carriers: Any, times: ArrayLike | None, fft_len: int) -> Symbols:
    """A batch of (T, N) arrays or of T rows of unequal length. One row of pilots or carriers repeats."""
    if plain := _plain(received, pilots, carriers, fft_len):
        length, size = received.shape
        return Symbols(*plain, np.full(length, size), _times(times, length))
    values, counts = _rows("received", received, complex)
    if not len(values):
        raise ValueError("received is empty: there must be at least one pilot")
    sent = _like("pilots", pilots, complex, counts)
    places = _like("carriers", carriers, int, counts)
    _check_values(values, sent, places, fft_len)
    return Symbols(values, sent, places, counts, _times(times, len(counts)))


def _plain(
    received: Any, pilots: Any, carriers: Any, fft_len: int
) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]] | None:
    """Three small tables of one shape, end to end, if one quick look finds nothing wrong with them."""
    for table, kind in ((received, "c"), (pilots, "c"), (carriers, "i")):
        if type(table) is not np.ndarray or table.dtype.kind != kind or table.shape != received.shape:
            return None
    if received.ndim != 2 or not 0 < received.size <= checks.MAX_BATCH_LEN:
        return None
    flat = (
        np.ascontiguousarray(received, complex).reshape(-1),
        np.ascontiguousarray(pilots, complex).reshape(-1),
        np.ascontiguousarray(carriers, np.int64).reshape(-1),
    )
    return flat if core().in_range(*flat, fft_len, LARGEST) else None


def _rows(name: str, rows: Any, dtype: type) -> tuple[NDArray[Any], NDArray[np.int64]]:
    listed = isinstance(rows, list | tuple) or (isinstance(rows, np.ndarray) and rows.dtype == object)
    if listed and len(rows) > checks.MAX_BATCH_LEN and np.ndim(rows[0]):
        raise ValueError(f"{name} has {len(rows)} symbols; the limit is {checks.MAX_BATCH_LEN}")
    if listed and len(rows) and all(hasattr(row, "__len__") for row in rows):
        checks.memory(name, np.dtype(dtype).itemsize * sum(map(length_hint, rows)), "pass it in parts")
        parts = [checks.array(f"{name}[{t}]", row, dtype, (1,)) for t, row in enumerate(rows)]
        return np.concatenate(parts), np.array([len(part) for part in parts])
    if getattr(rows, "ndim", 0) == 2 and len(rows) > checks.MAX_BATCH_LEN:
        raise ValueError(f"{name} has {len(rows)} symbols; the limit is {checks.MAX_BATCH_LEN}")
    table = np.atleast_2d(checks.array(name, rows, dtype, (1, 2)))
    return table.reshape(-1), np.full(len(table), table.shape[1])


def _like(name: str, rows: Any, dtype: type, counts: NDArray[np.int64]) -> NDArray[Any]:
    values, own = _rows(name, rows, dtype)
    if len(own) == 1 and (counts == own[0]).all():
        return np.tile(values, len(counts))
    if len(own) != len(counts):
        raise ValueError(f"{name} has {len(own)} rows, but received has {len(counts)}: one for each symbol")
    if (own != counts).any():
        t = int(np.argmax(own != counts))
        raise ValueError(f"{name} has {own[t]} values in symbol {t}, but received has {counts[t]}")
    return values


def _check_values(received: NDArray[Any], pilots: NDArray[Any], carriers: NDArray[Any], fft_len: int) -> None:
    low, high = -(fft_len // 2), fft_len - fft_len // 2 - 1
    if carriers.min() < low or carriers.max() > high:
        outside = carriers[(carriers < low) | (carriers > high)][0]
        raise ValueError(
            f"carriers must be from {low} to {high}, inside the FFT (they are signed, DC = 0), not {outside}"
        )
    sizes = abs(pilots)
    if sizes.min() < 1 / LARGEST:
        raise ValueError(f"pilots must not be zero, as on carrier {carriers[sizes.argmin()]}")
    for name, largest in (("pilots", sizes.max()), ("received", abs(received).max())):
        if largest > LARGEST:
            raise ValueError(f"{name} must be at most {LARGEST:g} in size, not {largest:g}")


def _times(times: ArrayLike | None, length: int) -> NDArray[np.float64]:
    if times is None:
        return np.arange(length, dtype=float)
    given = checks.array("times", times, float, (0, 1)).reshape(-1)
    if len(given) != length:
        raise ValueError(f"times has {len(given)} values, but received has {length} symbols")
    if (backward := given[1:] <= given[:-1]).any():
        t = int(backward.argmax())
        raise ValueError(f"times must increase, but {given[t + 1]:g} follows {given[t]:g}")
    return given.copy()
