"""The multipath of a live LTE, 5G NR, DVB-T or DRM signal."""

from typing import Any

from ..estimation import checks
from ..standards.registry import AnyFinder
from ._block import Block
from ._sounding import SounderWorker

_LENGTH = 1024


class channel_sounder(Block[SounderWorker]):
    """Finds a signal in samples at `samp_rate`, follows it, and finds it again after a loss.

    `standard` is "lte", "nr", "dvbt", "drm" or "auto". It takes the strongest transmitter near `offset` Hz
    from the centre, or anywhere if that is 0; `cell_id` picks an LTE or NR cell, and `beam` an NR beam.
    For every batch, the output has a vector of 1024 floats: the power in dB below the peak, at the delays
    that the tags "first_delay_us" and "delay_step_us" give. The message port "channel" gives its figures.
    """

    def __init__(
        self,
        samp_rate: float,
        standard: str = "auto",
        cell_id: int | None = None,
        beam: int | None = None,
        offset: float = 0.0,
    ) -> None:
        rate = checks.number("samp_rate", samp_rate, 1)
        settings = {"rate": rate, "standard": standard, "centre_hz": offset, "cell_id": cell_id, "beam": beam}
        worker = SounderWorker(
            "channel_sounder", _finder(settings), _LENGTH, lambda lock: lock.grid.delay_range_s
        )
        super().__init__(worker, latency=worker.waiting_len, packed={0: _LENGTH})
        self._settings = settings

    def set_standard(self, standard: str) -> None:
        """Search anew, for this standard."""
        self._search(standard=standard)

    def set_cell_id(self, cell_id: int | None) -> None:
        """Search anew, for this cell; None or -1 is the strongest."""
        self._search(cell_id=cell_id)

    def set_beam(self, beam: int | None) -> None:
        """Search anew, for this beam; None or -1 is the strongest."""
        self._search(beam=beam)

    def set_offset(self, offset: float) -> None:
        """Search anew, about this many Hz from the centre."""
        self._search(centre_hz=offset)

    def _search(self, **changes: Any) -> None:
        with self._worker.mutex:
            self._worker.search(_finder(self._settings | changes))
            self._settings |= changes


def _finder(settings: dict[str, Any]) -> AnyFinder:
    strongest: dict[str, Any] = {name: None for name in ("cell_id", "beam") if settings[name] == -1}
    return AnyFinder(**settings | strongest)
