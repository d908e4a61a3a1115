"""Says when a pilot pattern cannot tell the delays in a range apart, or the ports."""

import warnings
from typing import NamedTuple


class AmbiguousDelayWarning(UserWarning):
    """Two delays in `delay_range` look the same on the pilots, so the response between them may be wrong."""


class AmbiguousPortWarning(UserWarning):
    """Two ports look the same on the pilots, so each one's response may hold a part of the other's."""


class Ambiguity(NamedTuple):
    distance: float
    """The least at which delays look alike."""
    ports: bool


def warn_if_ambiguous(
    ambiguity: tuple[float, bool], delay_range: tuple[float, float], depth: int = 1
) -> bool:
    """Warns the code `depth` calls above the caller, if ports or delays within the range look alike."""
    (distance, ports), (low, high) = ambiguity, delay_range
    if ports:
        warnings.warn(
            f"the pilots cannot tell the ports apart over a delay_range of {high - low:g} samples: "
            "narrow it, or give each port pilots of its own or an orthogonal cover code",
            AmbiguousPortWarning,
            stacklevel=2 + depth,
        )
        return True
    if distance >= high - low:
        return False
    if distance == 0:
        cause = "the pilots lie on one carrier, which says nothing of delays"
    else:
        cause = f"the pilots cannot tell delays {distance:.3g} samples apart"
    warnings.warn(
        f"{cause}, and delay_range spans {high - low:g}: narrow it, or use closer or random pilots",
        AmbiguousDelayWarning,
        stacklevel=2 + depth,
    )
    return True
