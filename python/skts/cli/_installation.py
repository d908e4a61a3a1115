"""What `skts doctor` and `skts install-grc` know about GNU Radio's interpreter and about GRC."""

import json
import os
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

_ASK_GRC = """
import site
from gnuradio import gr
from gnuradio.grc.core.Config import Config
config = Config(gr.version(), prefs=gr.prefs())
user_site = site.getusersitepackages() if site.ENABLE_USER_SITE else None
answer = dict(block_paths=config.block_paths, own_blocks=config.hier_block_lib_dir, user_site=user_site)
"""
_ASK_EDITOR = """
import gi
gi.require_version("Gtk", "3.0")
gi.require_version("PangoCairo", "1.0")
from gnuradio.grc.gui.Config import Config
answer = Config.gui_prefs_file
"""


class Failure(ValueError):
    """An interpreter could not run a question. The message is its last line."""


def ask(python: str, code: str, *flags: str) -> Any:
    """The value that `code` leaves in `answer`. It runs in a process of its own, since it may crash."""
    command = [python, *flags, "-c", f"{code}\nimport json; print(); print(json.dumps(answer))"]
    try:
        done = subprocess.run(command, capture_output=True, text=True, timeout=120, cwd=os.sep, check=False)
    except (OSError, subprocess.TimeoutExpired) as error:
        raise Failure(f"{python} did not run: {type(error).__name__}") from None
    if done.returncode:
        raise Failure(done.stderr.strip().rpartition("\n")[2] or f"it ended with status {done.returncode}")
    return json.loads(done.stdout.splitlines()[-1])


def gnuradio_python() -> str | None:
    """The interpreter that runs GRC: the one that grcc names, or else the first that imports GNU Radio."""
    named: list[str | None] = []
    if grcc := shutil.which("grcc"):
        with open(grcc, "rb") as script:
            words = os.fsdecode(script.readline(1024)).removeprefix("#!").split()
        named = [shutil.which(word) for word in words[:2] if "python" in Path(word).name]
    for python in filter(None, (*named, "/usr/bin/python3", sys.executable)):
        with suppress(Failure):
            ask(python, "from gnuradio import gr; answer = 0")
            return python
    return None


def grc_settings(python: str) -> dict[str, Any]:
    """GRC's `block_paths`, its folder for the user's `own_blocks`, and its interpreter's `user_site`.

    GRC is asked, since its places depend on its version, on the environment and on which folders exist.
    """
    return dict(ask(python, _ASK_GRC))


def editor_preferences(python: str) -> Path | None:
    """The file in which GRC's GTK editor keeps its recent files, if that editor is installed."""
    try:
        return Path(ask(python, _ASK_EDITOR))
    except Failure:
        return None


def package_seen_by(python: str) -> Path | None:
    """Where that interpreter finds gnuradio.skts, if it does."""
    try:
        return Path(ask(python, "from gnuradio import skts; answer = skts.__file__")).resolve().parent
    except Failure:
        return None
