"""Where a frame's pilots and data lie, worked out once for frames of every length."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from .. import Array


class Layout:
    """`symbol(t)` gives what is known of symbol t, (C,), and the columns of its data in the order of filling.

    A place is the index of a resource element in a flattened grid (T, C). Results are not to be written to.
    """

    def __init__(self, symbol: Callable[[int], tuple[Array, Array]]) -> None:
        self._symbol = symbol
        self._known = np.zeros((0, len(symbol(0)[0])), complex)
        self._single = self._known.astype(np.complex64)
        self._places = np.zeros(0, np.int64)
        self._ends = np.zeros(0, np.int64)

    def known(self, count: int) -> NDArray[np.complex128]:
        """The sync words and pilots (count, C); zero elsewhere."""
        self._extend(count)
        return self._known[:count]

    def single(self, count: int) -> NDArray[np.complex64]:
        """The same in single precision."""
        self._extend(count)
        return self._single[:count]

    def places(self, count: int) -> NDArray[np.int64]:
        """Of the data in `count` symbols."""
        self._extend(count)
        return self._places[: self._ends[count - 1]]

    def symbols_for(self, elements: int) -> int:
        """The fewest symbols that hold `elements` resource elements of data."""
        while len(self._places) < elements:
            self._extend(2 * len(self._known) + 1)
        return int(self._ends.searchsorted(elements)) + 1

    def _extend(self, count: int) -> None:
        have, width = self._known.shape
        if count > have:
            known, columns = zip(*map(self._symbol, range(have, count)), strict=True)
            self._ends = np.append(self._ends, len(self._places) + np.cumsum([len(row) for row in columns]))
            places = (row + time * width for time, row in enumerate(columns, have))
            self._places = np.concatenate([self._places, *places])
            self._known = np.vstack([self._known, *known])
            self._single = self._known.astype(np.complex64)
