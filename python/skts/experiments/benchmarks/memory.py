"""This process's memory, in MB. Only Linux reports it; elsewhere it is NaN."""

import ctypes
import math
import sys
from pathlib import Path

_STATUS = Path("/proc/self/status")
_OBJECT_BYTES = 64
"""About what one of Python's small objects takes."""


class _Heap(ctypes.Structure):
    """glibc's mallinfo2."""

    _fields_ = tuple(
        (name, ctypes.c_size_t)
        for name in "arena ordblks smblks hblks hblkhd usmblks fsmblks uordblks fordblks keepcost".split()  # noqa: SIM905
    )


_MALLINFO = ctypes.CFUNCTYPE(_Heap)


def resident_mb() -> float:
    return _status("VmRSS")


def peak_mb() -> float:
    """The most that was ever resident."""
    return _status("VmHWM")


def in_use_mb() -> float:
    """What is resident, less what the allocator holds free for reuse, if it says so."""
    return resident_mb() - (heap.fordblks / 1e6 if (heap := _heap()) else 0)


def allocated_mb() -> float:
    """What malloc and Python have handed out. Unlike the others it shows a leak of a few kilobytes."""
    if not (heap := _heap()):
        return math.nan
    return float(heap.uordblks + heap.hblkhd + _OBJECT_BYTES * sys.getallocatedblocks()) / 1e6


def _heap() -> _Heap | None:
    library = ctypes.pythonapi
    return _MALLINFO(("mallinfo2", library))() if hasattr(library, "mallinfo2") else None


def _status(field: str) -> float:
    if not _STATUS.exists():
        return math.nan
    return int(_STATUS.read_text().split(f"{field}:")[1].split()[0]) * 1024 / 1e6
