"""Makes plain, seekable files of pipes, of compressed files, and of samples that lie between headers."""

import bz2
import gzip
import lzma
import os
import zlib
from bisect import bisect_right
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from itertools import accumulate
from shutil import copyfileobj
from tempfile import TemporaryFile
from typing import IO, Any, cast

COMPRESSED_SUFFIXES = ".gz", ".bz2", ".xz"
_UNPACKERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b\x08": gzip.open,
    b"\xfd7zXZ\0": lzma.open,
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
}
COMPRESSED_MAGIC = tuple(_UNPACKERS)
_BLOCK_BYTES = 1 << 20


def scratch(stack: ExitStack) -> IO[bytes]:
    """An empty file without a name, which `stack` closes."""
    return stack.enter_context(TemporaryFile())


def read_at(file: IO[bytes], offset: int, count: int) -> bytes:
    """Up to `count` bytes, however far beyond the end a damaged header points."""
    end = file.seek(0, os.SEEK_END)
    return file.read(min(count, end - file.seek(min(offset, end))))


def spool(pipe: IO[bytes], file: IO[bytes], size: float) -> bool:
    """Append to `file` until it has `size` bytes. False if the pipe ends first."""
    while (missing := size - file.seek(0, os.SEEK_END)) >= 1:
        if not file.write(pipe.read(int(min(missing, _BLOCK_BYTES)))):
            return False
    return True


def unpacked(file: IO[bytes], stack: ExitStack) -> IO[bytes]:
    """`file`, or a temporary one with its content if it is compressed."""
    head = read_at(file, 0, 10)
    unpack = next((unpack for magic, unpack in _UNPACKERS.items() if head.startswith(magic)), None)
    if unpack is None:
        return file
    file.seek(0)
    plain = scratch(stack)
    try:
        with unpack(file) as packed:
            copyfileobj(packed, plain)
    except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
        if getattr(error, "errno", None):  # The disk's fault, not the file's.
            raise
        raise ValueError(f"the compressed file is cut off or damaged ({error})") from None
    return plain


def spliced(file: IO[bytes], extents: Sequence[tuple[int, int]]) -> tuple[IO[bytes], int]:
    """The `extents` of `file`, each an offset and a size, end to end; and how many bytes that makes."""
    end = file.seek(0, os.SEEK_END)
    whole = _Spliced(file, [(at, min(size, end - at)) for at, size in extents if size > 0 and at < end])
    return cast(IO[bytes], whole), whole.seek(0, os.SEEK_END)


class _Spliced:
    def __init__(self, file: IO[bytes], extents: Sequence[tuple[int, int]]) -> None:
        self.name = getattr(file, "name", None)
        self._file, self._offsets = file, [offset for offset, _ in extents]
        self._starts = [0, *accumulate(size for _, size in extents)]
        self._at = 0

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._at = offset + (0, self._at, self._starts[-1])[whence]
        return self._at

    def read(self, count: int) -> bytes:
        stop, pieces = min(self._at + count, self._starts[-1]), []
        while self._at < stop:
            n = bisect_right(self._starts, self._at) - 1
            self._file.seek(self._offsets[n] + self._at - self._starts[n])
            size = min(stop, self._starts[n + 1]) - self._at
            pieces.append(self._file.read(size))
            self._at += size
        return b"".join(pieces)
