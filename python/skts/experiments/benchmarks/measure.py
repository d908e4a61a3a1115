"""What a benchmark reports, and how it keeps time."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

CHANNELS = "EVA", "clusters", "100 paths"
"""Sparse, clustered and dense; see `scenarios.draw_profile`."""


class Figure(NamedTuple):
    """One measured number."""

    what: str
    value: float
    unit: str = ""


def seconds(call: Callable[[], Any]) -> float:
    """The processor time of one call, over all threads, so that a hidden thread is paid for."""
    start = time.process_time()
    call()
    return time.process_time() - start
