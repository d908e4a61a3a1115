"""Raw recordings: no metadata, perhaps a header of unknown length, and a format that may be misnamed."""

import math
import os
from typing import IO, Any

import numpy as np

from .samples import Recording

FORMATS = {"cf32": "<f4", "cs16": "<i2", "cs8": "i1", "cu8": "u1"}
_ALIASES = {
    "cf32": "cf32 fc32 cfile complex complex64 c64 cf32_le",
    "cs16": "cs16 sc16 ci16 c16 sc16q11 complex32s ci16_le",
    "cs8": "cs8 sc8 ci8 c8 s8 complex16s",
    "cu8": "cu8 uc8 u8 complex16u",
}
NAMES = {alias: name for name, aliases in _ALIASES.items() for alias in aliases.split()}

# How many more bits a byte takes to describe in the named format than in the best one.
_SUSPECT, _WRONG = 0.25, 1.0
_PROBES, _PROBE_BYTES = 32, 4096


def open_raw(file: IO[bytes], format: str | None) -> Recording:
    """The recording in `format`; with None, in the format that the bytes suggest."""
    size = file.seek(0, os.SEEK_END)
    probes = _probes(file, size)
    costs = {
        (name, skip): _bits_per_byte(probes[:, skip : skip - 4], np.dtype(code))
        for name, code in FORMATS.items()
        for skip in range(np.dtype(code).itemsize)
    }
    likely = min(costs, key=costs.__getitem__)
    if format is None and not len(probes):
        raise ValueError("the format shows neither in the name nor in the content; give --format")
    name, skip = min((key for key in costs if key[0] == (format or likely[0])), key=costs.__getitem__)
    excess = costs[name, skip] - costs[likely]
    format_hint = f"the samples look like {likely[0]}, not {name}; try --format {likely[0]}"
    if excess > _WRONG:
        raise ValueError(f"the format is likely wrong: {format_hint}")
    if excess <= _SUSPECT:
        format_hint = "" if format else f"the format {name} was guessed from the content; --format sets it"
    return Recording(
        file, np.dtype(FORMATS[name]), skip, size - skip, name, headerless=True, format_hint=format_hint
    )


def _probes(file: IO[bytes], size: int) -> Any:
    """Stretches from all over the file, at multiples of 8 bytes, without those that are silent."""
    pieces = []
    for start in np.linspace(0, size - _PROBE_BYTES, min(_PROBES, size // _PROBE_BYTES)):
        file.seek(int(start) // 8 * 8)
        piece = np.frombuffer(file.read(_PROBE_BYTES), np.uint8)
        if (piece[8:] != piece[:-8]).mean() > 0.05:
            pieces.append(piece)
    return np.array(pieces, np.uint8).reshape(-1, _PROBE_BYTES)


def _bits_per_byte(probes: Any, component: np.dtype[Any]) -> float:
    """The length of the data when coded as Gaussian numbers of this type. The true type codes shortest."""
    costs = []
    for probe in probes:
        parts = np.ascontiguousarray(probe).view(component)
        with np.errstate(all="ignore"):
            values = parts.astype(float)
            if component.kind == "f":
                # Floats made from integers leave their low bits unused, which makes their steps coarse.
                words = parts.view("<u4")[parts != 0] | 1 << 23
                steps = np.spacing(abs(parts[parts != 0])) * float(np.min(words & -words, initial=1 << 23))
                step = np.exp(np.log(steps.astype(float)).mean()) if len(steps) else math.nan
            else:
                step = max(np.gcd.reduce(parts.astype(int)), 1)
                values -= 127.5 if component.kind == "u" else 0
            bits = np.log2(1 + np.sqrt(2 * np.pi * np.e * np.mean(values**2)) / step)
        costs.append(min(bits / component.itemsize, 16) if np.isfinite(bits) else 16)
    return float(np.median(costs)) if costs else 0.0
