"""The channels of several antennas and ports, from those of the branches that the core estimates."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import serial


class Branches:
    """`channels` are those of each port on each beam, which the core's `BranchMap` turns into the antennas'.

    `axes` are the sizes that follow (T, C) in a result: of the antennas, of the ports, or of both.
    """

    def __init__(self, channels: Sequence[Any], branch_map: Any, axes: tuple[int, ...]) -> None:
        self.channels, self.map, self.axes = channels, branch_map, axes

    @property
    def times(self) -> Any:
        return self.channels[0].times

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._strongest, name)

    @cached_property
    def _strongest(self) -> Any:
        return self.channels[len(self.map.ports) * int(np.argmax(_squares(self.map.mixing).sum(1)))]

    @property
    def _level(self) -> float:
        """The mean power of the channels that are heard, over that of a branch."""
        heard = np.count_nonzero(self.map.noises)
        return float(_squares(self.map.mixing).sum() / heard * np.mean(self.map.ports**2))

    @property
    def powers(self) -> Any:
        return self._level * self._strongest.powers

    @property
    def scatter(self) -> tuple[Any, Any]:
        delays, powers = self._strongest.scatter
        return delays, self._level * powers

    @property
    def noise_vars(self) -> Any:
        return self._strongest.noise_var * self.map.noises

    @property
    def noise_var(self) -> float:
        return float(self.noise_vars.sum() / np.count_nonzero(self.map.noises))

    def response(self, carriers: NDArray[Any], times: NDArray[Any] | None, single: bool) -> NDArray[Any]:
        parts = (channel.response(carriers, times, single) for channel in self.channels)
        return self._combine(parts, self.map.mixing, self.map.ports)

    def error_var(self, carriers: NDArray[Any], times: NDArray[Any] | None, single: bool) -> NDArray[Any]:
        parts = (channel.error_var(carriers, times, single) for channel in self.channels)
        return self._combine(parts, _squares(self.map.mixing), self.map.ports**2)

    def _combine(self, parts: Iterator[Any], mixing: NDArray[Any], ports: NDArray[Any]) -> NDArray[Any]:
        """(T, C, *axes), as a view in which each antenna's and port's (T, C) is contiguous."""
        beams, antennas = mixing.shape
        plain = np.count_nonzero(mixing) == beams  # Each beam is one antenna.
        owners = abs(mixing).argmax(1) if plain else np.arange(beams)
        factors = np.outer(mixing[np.arange(beams), owners].real if plain else np.ones(beams), ports)
        places = np.add.outer(owners * len(ports), range(len(ports)))
        planes = None
        for place, factor, part in zip(places.flat, factors.ravel().tolist(), parts, strict=True):
            if planes is None:
                planes = np.zeros(((antennas if plain else beams) * len(ports), *part.shape), part.dtype)
                real = part.real.dtype
            np.multiply(part.view(real), factor, out=planes[place].view(real))
        assert planes is not None
        if not plain:
            planes = _mixed(planes.reshape(beams, -1), mixing)
        return np.moveaxis(planes.reshape(*self.axes, *part.shape), (-2, -1), (0, 1))


def _mixed(rows: NDArray[Any], mixing: NDArray[Any]) -> NDArray[Any]:
    """mixing.T @ rows, in the type of `rows`, which are taken in pieces that fit the cache."""
    result = np.empty((mixing.shape[1], rows.shape[1]), rows.dtype)
    step = max((1 << 15) // len(rows), 1)
    for first in range(0, rows.shape[1], step):
        piece = serial.product(rows[:, first : first + step].T, mixing).T
        result[:, first : first + step] = piece if np.iscomplexobj(rows) else piece.real
    return result


def _squares(values: NDArray[Any]) -> Any:
    return values.real**2 + values.imag**2
