"""Packages that may be missing, and the commands that install them in this environment."""

import shlex
import shutil
import sys
import sysconfig
from importlib import import_module
from pathlib import Path

_DISTRIBUTIONS = {"pywt": "PyWavelets"}


def skts_command(subcommand: str) -> str:
    """What to type to run `skts` from this environment, which need not be on the PATH."""
    script, found = Path(sysconfig.get_path("scripts"), "skts"), shutil.which("skts")
    if not script.exists():
        return shlex.join([sys.executable, "-m", "gnuradio.skts.cli", subcommand])
    return shlex.join(["skts" if found and script.samefile(found) else str(script), subcommand])


def pip_command(*packages: str, numpy: str | None) -> str:
    """What to type to install `packages` here. Naming `numpy` keeps pip from replacing GNU Radio's."""
    return shlex.join([sys.executable, "-m", "pip", "install", *packages, *[f"numpy=={numpy}"] * bool(numpy)])


def require(*modules: str, user: str = "this") -> None:
    """Raise one ImportError that names each of `modules` that is missing, and says how to install them."""
    missing = []
    for module in dict.fromkeys(modules):
        try:
            import_module(module)
        except ImportError:
            missing.append(_DISTRIBUTIONS.get(module, module))
    if not missing:
        return
    remedies = []
    if packages := [name for name in missing if not name.startswith("gnuradio.")]:
        remedies.append(pip_command(*packages, numpy=import_module("numpy").__version__))
    if len(packages) < len(missing):
        remedies.append(skts_command("doctor"))
    raise ImportError(
        f"{user} needs {', '.join(missing)}, which this Python cannot import. Run: {'; '.join(remedies)}"
    )
