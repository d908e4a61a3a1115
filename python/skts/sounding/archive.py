"""Saves the estimates as .npz, through temporary files, since they may not fit in memory."""

import json
import shutil
import zipfile
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any, BinaryIO

import numpy as np
from numpy.lib import format as npy

from .snapshot import Snapshot

VERSION = 1
_TYPES = {"time_s": "<f8", "response": "<c8", "error_var": "<f4"}


class Archive:
    """Gathers a row per pilot symbol in `folder`, in files that `stack` closes."""

    def __init__(self, first: Snapshot, folder: Path | None, stack: ExitStack) -> None:
        self._carriers, self._spacing_hz = first.carriers, first.lock.grid.spacing_hz
        self._parts = {name: stack.enter_context(TemporaryFile(dir=folder)) for name in _TYPES}  # noqa: SIM115
        self._rows = 0
        self.add(first)

    def add(self, snapshot: Snapshot) -> None:
        rows = {
            "time_s": snapshot.seconds(snapshot.times),
            "response": snapshot.response(),
            "error_var": snapshot.error_var(),
        }
        for name, values in rows.items():
            self._parts[name].write(values.astype(_TYPES[name]).tobytes())
        self._rows += len(snapshot.times)

    def save(self, file: BinaryIO, report: dict[str, Any]) -> None:
        small = {
            "version": VERSION,
            "carriers": self._carriers,
            "spacing_hz": self._spacing_hz,
            "report": json.dumps(report),
        }
        with zipfile.ZipFile(file, "w") as archive:
            for name, value in small.items():
                with archive.open(f"{name}.npy", "w") as member:
                    npy.write_array(member, np.asarray(value))
            for name, part in self._parts.items():
                shape = (self._rows,) if name == "time_s" else (self._rows, len(self._carriers))
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    header = {"descr": _TYPES[name], "fortran_order": False, "shape": shape}
                    npy.write_array_header_1_0(member, header)
                    part.seek(0)
                    shutil.copyfileobj(part, member)
