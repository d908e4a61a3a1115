"""Measure what this machine sustains, beside plain NumPy and stock GNU Radio blocks.

Each ratio is of two times taken in this run. Run it on a quiet machine; allow 15 minutes.
"""

import argparse
from importlib import import_module

from ..estimation import checks
from ..experiments.extras import require
from ._table import print_table

_PARTS = ("flowgraphs", "sounders", "estimators", "latency", "scaling", "antennas", "soak")
_WITH_GNURADIO = ("flowgraphs", "sounders", "soak")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"{', '.join(_PARTS)} (default: all)")
    parser.add_argument("--quick", action="store_true", help="short runs, whose figures are rough")


def run(args: argparse.Namespace) -> int:
    parts = [checks.choice("PART", part, _PARTS) for part in args.parts or _PARTS]
    require("threadpoolctl")
    from threadpoolctl import threadpool_limits

    from ..experiments.benchmarks import machine

    print(machine.describe())
    for part in parts:
        if part in _WITH_GNURADIO and not _has_gnuradio(part, named=bool(args.parts)):
            continue
        module = import_module(f"..experiments.benchmarks.{part}", __package__)
        with threadpool_limits(1):
            rows = ((what, _digits(value), unit) for what, value, unit in module.figures(args.quick))
            print_table((part, "measured", "unit"), rows, widths=(62, 8, 26))
    return 0


def _digits(value: float) -> str:
    return f"{value:8.0f}" if abs(value) >= 100 else f"{value:#8.3g}"


def _has_gnuradio(part: str, named: bool) -> bool:
    """Without GNU Radio the part is left out, unless it was asked for by name."""
    try:
        require("gnuradio.gr")
    except ImportError as error:
        if named:
            raise
        print(f"\n{part} is left out: {error}")
        return False
    return True
