"""The `skts` command.

Each public module here is the sub-command of the same name. Its docstring is the help, `configure(parser)`
adds its arguments, and `run(args)` returns the exit status. Heavy imports belong inside `run`.
"""

import argparse
import sys
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

from .. import __version__
from ._interruption import Interrupted, exit_if_held_up, interruptible


def main(argv: Sequence[str] | None = None) -> int:
    """Run one sub-command.

    Bad input, a missing file or a missing package gives one line and status 1. Ctrl-C gives status 130.
    """
    name = "skts"
    try:
        with interruptible():
            args = _parser().parse_args(argv)
            name = f"skts {args.command}"
            return args.run(args)
    except (ValueError, OSError, ImportError) as error:
        print(f"{name}: {error}", file=sys.stderr)
        return 1
    except Interrupted as interruption:
        if argv is None:  # The process is ours, not a caller's.
            exit_if_held_up(interruption.status)
        return interruption.status


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="skts", description="Sparse, time-varying channel estimation.")
    parser.add_argument("--version", action="version", version=f"skts {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    for path in sorted(Path(__file__).parent.glob("[a-z]*.py")):
        module = import_module(f".{path.stem}", __name__)
        about = module.__doc__ or ""
        summary = about.partition("\n")[0].replace("%", "%%")  # argparse takes a help for a format.
        command = commands.add_parser(path.stem.replace("_", "-"), help=summary, description=about)
        module.configure(command)
        command.set_defaults(run=module.run)
    return parser
