"""SigMF pairs and archives.

The sigmf library interprets the metadata. The samples are streamed from here, since the library unpacks
compressed archives into memory and refuses a dataset whose last sample is cut off.
"""

import lzma
import math
import os
import tarfile
import zipfile
import zlib
from contextlib import ExitStack
from pathlib import Path, PurePosixPath
from shutil import copyfileobj
from typing import IO, Any

from sigmf import SigMFFile
from sigmf.error import SigMFError
from sigmf.sigmffile import dtype_info, get_sigmf_filenames

from ..samples import Recording, Tuning
from ..text import decode, parse_json, read_text
from .streams import COMPRESSED_SUFFIXES, scratch, spliced, unpacked

_META, _DATA = ".sigmf-meta", ".sigmf-data"


def open_pair(path: Path, stack: ExitStack) -> Recording:
    """The recording of which `path` is the metadata, the dataset or the common stem."""
    names = get_sigmf_filenames(path.with_suffix("") if path.suffix in COMPRESSED_SUFFIXES else path)
    if not names["meta_fn"].is_file():
        raise ValueError(
            f"its metadata {names['meta_fn'].name} is missing; without it give --format and --rate"
        )
    meta = _metadata(read_text(names["meta_fn"]))
    data = path.parent / str(meta.get_global_field("core:dataset") or names["data_fn"].name)
    for place in (Path(f"{data}{suffix}") for suffix in ("", *COMPRESSED_SUFFIXES)):
        if place.is_file():
            return _recording(meta, unpacked(stack.enter_context(place.open("rb")), stack))
    raise ValueError(f"its dataset {data.name} is missing")


def open_archive(path: Path, stack: ExitStack) -> Recording:
    """The first recording in a tar or zip archive. A compressed one is unpacked to a temporary file."""
    try:
        opener: Any
        if path.suffix.lower() == ".zip":
            zipped = stack.enter_context(zipfile.ZipFile(path))
            members, opener = zipped.namelist(), zipped.open
        else:
            tar = stack.enter_context(tarfile.open(path))  # noqa: SIM115
            members, opener = [member.name for member in tar if member.isfile()], tar.extractfile
        visible = {PurePosixPath(name): name for name in members if PurePosixPath(name).name[:2] != "._"}
        first = next((name for name in visible if name.suffix == _META), None)
        if first is None:
            raise ValueError(f"the archive holds no {_META} file")
        meta = _metadata(decode(opener(visible[first]).read()))
        dataset = first.with_name(str(meta.get_global_field("core:dataset") or first.stem + _DATA))
        if dataset not in visible:
            raise ValueError(f"the archive lacks the dataset {dataset}")
        file = stack.enter_context(opener(visible[dataset]))
        if path.suffix.lower() != ".sigmf":
            packed, file = file, scratch(stack)
            copyfileobj(packed, file)
        return _recording(meta, file)
    except (tarfile.TarError, zipfile.BadZipFile, lzma.LZMAError, zlib.error, EOFError) as error:
        cause = str(error).partition("\n")[0].rstrip(":")
        raise ValueError(f"the SigMF archive is cut off or damaged ({cause})") from None


def _metadata(text: str) -> SigMFFile:
    document = parse_json(text)
    if not isinstance(document, dict) or not isinstance(document.get("global"), dict):
        raise ValueError('the SigMF metadata has no "global" object')
    return SigMFFile(metadata={"captures": [], "annotations": []} | document)


def _recording(meta: SigMFFile, file: IO[bytes]) -> Recording:
    try:
        datatype = meta.get_global_field("core:datatype")
        layout = dtype_info(datatype)
        captures = meta.get_captures() or [{}]
        starts = [int(capture.get("core:sample_start", 0)) for capture in captures]
        headers = [int(capture.get("core:header_bytes", 0)) for capture in captures]
        frequencies = [float(capture.get("core:frequency") or 0) for capture in captures]
        first = int(meta.get_global_field("core:offset", 0))
        trailer = int(meta.get_global_field("core:trailing_bytes", 0))
        channels = int(meta.get_global_field("core:num_channels", 1))
        rate = float(meta.get_global_field("core:sample_rate") or 0)
    except (SigMFError, TypeError, ValueError, AttributeError, LookupError, OverflowError) as error:
        raise ValueError(f"the SigMF metadata is invalid: {error}") from None
    if not layout["is_complex"]:
        raise ValueError(f"the SigMF datatype {datatype} is real, and I and Q are needed")
    if channels < 1 or min(*starts, *headers, trailer) < 0:
        raise ValueError("the SigMF metadata is invalid: a count of channels or bytes is out of range")
    if not all(map(math.isfinite, frequencies)):
        raise ValueError("the SigMF metadata is invalid: a core:frequency is not a finite number")
    if starts != sorted(starts):
        raise ValueError("the SigMF metadata is invalid: the captures are not in order of core:sample_start")
    if starts[0] >= first:  # Writers differ on whether the captures count from the dataset's core:offset.
        starts = [start - first for start in starts]
    component, end = layout["component_dtype"], file.seek(0, os.SEEK_END) - trailer
    stride, extents, at = 2 * component.itemsize * channels, [], 0
    for header, start, stop in zip([0, *headers], [0, *starts], [*starts, math.inf], strict=True):
        at += header
        size = int(max(min((stop - start) * stride, end - at), 0))
        extents.append((at, size))
        at += size
    samples, size = spliced(file, extents)
    tunings = (Tuning(n, rate or None, hz or None) for n, hz in zip(starts, frequencies, strict=True))
    return Recording(samples, component, 0, size, datatype, channels=channels).tuned(tunings)
