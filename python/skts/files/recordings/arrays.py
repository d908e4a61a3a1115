"""Samples in the variables of NumPy's .npy and .npz, of MATLAB's .mat, and of HDF5."""

import math
import os
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from ..samples import Recording
from ..text import keyword
from .streams import read_at, scratch

_NPY, _ZIP, _HDF5 = b"\x93NUMPY", b"PK\x03\x04", b"\x89HDF\r\n\x1a\n"
MAGIC = _NPY, _HDF5, b"MATLAB 5.0", b"MATLAB 7.3"
_RATES = "fs", "samplerate", "samprate", "samplingrate", "sr", "rate"
_FREQUENCIES = "fc", "centerfrequency", "centrefrequency", "centerfreq", "frequency", "freq"
_PARTS = ("i", "q"), ("re", "im"), ("real", "imag")
_FEWEST_SAMPLES = 128
"""A shorter variable is a setting."""
_MOST_CHANNELS = 8
_CHUNK = 1 << 20


def is_npz(head: bytes) -> bool:
    return head.startswith(_ZIP) and head[30 : 30 + int.from_bytes(head[26:28], "little")].endswith(b".npy")


def open_arrays(file: IO[bytes], variable: str | None, interleaved: bool, stack: ExitStack) -> Recording:
    """The only variable that can be samples, or that named. With `interleaved`, a real vector can be."""
    head = read_at(file, 0, 10)
    kinds = {_NPY: "npy", _ZIP: "npz", _HDF5: "hdf5"}
    kind = next((kind for magic, kind in kinds.items() if head.startswith(magic)), "mat")
    load = _hdf5 if kind == "hdf5" or head == b"MATLAB 7.3" else {"npy": _npy, "npz": _npz, "mat": _mat}[kind]
    file.seek(0)
    try:
        arrays = {name: array for name, array in load(file, stack) if _is_numeric(array)}
    except ImportError:
        raise ValueError("HDF5 and MATLAB 7.3 files need h5py; install it, or save with -v7") from None
    except Exception as error:  # The libraries raise a dozen kinds on a damaged file.
        raise ValueError(f"cannot read this as {kind}; it may be cut off or damaged ({error})") from None
    name, *partner = _choose(arrays, variable)
    recording = _recording(file, kind, name, [arrays[key] for key in (name, *partner)], interleaved, stack)
    return replace(recording, rate=_setting(arrays, _RATES), frequency=_setting(arrays, _FREQUENCIES))


def _npy(file: IO[bytes], _: ExitStack) -> Iterator[tuple[str, Any]]:
    read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    shape, fortran, dtype = read_header(file)
    if not dtype.hasobject and math.prod(shape):
        source: Any = file
        yield "the array", np.memmap(source, dtype, "r", file.tell(), shape, "F" if fortran else "C")


def _npz(file: IO[bytes], stack: ExitStack) -> Iterator[tuple[str, Any]]:
    archive = stack.enter_context(np.load(file))
    for name in archive.files:
        try:
            yield name, archive[name]
        except ValueError as error:
            if "allow_pickle" not in str(error):  # Python objects are left unread, since they can run code.
                raise


def _mat(file: IO[bytes], _: ExitStack) -> Iterator[tuple[str, Any]]:
    from scipy.io import loadmat

    pending = list(loadmat(file, simplify_cells=True).items())
    for name, value in pending:
        if isinstance(value, dict):
            pending += [(f"{name}.{field}", inner) for field, inner in value.items()]
        elif isinstance(value, np.ndarray | np.number | int | float):
            yield name, np.asarray(value)


def _hdf5(file: IO[bytes], stack: ExitStack) -> Iterator[tuple[str, Any]]:
    import h5py

    root = stack.enter_context(h5py.File(file))
    names: list[str] = []
    root.visit(names.append)
    for name in names:
        if isinstance(root[name], h5py.Dataset) and not name.startswith("#"):
            yield name.replace("/", "."), np.asarray(root[name])


def _is_numeric(array: Any) -> bool:
    return isinstance(array, np.ndarray) and (array.dtype.kind in "iufc" or _is_record(array))


def _is_record(array: Any) -> bool:
    return tuple(map(keyword, array.dtype.names or ())) in _PARTS


def _leaf(name: str) -> str:
    return keyword(name.rpartition(".")[2])


def _setting(arrays: dict[str, Any], keys: tuple[str, ...]) -> float | None:
    numbers = {_leaf(name): a.item() for name, a in arrays.items() if a.size == 1 and a.dtype.kind in "iuf"}
    return next((float(numbers[key]) for key in keys if 0 < numbers.get(key, 0) < math.inf), None)


def _choose(arrays: dict[str, Any], variable: str | None) -> list[str]:
    """The name of the samples, or those of I and of Q."""
    long = [name for name, array in arrays.items() if array.size >= _FEWEST_SAMPLES]
    if not long:
        raise ValueError("the file holds no array of numbers long enough to be samples")
    if variable is not None:
        if variable not in long:
            raise ValueError(f"--variable must be one of {', '.join(long)}, not {variable!r}")
        return [variable]
    choices = [[name] for name in long if arrays[name].dtype.kind in "cV" or 2 in arrays[name].shape]
    real = [name for name in long if [name] not in choices and arrays[name].squeeze().ndim == 1]
    choices += [[i, q] for i in real for q in real if (_leaf(i), _leaf(q)) in _PARTS]
    choices = choices or [[name] for name in long]
    if len(choices) > 1:
        names = ", ".join(choice[0] for choice in choices)
        raise ValueError(f"several variables may be the samples: {names}; pick one with --variable")
    return choices[0]


def _recording(
    file: IO[bytes], kind: str, name: str, parts: list[Any], interleaved: bool, stack: ExitStack
) -> Recording:
    """`parts` is one array, or I and Q. All but a complex vector on disk is copied to a temporary file."""
    whole, parts = parts[0], [part.squeeze() for part in parts]
    array, warnings = parts[0], []
    if isinstance(whole, np.memmap) and array.ndim == 1 and array.dtype.kind == "c":
        return Recording(file, array.real.dtype, whole.offset, array.nbytes, kind)
    if array.ndim == 2 and array.shape[0] < array.shape[1]:
        array = array.T
    shape = " by ".join(map(str, whole.shape))
    if array.dtype.kind in "cV":
        if array.ndim > 2 or array.size > _MOST_CHANNELS * len(array):
            raise ValueError(f"{name} is {shape}, and a vector of samples is needed")
        if array.ndim == 2:
            warnings.append(f"{name} is {shape}; only the first of its {array.shape[1]} channels was read")
            array = array[:, 0]
        parts = [array[field] for field in array.dtype.names or ()] or [array.real, array.imag]
    elif array.shape[1:] == (2,):
        parts = list(array.T)
    elif len(parts) == 1 and array.ndim == 1 and interleaved:
        parts = [array[:-1:2], array[1::2]]
    elif len(parts) == 1:
        advice = "; if they alternate, give --format cf32" if array.ndim == 1 else ""
        raise ValueError(f"{name} is real ({shape}), and I and Q are needed{advice}")
    if len(parts[0]) != len(parts[1]):
        raise ValueError(f"I has {len(parts[0])} values, but Q has {len(parts[1])}")
    copy = scratch(stack)
    for start in range(0, len(parts[0]), _CHUNK):
        with np.errstate(all="ignore"):
            copy.write(np.stack([part[start : start + _CHUNK] for part in parts], 1).astype("<f4").tobytes())
    return Recording(copy, np.dtype("<f4"), 0, copy.seek(0, os.SEEK_END), kind, warnings=tuple(warnings))
