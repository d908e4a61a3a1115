"""Recordings of I and Q. `opening` picks the reader, and each reader gives a `samples.Recording`."""

from .names import hertz
from .opening import open_recording

__all__ = ["hertz", "open_recording"]
