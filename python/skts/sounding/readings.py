"""Lets the signal decide between the formats that a raw recording may be in."""

from collections.abc import Callable, Sequence

from ..files.clipping import clipping_warnings
from ..files.samples import Recording
from .recording import Found

_MARGIN = 1.01
"""How much better a less likely reading must match."""


def best_reading(readings: Sequence[Recording], locate: Callable[[Recording], Found]) -> Found:
    """What `locate` finds in the reading that suits it best, or else its complaint about the first."""
    best: Found | None = None
    complaints = []
    for reading in readings:
        if best and reading.stride != best.recording.stride:  # That would be a signal at another rate.
            continue
        try:
            found = locate(reading)
        except ValueError as error:
            complaints.append(str(error))
            continue
        if best is None or found.lock.quality > _MARGIN * best.lock.quality:
            best = found
    if best is None:
        raise ValueError("; ".join([complaints[0], *recording_warnings(readings[0])]))
    return best


def recording_warnings(recording: Recording) -> list[str]:
    """What is amiss with the recording itself, whichever signal it holds."""
    return [*recording.warnings, *clipping_warnings(recording)]
