"""The multipath of a live LTE downlink."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pmt
from numpy.typing import NDArray

from ..estimation import checks
from ..sounding.snapshot import Snapshot
from ..sounding.sounder import Sounder
from ..sounding.summary import Summary
from ..standards.lte.cell import DELAY_RANGE_S
from ..standards.lte.finder import MAX_RATE, MIN_RATE, LteFinder
from ..standards.lte.report import cell_name
from ._block import Block
from ._worker import Tag, Worker

_DELAYS = np.linspace(*DELAY_RANGE_S, 320, endpoint=False)
_FLOOR_DB = -60
_MOST_WAITING = 1 << 23


class _SounderWorker(Worker):
    def __init__(self, samp_rate: float) -> None:
        super().__init__("lte_sounder", [np.complex64], [np.float32], messages=["channel"])
        self.rate = checks.number("samp_rate", samp_rate, MIN_RATE, MAX_RATE)

    def search(self, cell_id: int | None, offset: float) -> None:
        self.finder = LteFinder(self.rate, None if cell_id == -1 else cell_id, offset)
        self.reset()

    def reset(self) -> None:
        self._sounder = Sounder(self.finder, start=self.position)
        self._lock: object = None

    def process(self, inputs: list[NDArray[Any]], tags: list[list[Tag]]) -> None:
        self._report(self._sounder.push(self.listen(inputs[0])))
        if self._lock and not self._sounder.locked:
            self._lock = None
            self._log.info("lost the cell; searching")

    def flush(self) -> None:
        self._report(self._sounder.flush())

    def _report(self, snapshots: Iterable[Snapshot]) -> None:
        for snapshot in snapshots:
            times = snapshot.estimate.times
            report = Summary(snapshot).report()
            if snapshot.lock is not self._lock:
                self._lock = snapshot.lock
                self._log.info(f"found cell {cell_name(report)}")
                cell = pmt.from_long(report["cell_id"])
                self.emit_tags(0, [Tag(self.emitted[0], pmt.intern("cell_id"), cell)])
            power = snapshot.pdp(_DELAYS)
            self.emit(0, 10 * np.log10(np.maximum(power / (power.max() or 1), 10 ** (_FLOOR_DB / 10))))
            middle = times[len(times) // 2, None]
            fields: dict[str, Any] = {name: value for name, value in report.items() if np.isscalar(value)}
            fields |= {
                "delays_us": np.array([path["delay_us"] for path in report["paths"]], float),
                "powers_db": np.array([path["power_db"] for path in report["paths"]], float),
                "time_s": float(snapshot.seconds(middle)[0]),
                "response": snapshot.estimate.response(snapshot.carriers, middle, single=True)[0],
                "first_carrier": int(snapshot.carriers[0]),
            }
            del fields["reacquisitions"]
            self.publish("channel", fields)


class lte_sounder(Block[_SounderWorker]):
    """Finds an LTE cell in samples at `samp_rate`, follows it, and finds it again after a loss.

    It takes the strongest cell, or `cell_id`, within 100 kHz of `offset` Hz from the centre. For every
    30 ms that it holds a cell, the output has a vector of 320 floats: the power in dB below the peak at
    delays from -4 µs in steps of 0.05 µs. The message port "channel" gives the figures of the same 30 ms.
    """

    def __init__(self, samp_rate: float, cell_id: int | None = None, offset: float = 0.0) -> None:
        worker = _SounderWorker(samp_rate)
        worker.search(cell_id, offset)
        # A second of room upstream, so that a radio does not overflow during a search.
        super().__init__(worker, latency=min(round(worker.rate), _MOST_WAITING), packed={0: len(_DELAYS)})

    def set_cell_id(self, cell_id: int | None) -> None:
        """Search anew, for this cell; None or -1 is the strongest."""
        with self._worker.mutex:
            self._worker.search(cell_id, self._worker.finder.centre_hz)

    def set_offset(self, offset: float) -> None:
        """Search anew, about this many Hz from the centre."""
        with self._worker.mutex:
            self._worker.search(self._worker.finder.cell_id, offset)
