"""Rates and frequencies as people type them, and as recorders put them in the names of files."""

import math
import re
from typing import NamedTuple

_PREFIXES = {"": 0, "k": 3, "m": 6, "g": 9}
# Only whole patterns count: a lone 20MHz or 1.92M may be a frequency, a rate or a bandwidth.
_PATTERNS = (
    r"gqrx_\d{8}_\d{6}_(?P<frequency>\d+)_(?P<rate>\d+)_(?P<format>fc)",
    r"_(?P<frequency>\d+(\.\d+)?M)_(?P<rate>\d+(\.\d+)?k)(?![a-zA-Z\d])",  # rtl_433
    r"\d{8}_\d{6}Z_(?P<frequency>\d+k?Hz)",  # SDR#
)


class Named(NamedTuple):
    rate: float | None = None
    frequency: float | None = None
    format: str | None = None


def hertz(text: str) -> float:
    """A rate or frequency typed as 19200000, 19.2e6, 19.2M, "19.2 MS/s" or "-250 kHz"."""
    found = re.fullmatch(r"(.*[\d.])\s*([kmg]?)(?:hz|sps|s/s|sa/s|s)?", text.strip().lower())
    try:
        value = round(float(found[1]) * 10 ** _PREFIXES[found[2]], 6) if found else math.nan
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ValueError(f"cannot read {text!r} as a number of hertz; write it as 19200000, 19.2e6 or 19.2M")
    return value


def parse_name(name: str) -> Named:
    """What the name of a file from gqrx, rtl_433 or SDR# says."""
    for pattern in _PATTERNS:
        if found := re.search(pattern, name):
            parts = found.groupdict()
            rate, frequency = (hertz(parts.get(key, "0")) or None for key in ("rate", "frequency"))
            return Named(rate, frequency, "cf32" if "format" in parts else None)
    return Named()
