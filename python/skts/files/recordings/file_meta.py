"""What GNU Radio's File Meta Sink writes: segments, each with a header before it or in a .hdr file.

A header is two serialised PMT dictionaries, the second with whatever tags the stream had. The few numbers
needed are found by their keys, so that the other values need no parser and reading needs no GNU Radio.
"""

import os
import struct
from typing import IO, Any

import numpy as np

from ..samples import Recording, Tuning
from .streams import read_at, spliced

_FIXED_BYTES, _MOST_BYTES = 149, 1 << 20
"""Of the first dictionary, and of what is searched of both."""
_NUMBERS = {b"\x03": ">i", b"\x04": ">d", b"\x0b": ">Q", b"\x0d": ">q"}
_TRUE = b"\x00"
_COMPONENTS = {0: "i1", 1: "<i2", 2: "<i4", 3: "<i4", 5: "<f4", 6: "<f8"}


def is_header(head: bytes) -> bool:
    return head[1:3] == b"\x07\x02" and _value(head[:_FIXED_BYTES], "strt")[:1] == b"\x0b"


def open_file_meta(file: IO[bytes], detached: IO[bytes] | None, component: np.dtype[Any] | None) -> Recording:
    """The segments end to end. `component`, if given, is the type of items that are not marked complex."""
    headers, end = detached or file, file.seek(0, os.SEEK_END)
    component = _component(read_at(headers, 0, _FIXED_BYTES), component)
    extents, tunings, at, total = [], [], 0, 0
    while len(head := read_at(headers, at, _FIXED_BYTES)) == _FIXED_BYTES:
        length, size = int(_number(head, "strt")), int(_number(head, "bytes"))
        if not is_header(head) or length < _FIXED_BYTES or size < 0:
            raise ValueError(f"the File Meta Sink header at byte {at} is damaged")
        head = read_at(headers, at, min(length, _MOST_BYTES))
        at += length
        start = total if detached else at
        if not size and not is_header(read_at(headers, at, _FIXED_BYTES)):
            size = max(end - start, 0)  # A sink that was not closed leaves its last size at 0.
        extents.append((start, size))
        rate, frequency = (_number(head, key) or None for key in ("rx_rate", "rx_freq"))
        tunings.append(Tuning(total // (2 * component.itemsize), rate, frequency))
        total += size
        at += 0 if detached else size
    samples, size = spliced(file, extents)
    return Recording(samples, component, 0, size, "file_meta").tuned(tunings)


def _component(head: bytes, given: np.dtype[Any] | None) -> np.dtype[Any]:
    code = _COMPONENTS.get(int(_number(head, "type")))
    if code and (_value(head, "cplx")[:1] == _TRUE or _number(head, "size") == 2 * np.dtype(code).itemsize):
        return np.dtype(code)
    if given is None:
        raise ValueError("the File Meta Sink's items are not complex; if I and Q alternate, give --format")
    return given


def _value(head: bytes, key: str) -> bytes:
    """What follows the symbol `key`: a byte that tells the type, and the value."""
    return head.partition(struct.pack(">BH", 2, len(key)) + key.encode())[2]


def _number(head: bytes, key: str) -> float:
    """0 if there is none."""
    value = _value(head, key)
    try:
        number = float(struct.unpack_from(_NUMBERS[value[:1]], value, 1)[0])
    except (KeyError, struct.error):
        return 0.0
    return number if np.isfinite(number) else 0.0
