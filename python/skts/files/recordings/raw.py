"""Raw recordings: no metadata, perhaps a header of unknown length, and a format that may be misnamed."""

import os
from dataclasses import replace
from typing import IO, Any, NamedTuple

import numpy as np
from scipy.special import entr

from ..samples import Recording
from .streams import read_at

FORMATS = {"cf32": "f4", "cs16": "i2", "cs8": "i1", "cu8": "u1", "cf64": "f8", "cu16": "u2", "cs32": "i4"}
_ALIASES = {
    "cf32": "cf32 fc32 cfile complex complex64 c64",
    "cs16": "cs16 sc16 ci16 c16 sc16q11 complex32s",
    "cs8": "cs8 sc8 ci8 c8 s8 complex16s",
    "cu8": "cu8 uc8 u8 complex16u",
    "cf64": "cf64 fc64 complex128",
    "cu16": "cu16 uc16 complex32u",
    "cs32": "cs32 sc32 ci32",
}
NAMES = {
    alias + ending: name + ("_be" if ending == "_be" else "")
    for name, aliases in _ALIASES.items()
    for alias in aliases.split()
    for ending in ("", "_le", "_be")[: 1 if name.endswith("8") else 3]
}

# How many more bits a byte takes to describe in one reading than in the best.
_DOUBTFUL, _WRONG = 0.1, 1.0
_ODDITY = 0.15
"""The price of a header or a cut-off end, times the root of the bytes probed: a few times what chance gives.

It is needed because a shift of one byte nearly mimics the other byte order.
"""
_OTHER_ORDER = 1.5
"""In oddities: more than one of those, and less than both."""
_MOST_READINGS = 3
_PROBES, _PROBE_BYTES, _FEWEST_BYTES = 32, 4096, 256
_FEW_VALUES = 16
"""So many show of most rows that they use every level."""
_UNREADABLE_BITS = 16.0


class _Reading(NamedTuple):
    cost: float
    format: str
    skip: int


def component_of(format: str) -> np.dtype[Any]:
    """The type of I and of Q, for one of the values of `NAMES`."""
    return np.dtype((">" if format.endswith("_be") else "<") + FORMATS[format.removesuffix("_be")])


def open_raw(file: IO[bytes], format: str | None) -> Recording:
    """The recording in `format`; with None, in the format that the bytes suggest.

    Where they leave a doubt, the other formats that may be right are its `alternatives`.
    """
    size = file.seek(0, os.SEEK_END)

    def recording(name: str, skip: int) -> Recording:
        differs = format not in (None, name)
        warnings = (f"the samples were read as {name}, which fits them better than {format}",) * differs
        return Recording(
            file, component_of(name), skip, size - skip, name, headerless=True, warnings=warnings
        )

    probes = _probes(file, size)
    if not len(probes):
        if format is None:
            raise ValueError("the format shows neither in the name nor in the content; give --format")
        return recording(format, 0)
    readings = _readings(probes, size, big_endian=bool(format and format.endswith("_be")))
    best = first = readings[0]
    if format is None:
        others = [other for other in readings[1:] if other.cost < best.cost + _DOUBTFUL]
        hint = f"the format {best.format} was guessed from the content; --format sets it"
    else:
        first = next(one for one in readings if one.format.removesuffix("_be") == format.removesuffix("_be"))
        others = [other for other in readings if other.cost < first.cost]
        hint = f"the samples look like {best.format}, not {format}; try --format {best.format}"
        if first.cost > best.cost + _WRONG:
            raise ValueError(f"the format is likely wrong: {hint}")
        hint = hint if first.cost > best.cost + _DOUBTFUL else ""
    alternatives = tuple(recording(other.format, other.skip) for other in others[: _MOST_READINGS - 1])
    return replace(recording(first.format, first.skip), format_hint=hint, alternatives=alternatives)


def _probes(file: IO[bytes], size: int) -> Any:
    """Stretches from all over the file, at multiples of 8 bytes, without those that are silent."""
    length, pieces = max(min(_PROBE_BYTES, size // 8 * 8), _FEWEST_BYTES), []
    for start in np.linspace(0, size - length, min(_PROBES, size // length)):
        piece = np.frombuffer(read_at(file, int(start) // 8 * 8, length), np.uint8)
        if (piece[16:] != piece[:-16]).mean() > 0.05:
            pieces.append(piece)
    return np.array(pieces, np.uint8).reshape(-1, length)


def _readings(probes: Any, size: int, big_endian: bool) -> list[_Reading]:
    """For each of `FORMATS` and each place of its highest byte, the better byte order. Likeliest first."""
    keys = [(name, n) for name in dict.fromkeys(NAMES.values()) for n in range(component_of(name).itemsize)]
    bits = np.array(
        [_bits_per_byte(probes[:, n : n - 8].copy().view(component_of(name))) for name, n in keys]
    )
    # Against each probe's best, and without the extremes, which may hold a header or bad values.
    trim = (len(probes) + 5) // 8
    excess = np.sort(bits - bits.min(axis=0))[:, trim : len(probes) - trim].mean(axis=1)
    best: dict[tuple[str, int], _Reading] = {}
    for (name, skip), cost in zip(keys, excess, strict=True):
        width = component_of(name).itemsize
        odd = bool(skip) + bool((size - skip) % width) + _OTHER_ORDER * (name.endswith("_be") != big_endian)
        # Floats of one exponent fit exactly as well as integers. Rounded, they tie, and come first by name.
        reading = _Reading(round(cost + odd * _ODDITY / np.sqrt(probes.size), 6), name, skip)
        key = name.removesuffix("_be"), (skip if name.endswith("_be") else skip - 1) % width
        best[key] = min(best.get(key, reading), reading)
    return sorted(best.values())


def _bits_per_byte(parts: Any) -> Any:
    """The length of each row, coded as Gaussian numbers that may be clipped. The true type is shortest."""
    with np.errstate(all="ignore"):
        values = parts.astype(float)
        low, high = values.min(axis=1, keepdims=True), values.max(axis=1, keepdims=True)
        inside = (values > low) & (values < high)
        share, step = inside.mean(axis=1), _step(parts, inside)
        gaussian = np.log2(1 + np.sqrt(2 * np.pi * np.e) * _spread(values / step[:, None]))
        uniform = np.log2(1 + (high - low)[:, 0] / step)
        # Whether a value is at a limit; then at which, or else where between them.
        clipped = (entr(share) + entr(1 - share)) / np.log(2) + (1 - share)
        clipped += np.where(share, share * np.minimum(gaussian, uniform), 0)
        bits = np.where(np.isfinite(uniform), np.fmin(gaussian, clipped), np.nan)
    return np.fmin(bits / parts.itemsize, _UNREADABLE_BITS)


def _spread(rows: Any) -> Any:
    """The standard deviation of each of `rows`, which it overwrites. That spares two copies."""
    rows -= rows.mean(axis=1, keepdims=True)
    return np.sqrt(np.einsum("ij,ij->i", rows, rows) / rows.shape[1])


def _step(parts: Any, inside: Any) -> Any:
    """The usual distance between neighbouring levels in each row, whose low bits may be unused."""
    if parts.dtype.kind != "f":
        origin = np.take_along_axis(parts, inside.argmax(axis=1)[:, None], axis=1).astype(np.int64)
        steps = np.gcd.reduce((parts[:, :_FEW_VALUES] - origin) * inside[:, :_FEW_VALUES], axis=1)
        unsure = steps != 1
        steps[unsure] = np.gcd.reduce((parts[unsure] - origin[unsure]) * inside[unsure], axis=1)
        return np.maximum(steps, 1)
    mantissa_bits, used = np.finfo(parts.dtype).nmant, inside & (parts != 0)
    words = parts.view(parts.dtype.str.replace("f", "i")) * used
    ever_set = np.bitwise_or.reduce(words, axis=1) | 1 << mantissa_bits
    exponents = np.maximum(np.frexp(parts)[1] - 1, np.finfo(parts.dtype).minexp)
    return 2.0 ** ((exponents * used).sum(axis=1) / used.sum(axis=1) - mantissa_bits) * (ever_set & -ever_set)
