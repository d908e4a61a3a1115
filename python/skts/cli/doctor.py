"""Check the installation, and say how to mend what is wrong.

Looks at the compiled core, the interpreter, NumPy, the other packages and GRC's block path.
The exit status is 1 if something needs mending.
"""

import argparse
import shlex
import sys
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from .. import __version__
from ..experiments.extras import pip_command, skts_command
from ..files import bundled
from ._installation import Failure, ask, gnuradio_python, grc_settings, package_seen_by

_NUMPY = "import numpy; answer = [numpy.__version__, numpy.__path__[0]]"
_CORE = """
from gnuradio.skts import bindings
bindings.core()
answer = bindings.instruction_set()
"""
_FLOWGRAPH = """
from gnuradio import blocks, gr
top = gr.top_block()
top.connect(blocks.vector_source_c([1j]), blocks.null_sink(8))
top.run()
answer = gr.version()
"""
_PACKAGES = {"scipy": "the estimators", "sigmf": "SigMF files", "tqdm": "progress bars"}


class Finding(NamedTuple):
    fact: str
    remedy: str = ""
    """Empty if all is well."""


def configure(parser: argparse.ArgumentParser) -> None:
    """There are no arguments."""


def run(args: argparse.Namespace) -> int:
    print(f"skts {__version__} in {bundled.PACKAGE}, on {sys.executable}")
    faults = 0
    for fact, remedy in _findings():
        print(f"FAULT {fact}\n      To mend it: {remedy}" if remedy else f"ok    {fact}", flush=True)
        faults += bool(remedy)
    return int(faults > 0)


def _findings() -> Iterator[Finding]:
    try:
        yield Finding(f"the core loads, for the instruction set {ask(sys.executable, _CORE)}")
    except Failure as error:
        yield Finding(f"the core does not load: {error}", "install again, or run scripts/setup in a checkout")
    python = gnuradio_python()
    numpy = _numpy_version(python)
    kept = numpy if find_spec("gnuradio.gr") else None
    for name, purpose in _PACKAGES.items():
        if not find_spec(name):
            yield Finding(f"{name}, for {purpose}, is missing", pip_command(name, numpy=kept))
    if not find_spec("matplotlib"):
        install = pip_command("matplotlib", numpy=kept)
        yield Finding(f"matplotlib is optional, and missing; for pictures, run: {install}")
    if python is None:
        yield Finding(
            "GNU Radio was not found, so only the NumPy interface works",
            "install GNU Radio 3.10 (Debian, Ubuntu: apt install gnuradio), and put its grcc on PATH",
        )
        return
    yield from _gnuradio(python, numpy)
    yield from _grc(python)


def _numpy_version(python: str | None) -> str | None:
    """The NumPy that came with GNU Radio: the one that is left without the user's packages and paths."""
    try:
        return ask(python, _NUMPY, "-I")[0] if python else None
    except Failure:
        return None


def _gnuradio(python: str, wanted: str | None) -> Iterator[Finding]:
    if not find_spec("gnuradio.gr"):
        yield Finding(
            f"wrong interpreter: GNU Radio belongs to {python}, and this one cannot import it",
            f"{shlex.quote(python)} -m venv --system-site-packages FOLDER, then install with FOLDER/bin/pip",
        )
        return
    try:
        version, folder = ask(sys.executable, _NUMPY)
        if wanted and version.split(".")[0] != wanted.split(".")[0]:
            yield Finding(
                f"NumPy mismatch: GNU Radio is built for NumPy {wanted}, but {version} in {folder} hides it",
                pip_command(numpy=wanted),
            )
            return
        release = ask(sys.executable, _FLOWGRAPH).lstrip("v")
    except Failure as error:
        yield Finding(f"GNU Radio does not run here: {error}", f"install into a venv made by {python}")
        return
    remedy = "" if release.startswith("3.10") else "install GNU Radio 3.10"
    yield Finding(f"GNU Radio {release} runs, with NumPy {version}", remedy)


def _grc(python: str) -> Iterator[Finding]:
    try:
        paths = [Path(path) for path in grc_settings(python)["block_paths"]]
    except Failure as error:
        yield Finding(f"GRC does not load: {error}", "install GNU Radio Companion")
        return
    install = skts_command("install-grc")
    ours = {file.name: file.read_bytes() for file in bundled.folder("grc").glob("*.yml")}
    seen = [file for path in paths for file in path.rglob("*.yml") if file.name in ours and file.is_file()]
    if unseen := ours.keys() - {file.name for file in seen}:
        yield Finding(f"unseen block path: GRC lacks {len(unseen)} of {len(ours)} blocks", install)
    elif stale := [file.parent for file in seen if file.read_bytes() != ours[file.name]]:
        yield Finding(f"GRC finds another version's blocks in {stale[0]}", f"delete them; {install}")
    else:
        yield Finding(f"GRC finds the {len(ours)} blocks")
    package = package_seen_by(python)
    if package == bundled.PACKAGE:
        yield Finding(f"GRC's interpreter, {python}, imports this package")
    else:
        instead = f"imports another copy, {package}" if package else "cannot import this package"
        yield Finding(f"GRC's interpreter, {python}, {instead}", install)
