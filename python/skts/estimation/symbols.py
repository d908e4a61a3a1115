"""Checks the pilot observations of OFDM symbols, and lays them end to end."""

from operator import length_hint
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..bindings import core
from . import checks

LARGEST = 1e100
"""Squares of values up to this, and down to its inverse, stay finite."""


Form = tuple[tuple[int, ...], tuple[int, ...]]
"""The size of the antennas' axis and that of the ports', each if there is one."""


class Symbols(NamedTuple):
    """T symbols, of which symbol t has counts[t] pilots."""

    received: NDArray[np.complex128]
    """(total,) or (total, A)."""
    pilots: NDArray[np.complex128]
    """(total,) or (total, P). No row is all zero."""
    carriers: NDArray[np.int64]
    counts: NDArray[np.int64]
    times: NDArray[np.float64]

    @property
    def form(self) -> Form:
        return self.received.shape[1:], self.pilots.shape[1:]

    @property
    def axes(self) -> tuple[int, ...]:
        """The sizes that follow (T, C) in a result."""
        return self.received.shape[1:] + self.pilots.shape[1:]


def one(
    received: ArrayLike, pilots: ArrayLike, carriers: ArrayLike, time: float, fft_len: int, form: Form | None
) -> Symbols:
    """One symbol, which must have the `form` of those before it, if there were any."""
    values = np.atleast_1d(checks.array("received", received, complex, (0, 1, 2)))
    sent = np.atleast_1d(checks.array("pilots", pilots, complex, (0, 1, 2)))
    places = checks.array("carriers", carriers, int, (0, 1)).reshape(-1)
    for name, other in (("pilots", sent), ("carriers", places)):
        if len(other) != len(values):
            raise ValueError(f"{name} has {len(other)} values, but received has {len(values)}")
    if form and not len(values):
        values, sent = values.reshape(0, *form[0]), sent.reshape(0, *form[1])
    for name, given, rest in zip(("received", "pilots"), (values, sent), form or (), strict=False):
        if given.shape[1:] != rest:
            wanted = f"(N, {rest[0]})" if rest else "(N,)"
            raise ValueError(
                f"{name} has shape {given.shape}, but was {wanted} before: call reset() to change it"
            )
    return _checked(Symbols(values, sent, places, np.array([len(values)]), np.array([time])), fft_len)


def batch(received: Any, pilots: Any, carriers: Any, times: ArrayLike | None, fft_len: int) -> Symbols:
    """A batch of (T, N) arrays or of T rows of unequal length. One row of pilots or carriers repeats.

    `received` and `pilots` may have a further axis.
    """
    if plain := _plain(received, pilots, carriers, fft_len):
        length, size = received.shape
        return Symbols(*plain, np.full(length, size), _times(times, length))
    values, counts = _rows("received", received, complex)
    if not len(values):
        raise ValueError("received is empty: there must be at least one pilot")
    sent = _like("pilots", pilots, complex, counts)
    places = _like("carriers", carriers, int, counts)
    checked = _checked(Symbols(values, sent, places, counts, _times(times, len(counts))), fft_len)
    if sent.ndim == 2 and not (sends := checked.pilots.any(0)).all():
        raise ValueError(f"pilots are all zero on port {sends.argmin()}, so nothing shows its channel")
    return checked


def refuse_axes(axes: tuple[int, ...]) -> None:
    """For method "em"."""
    if axes:
        raise ValueError('method "em" takes one antenna and one port, with no axis for either; use "auto"')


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
    depth = 1 if dtype is int else 2  # of a row
    listed = isinstance(rows, list | tuple) or (isinstance(rows, np.ndarray) and rows.dtype == object)
    if listed and len(rows) > checks.MAX_BATCH_LEN and np.ndim(rows[0]):
        raise ValueError(f"{name} has {len(rows)} symbols; the limit is {checks.MAX_BATCH_LEN}")
    if listed and len(rows) and all(hasattr(row, "__len__") for row in rows):
        checks.memory(name, np.dtype(dtype).itemsize * sum(map(length_hint, rows)), "pass it in parts")
        parts = [checks.array(f"{name}[{t}]", row, dtype, (1, 2)[:depth]) for t, row in enumerate(rows)]
        first = next((part for part in parts if len(part)), parts[0])
        for t, part in enumerate(parts):
            if len(part) and part.shape[1:] != first.shape[1:]:
                raise ValueError(
                    f"{name}[{t}] has shape {part.shape}, but another row has {first.shape}: "
                    "only their lengths may differ"
                )
        filled = [part for part in parts if len(part)] or [first]
        return np.concatenate(filled), np.array([len(part) for part in parts])
    if getattr(rows, "ndim", 0) >= 2 and len(rows) > checks.MAX_BATCH_LEN:
        raise ValueError(f"{name} has {len(rows)} symbols; the limit is {checks.MAX_BATCH_LEN}")
    table = np.atleast_2d(checks.array(name, rows, dtype, (1, 2, 3)[: 1 + depth]))
    length, size, *rest = table.shape
    return table.reshape(length * size, *rest), np.full(length, size)


def _like(name: str, rows: Any, dtype: type, counts: NDArray[np.int64]) -> NDArray[Any]:
    values, own = _rows(name, rows, dtype)
    if len(own) == 1 and (counts == own[0]).all():
        return np.tile(values, (len(counts), *[1] * (values.ndim - 1)))
    if len(own) != len(counts):
        ports = name == "pilots" and values.ndim == 1 and (counts == len(own)).all()
        hint = "; ports that are the same in every symbol take the shape (1, N, P)" if ports else ""
        raise ValueError(
            f"{name} has {len(own)} rows, but received has {len(counts)}: one for each symbol{hint}"
        )
    if (own != counts).any():
        t = int(np.argmax(own != counts))
        raise ValueError(f"{name} has {own[t]} values in symbol {t}, but received has {counts[t]}")
    return values


def _checked(given: Symbols, fft_len: int) -> Symbols:
    """Without the rows on which every port is silent."""
    received, pilots, carriers, counts, times = given
    limits = ("received", "antennas", checks.MAX_ANTENNAS), ("pilots", "ports", checks.MAX_PORTS)
    for (name, what, most), rest in zip(limits, given.form, strict=True):
        if rest and not 1 <= rest[0] <= most:
            raise ValueError(f"the last axis of {name} must have from 1 to {most} {what}, not {rest[0]}")
    if pilots.ndim == 2 and not (used := pilots.any(1)).all():
        counts = np.bincount(np.repeat(np.arange(len(counts)), counts)[used], minlength=len(counts))
        given = Symbols(received[used], pilots[used], carriers[used], counts, times)
    if len(given.carriers):
        _check_values(*given[:3], fft_len)
    return given


def _check_values(received: NDArray[Any], pilots: NDArray[Any], carriers: NDArray[Any], fft_len: int) -> None:
    low, high = -(fft_len // 2), fft_len - fft_len // 2 - 1
    if carriers.min() < low or carriers.max() > high:
        outside = carriers[(carriers < low) | (carriers > high)][0]
        raise ValueError(
            f"carriers must be from {low} to {high}, inside the FFT (they are signed, DC = 0), not {outside}"
        )
    sizes = abs(pilots).reshape(len(pilots), -1).max(1)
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
