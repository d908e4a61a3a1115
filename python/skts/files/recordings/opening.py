"""Opens a recording of any supported kind."""

import math
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO

from ..samples import Recording
from ..text import FilePath, naming
from . import arrays, audio, file_meta, raw, sdriq
from .foreign import refuse_foreign
from .names import parse_name
from .streams import COMPRESSED_MAGIC, COMPRESSED_SUFFIXES, read_at, scratch, spool, unpacked

_ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
_BY_SUFFIX = "wav", "au", "sdriq", "mat", "npy", "npz"
_HEAD_BYTES = 4096
_PIPE_HEAD_BYTES = 1 << 17
"""Enough of a pipe to tell its format."""
_PIPE_BYTES = 64 << 20
"""What is taken of a pipe, which may never end, if nothing says how much is wanted."""
_WIDEST_SAMPLE_BYTES = 16
_HEADERS_SHARE = 0.05
"""Of a pipe's bytes, at most."""
_NO_RATE = "the file does not state its sample rate; give it, as in --rate 1.92M"


@dataclass(frozen=True)
class _Request:
    path: Path
    format: str | None
    rate: float | None
    variable: str | None
    until_s: float
    stack: ExitStack

    @property
    def plain(self) -> Path:
        """The name without the suffix of a compressor."""
        return self.path.with_suffix("") if self.path.suffix.lower() in COMPRESSED_SUFFIXES else self.path


@contextmanager
def open_recording(
    path: FilePath,
    format: str | None = None,
    rate: float | None = None,
    *,
    variable: str | None = None,
    until_s: float = math.inf,
) -> Iterator[Recording]:
    """The recording at `path`, with a rate. `format` and `rate` overrule what the file says.

    "-" is the standard input, and a pipe is read for `until_s`. `variable` names the samples among arrays.
    """
    with ExitStack() as stack:
        with naming(path):
            if rate is not None and not 0 < rate < math.inf:
                raise ValueError(f"the sample rate must be above 0, not {rate:g}")
            request = _Request(Path(path), format and format.lower(), rate, variable, until_s, stack)
            recording, named = _open(request), parse_name(request.path.name)
            if not len(recording):
                raise ValueError("the file holds no samples")
            if rate is not None:
                recording = replace(
                    recording, retunes=tuple(t._replace(rate=rate) for t in recording.retunes)
                )
            rate = rate or recording.rate or named.rate
            if rate is None:
                raise ValueError(_NO_RATE)
            if not 0 < rate < math.inf:
                raise ValueError(f"the file states a sample rate of {rate:g}; give the true one with --rate")
        yield replace(recording, rate=rate, frequency=recording.frequency or named.frequency)


def _open(request: _Request) -> Recording:
    path, format, stack = request.path, request.format, request.stack
    if format not in (None, "sigmf", *_BY_SUFFIX, *raw.NAMES):
        known = ", ".join([*raw.FORMATS, "sigmf", *_BY_SUFFIX])
        raise ValueError(f"the format must be one of {known}, not {format!r}")
    if str(path) == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise ValueError("nothing is piped in; try: rtl_sdr -s 1.92e6 ... - | skts sound - --rate 1.92M")
        return _from_pipe(sys.stdin.buffer, request)
    if path.is_dir():
        raise ValueError("this is a directory, not a recording")
    suffix = request.plain.suffix.lower()
    archive = path.name.lower().endswith(_ARCHIVES)
    pair = suffix in (".sigmf-meta", ".sigmf-data") or Path(f"{path}.sigmf-meta").is_file()
    if not path.exists() and (archive or not pair or suffix.startswith(".sigmf-")):
        raise ValueError("no such file")
    if path.exists() and not path.is_file():
        return _from_pipe(stack.enter_context(path.open("rb")), request)
    if format is None and not pair and _is_dataset(path):
        path, pair = path.with_suffix(".sigmf-meta"), True
    if format == "sigmf" or (format is None and (archive or pair)) or suffix == ".sigmf-meta":
        from . import sigmf

        return (sigmf.open_archive if archive else sigmf.open_pair)(path, stack)
    if suffix == ".hdr" and path.with_suffix("").is_file():
        request = replace(request, path=path.with_suffix(""))
    return _from_file(stack.enter_context(request.path.open("rb")), request)


def _is_dataset(path: Path) -> bool:
    """Whether SigMF metadata beside the file names it, as it does a dataset that holds more than samples."""
    meta = path.with_suffix(".sigmf-meta")
    return meta.is_file() and b'"%s"' % os.fsencode(path.name) in meta.read_bytes()


def _from_file(file: IO[bytes], request: _Request) -> Recording:
    """The content decides before the name does. A raw format overrules only a header that it can skip."""
    file = unpacked(file, request.stack)
    if not (head := read_at(file, 0, _HEAD_BYTES)):
        raise ValueError("the file is empty")
    given, suffix = raw.NAMES.get(request.format or ""), request.plain.suffix[1:].lower()
    kind = request.format or _kind(head) or suffix
    if arrays.is_npz(head) or head.startswith(arrays.MAGIC):
        return arrays.open_arrays(file, request.variable, bool(given), request.stack)
    detached = None if file_meta.is_header(head) else _detached_header(request)
    if detached or file_meta.is_header(head):
        return file_meta.open_file_meta(file, detached, raw.component_of(given) if given else None)
    refuse_foreign(head, read_at(file, max(file.seek(0, os.SEEK_END) - _HEAD_BYTES, 0), _HEAD_BYTES))
    if kind in ("mat", "npy", "npz"):  # MATLAB 4 has no magic number.
        return arrays.open_arrays(file, request.variable, False, request.stack)
    if request.variable is not None:
        raise ValueError("--variable is for files of named arrays, such as .mat and .npz")
    if reader := {"wav": audio.open_wav, "au": audio.open_au, "sdriq": sdriq.open_sdriq}.get(kind):
        return reader(file)
    return raw.open_raw(file, raw.NAMES.get(kind) or parse_name(request.path.name).format)


def _kind(head: bytes) -> str | None:
    if sdriq.is_sdriq(head):
        return "sdriq"
    return "wav" if head.startswith(audio.WAV_MAGIC) else "au" if head.startswith(audio.AU_MAGIC) else None


def _detached_header(request: _Request) -> IO[bytes] | None:
    path = Path(f"{request.plain}.hdr")
    if not path.is_file():
        return None
    file = request.stack.enter_context(path.open("rb"))
    return file if file_meta.is_header(file.read(_HEAD_BYTES)) else None


def _from_pipe(pipe: IO[bytes], request: _Request) -> Recording:
    """Copy first and sound later: the search goes back and forth, and a radio drops what is read late."""
    file = scratch(request.stack)
    more = spool(pipe, file, _PIPE_HEAD_BYTES) and spool(pipe, file, _bytes_wanted(file, request))
    recording = _from_file(file, request)
    if more and request.until_s == math.inf and pipe.read(1):
        warning = f"only the first {_PIPE_BYTES >> 20} MiB of the pipe were read; --duration sets how much"
        return recording.warning(warning)
    return recording


def _bytes_wanted(start: IO[bytes], request: _Request) -> float:
    head = read_at(start, 0, _HEAD_BYTES)
    if arrays.is_npz(head) or head.startswith(arrays.MAGIC + COMPRESSED_MAGIC):
        return math.inf  # These cannot be read in part.
    rate, stride = request.rate or parse_name(request.path.name).rate, _WIDEST_SAMPLE_BYTES
    try:
        recording = _from_file(start, request)
    except ValueError:  # The start may be silent. Any other fault will show again.
        pass
    else:
        stride = max(reading.stride for reading in (recording, *recording.alternatives))
        if not (rate := rate or recording.rate):
            raise ValueError(_NO_RATE)
    if not rate or request.until_s == math.inf:
        return _PIPE_BYTES
    return request.until_s * rate * stride * (1 + _HEADERS_SHARE) + _HEAD_BYTES
