"""The multipath of a live LTE downlink."""

from collections.abc import Iterable
from typing import Any

from ..estimation import checks
from ..standards.lte.cell import DELAY_RANGE_S
from ..standards.lte.finder import MAX_RATE, MIN_RATE, LteFinder
from ._block import Block
from ._sounding import SounderWorker

_LENGTH = 320


class _LteWorker(SounderWorker):
    def marks(self, fields: dict[str, Any]) -> Iterable[str]:
        return ("cell_id",)


class lte_sounder(Block[_LteWorker]):
    """Finds an LTE cell in samples at `samp_rate`, follows it, and finds it again after a loss.

    It takes the strongest cell, or `cell_id`, near `offset` Hz from the centre; with 0, anywhere. For every
    30 ms that it holds a cell, the output has a vector of 320 floats: the power in dB below the peak at
    delays from -4 µs in steps of 0.05 µs. The message port "channel" gives the figures of the same 30 ms.
    It sounds antenna port 0 alone, which is quicker; `channel_sounder` uses all.
    """

    def __init__(self, samp_rate: float, cell_id: int | None = None, offset: float = 0.0) -> None:
        rate = checks.number("samp_rate", samp_rate, MIN_RATE, MAX_RATE)
        finder = LteFinder(rate, None if cell_id == -1 else cell_id, offset, all_ports=False)
        worker = _LteWorker("lte_sounder", finder, _LENGTH, lambda _: DELAY_RANGE_S)
        super().__init__(worker, latency=worker.waiting_len, packed={0: _LENGTH})
        self._finder = finder

    def set_cell_id(self, cell_id: int | None) -> None:
        """Search anew, for this cell; None or -1 is the strongest."""
        self._search(None if cell_id == -1 else cell_id, self._finder.centre_hz)

    def set_offset(self, offset: float) -> None:
        """Search anew, about this many Hz from the centre."""
        self._search(self._finder.cell_id, offset)

    def _search(self, cell_id: int | None, offset: float) -> None:
        with self._worker.mutex:
            self._finder = LteFinder(self._worker.rate, cell_id, offset, all_ports=False)
            self._worker.search(self._finder)
