"""Two-channel WAV and Sun .au files, with I on the left and Q on the right.

The standard library reads no floats and no RF64, and SciPy cannot stream a file that was cut off.
"""

import os
import struct
from typing import IO

import numpy as np

from ..samples import Recording
from .streams import read_at, spliced

WAV_MAGIC = b"RIFF", b"RF64", b"BW64"
AU_MAGIC = b".snd", b"dns."
_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_COMPONENTS = {
    (_PCM, 8): "u1",
    (_PCM, 16): "<i2",
    (_PCM, 24): "V3",
    (_PCM, 32): "<i4",
    (_FLOAT, 32): "<f4",
    (_FLOAT, 64): "<f8",
}
_AU_COMPONENTS = {2: "i1", 3: "i2", 5: "i4", 6: "f4", 7: "f8"}
_AU_HEADER_BYTES = 24


def open_wav(file: IO[bytes]) -> Recording:
    """The recording, with its rate, and its frequency if there is an `auxi` chunk."""
    end = file.seek(0, os.SEEK_END)
    file.seek(0)
    if file.read(4) not in WAV_MAGIC or file.read(8)[4:] != b"WAVE":
        raise ValueError("this is not a WAV file; if it holds raw samples, give --format")
    chunks = {}
    while len(header := file.read(8)) == 8:
        name, size = struct.unpack("<4sI", header)
        if name == b"data":
            break
        start = file.tell()
        chunks[name] = file.read(min(size, 64))
        file.seek(start + size + size % 2)
    layout = chunks.get(b"fmt ", b"")
    if len(header) < 8 or len(layout) < 16:
        raise ValueError("the WAV header is cut off or damaged")
    coding, channels, rate, _, _, bits = struct.unpack_from("<HHIIHH", layout)
    if coding == _EXTENSIBLE:
        coding = int.from_bytes(layout[24:26], "little")
    if channels != 2:
        raise ValueError(f"a WAV recording needs two channels, I and Q, but this has {channels}")
    if (coding, bits) not in _COMPONENTS:
        raise ValueError(f"WAV coding {coding} with {bits} bits is neither PCM nor floating point")
    samples, size = spliced(file, _data_chunks(file, file.tell(), size, end))
    extra = chunks.get(b"auxi", b"")
    binary = len(extra) >= 36 and 1 <= int.from_bytes(extra[2:4], "little") <= 12  # A month: not XML.
    frequency = int.from_bytes(extra[32:36], "little") if binary else 0
    component = np.dtype(_COMPONENTS[coding, bits])
    return Recording(samples, component, 0, size, "wav", float(rate) or None, float(frequency) or None)


def _data_chunks(file: IO[bytes], offset: int, size: int, end: int) -> list[tuple[int, int]]:
    """The offset and size of the first and of any others. A KiwiSDR puts a time stamp between them."""
    # Recorders that are killed leave the size at 0, and past 4 GiB it is all ones or has wrapped.
    if size in (0, 0xFFFFFFFF) or end > 0xFFFFFFFF:
        return [(offset, end - offset)]
    extents = [(offset, size)]
    while len(header := read_at(file, offset := offset + size + size % 2, 8)) == 8:
        name, size = struct.unpack("<4sI", header)
        if not name.replace(b" ", b"").isalnum():
            break
        offset += 8
        if name == b"data":
            extents.append((offset, size))
    return extents


def open_au(file: IO[bytes]) -> Recording:
    """The recording, with its rate."""
    head = read_at(file, 0, _AU_HEADER_BYTES)
    if not head.startswith(AU_MAGIC):
        raise ValueError("this is not a Sun .au file; if it holds raw samples, give --format")
    order = ">" if head.startswith(AU_MAGIC[0]) else "<"
    offset, size, coding, rate, channels = struct.unpack(f"{order}4x5I", head.ljust(_AU_HEADER_BYTES, b"\0"))
    if min(len(head), offset) < _AU_HEADER_BYTES:
        raise ValueError("the .au header is cut off or damaged")
    if coding not in _AU_COMPONENTS:
        raise ValueError(f".au coding {coding} is neither PCM of 8, 16 or 32 bits nor floating point")
    if channels != 2:
        raise ValueError(
            f"a .au recording needs two channels, I and Q, but this has {channels}; "
            "if they alternate in it, give --format and --rate"
        )
    rest = file.seek(0, os.SEEK_END) - offset
    size = rest if size in (0, 0xFFFFFFFF) else min(size, rest)
    return Recording(file, np.dtype(order + _AU_COMPONENTS[coding]), offset, size, "au", float(rate) or None)
