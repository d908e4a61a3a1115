"""Frames of OFDM symbols: where tags begin them, and where the pattern leaves room for data."""

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from numpy.typing import NDArray

from ..phy.pilots import PilotPattern
from ._worker import Tag

MAX_VECTOR_LEN = 1 << 20


def check_key(name: str, key: Any) -> str:
    """The key of a tag; empty for none."""
    if not isinstance(key, str):
        raise ValueError(f'{name} must be the key of a tag as a string, or "" for none, not {key!r}')
    return key


def vector_len(antennas: int, ports: int, length: int) -> int:
    """Of a vector that holds `length` values for each pair of an antenna and a port."""
    if (total := antennas * ports * length) > MAX_VECTOR_LEN:
        raise ValueError(
            f"{antennas} antennas and {ports} ports with {length} values each make a vector of {total}; "
            f"the limit is {MAX_VECTOR_LEN}"
        )
    return total


def split(
    items: NDArray[Any], position: int, tags: Sequence[Tag], *keys: str
) -> Iterator[tuple[NDArray[Any], list[Tag], bool]]:
    """Cut `items`, the first of which is number `position`, before each tag that has one of the `keys`.

    Yields each piece, its tags, and whether it begins with such a tag.
    """
    starts = {tag.offset for tag in tags if any(map(tag.is_named, keys))}
    for first, last in itertools.pairwise(sorted({position, *starts, position + len(items)})):
        inside = [tag for tag in tags if first <= tag.offset < last]
        yield items[first - position : last - position], inside, first in starts


def data_bins(pattern: PilotPattern) -> Callable[[int], NDArray[Any]]:
    """A function from a symbol's number in its frame to the bins of a shifted vector that hold data."""
    middle = pattern.fft_len // 2
    everywhere = pattern.occupied + middle
    if all(len(row) == len(everywhere) for row in pattern.carriers):
        raise ValueError("pattern leaves no room for data: every occupied carrier always holds a pilot")

    @functools.lru_cache(maxsize=(1 << 21) // len(everywhere))
    def between_pilots(phase: int) -> NDArray[Any]:
        return pattern.data_carriers(phase) + middle

    def bins(symbol: int) -> NDArray[Any]:
        phase = symbol % pattern.period
        return between_pilots(phase) if len(pattern.carriers[phase]) else everywhere

    return bins
