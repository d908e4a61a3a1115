"""Loads the compiled core for the best instruction set that this processor has."""

import os
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from typing import Any


def variants() -> list[str]:
    """The instruction sets that were built and that this processor can run, best first."""
    if not find_spec("._cpu", __name__):
        raise ImportError(
            "the compiled core of gr-skts is missing: build it with scripts/setup or pip install"
        )
    usable = ["avx2", "generic"] if import_module("._cpu", __name__).has_avx2 else ["generic"]
    return [name for name in usable if find_spec(f"._core_{name}", __name__)]


@cache
def instruction_set() -> str:
    """The variant in use: the best one, unless the environment variable SKTS_ISA names another."""
    usable = variants()
    chosen = os.environ.get("SKTS_ISA", usable[0])
    if chosen not in usable:
        raise ValueError(
            f"SKTS_ISA is {chosen!r}, but this build and processor offer only {', '.join(usable)}"
        )
    return chosen


@cache
def core(variant: str | None = None) -> Any:
    """The extension module."""
    return import_module(f"._core_{variant or instruction_set()}", __name__)
