"""An OFDM channel put together from estimates that each cover a stretch of time."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray


class Piecewise:
    """pieces[i] answers from boundaries[i - 1] until boundaries[i].

    Paths, noise and Doppler are those of pieces[reported]. A later search can begin with `warm_start`.
    """

    def __init__(
        self,
        times: NDArray[Any],
        pieces: Sequence[Any],
        boundaries: Sequence[float],
        reported: int,
        warm_start: Any = None,
    ) -> None:
        self.times, self.warm_start = times, warm_start
        self._pieces, self._boundaries, self._reported = pieces, boundaries, reported

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._pieces[self._reported], name)

    def response(self, carriers: NDArray[Any], times: NDArray[Any] | None, single: bool) -> NDArray[Any]:
        return self._evaluate("response", carriers, times, single)

    def error_var(self, carriers: NDArray[Any], times: NDArray[Any] | None, single: bool) -> NDArray[Any]:
        return self._evaluate("error_var", carriers, times, single)

    def _evaluate(self, what: str, carriers: NDArray[Any], times: NDArray[Any] | None, single: bool) -> Any:
        times = self.times if times is None else times
        if not self._boundaries or not len(times):
            return getattr(self._pieces[0], what)(carriers, times, single)
        owners = np.searchsorted(self._boundaries, times, side="right")
        result = None
        for owner in np.unique(owners):
            part = getattr(self._pieces[owner], what)(carriers, times[owners == owner], single)
            if result is None:
                result = np.empty((len(times), len(carriers)), part.dtype)
            result[owners == owner] = part
        return result
