"""SDRangel's .sdriq: a header of 32 bytes, as its file input plugin documents it, and then integers."""

import os
import struct
import zlib
from typing import IO

import numpy as np

from ..samples import Recording
from .streams import read_at

_HEADER = struct.Struct("<IQ8xI4xI")  # Rate, frequency, time, bits, filler, and the CRC-32 of those.
_COMPONENTS = {16: "<i2", 24: "<i4"}


def is_sdriq(head: bytes) -> bool:
    if len(head) < _HEADER.size:
        return False
    _, _, bits, check = _HEADER.unpack_from(head)
    return bits in _COMPONENTS and check == zlib.crc32(head[: _HEADER.size - 4])


def open_sdriq(file: IO[bytes]) -> Recording:
    head = read_at(file, 0, _HEADER.size)
    if not is_sdriq(head):
        raise ValueError("the .sdriq header is damaged, or of an early SDRangel; give --format and --rate")
    rate, frequency, bits, _ = _HEADER.unpack(head)
    size, component = file.seek(0, os.SEEK_END) - len(head), np.dtype(_COMPONENTS[bits])
    return Recording(file, component, len(head), size, "sdriq", float(rate) or None, float(frequency) or None)
