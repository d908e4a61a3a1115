"""The block `ofdm_frame_equalizer`."""

from typing import Any

import numpy as np
import pmt
from numpy.typing import NDArray

from ..estimation import checks
from ..phy.ofdm.carriers import Allocation
from ..phy.ofdm.frame_equaliser import FrameEqualiser
from . import _frames
from ._block import Block
from ._packets import TaggedStreamWorker, whole_number
from ._worker import Tag, vector

TAPS_TAG, OFFSET_TAG = "ofdm_sync_chan_taps", "ofdm_sync_carr_offset"
_MAX_VALUES = 1 << 24
"""The most values in a frame."""


class _Worker(TaggedStreamWorker):
    def __init__(
        self, equaliser: FrameEqualiser, length_key: str, fixed_length: int, propagate: bool
    ) -> None:
        self.equaliser, self.propagate = equaliser, propagate
        self.length_key, self.fixed_length = length_key, fixed_length
        self.longest = _MAX_VALUES // equaliser.fft_len
        ports = [vector(np.complex64, equaliser.fft_len)]
        super().__init__("ofdm_frame_equalizer", ports, ports)

    def reset(self) -> None:
        super().reset()
        self.equaliser.reset()
        self._taps: NDArray[Any] = np.ones(self.equaliser.fft_len, complex)

    def process(self, inputs: list[NDArray[Any]], tags: list[list[Tag]]) -> None:
        self.watch_for_zeros(inputs[0])
        super().process(inputs, tags)

    def packet(self, items: NDArray[Any], tags: list[Tag]) -> None:
        points, self._taps = self.equaliser.equalise(items, *self._state(tags))
        tags = [tag for tag in tags if not tag.is_named(TAPS_TAG)]
        if self.propagate:
            tags.append(
                Tag(0, pmt.intern(TAPS_TAG), pmt.init_c32vector(len(self._taps), self._taps.tolist()))
            )
        if self.length_key:
            tags.append(Tag(0, pmt.intern(self.length_key), pmt.from_long(len(items))))
        self.emit_tags(0, [tag._replace(offset=self.emitted[0] + tag.offset) for tag in tags])
        self.emit(0, self.screen(points).astype(np.complex64))

    def _state(self, tags: list[Tag]) -> tuple[NDArray[Any], int]:
        """The channel before the frame and its offset in carriers, from the tags on its first symbol."""
        taps, offset, size = self._taps, 0, self.equaliser.fft_len
        for tag in (tag for tag in tags if tag.offset == 0):
            if tag.is_named(TAPS_TAG):
                if pmt.is_c32vector(tag.value) and pmt.length(tag.value) == size:
                    taps = self.screen(np.array(pmt.c32vector_elements(tag.value)))
                else:
                    self.warn_once(f"skipped a {TAPS_TAG} tag that is not {size} complex values")
            elif tag.is_named(OFFSET_TAG):
                if (value := whole_number(tag)) is not None and abs(value) < size:
                    offset = value
                else:
                    self.warn_once(f"skipped a {OFFSET_TAG} tag that is not a number of carriers")
        return taps, offset


class ofdm_frame_equalizer(Block[_Worker]):
    """Replaces `digital.ofdm_frame_equalizer_vcvc` and its equaliser object: shifted FFT vectors in and out.

    It estimates each frame's channel from the "ofdm_sync_chan_taps" tag, the pilots and soft decisions on
    the data, and takes out the "ofdm_sync_carr_offset". The output is not sliced, and is zero on unused
    carriers. `constellation` is a GNU Radio constellation or a list of points. The carrier lists and
    `symbols_skipped` are those of `digital.ofdm_equalizer_simpledfe`, and the rest those of the stock block.
    """

    def __init__(
        self,
        fft_len: int,
        cp_len: int,
        constellation: Any,
        occupied_carriers: Any,
        pilot_carriers: Any = (),
        pilot_symbols: Any = (),
        symbols_skipped: int = 0,
        tsb_key: str = "frame_len",
        propagate_channel_state: bool = False,
        fixed_frame_len: int = 0,
    ) -> None:
        allocation = Allocation(fft_len, occupied_carriers, pilot_carriers, pilot_symbols)
        points = constellation.points() if hasattr(constellation, "points") else constellation
        equaliser = FrameEqualiser(allocation, cp_len, points, symbols_skipped)
        fixed = checks.integer("fixed_frame_len", fixed_frame_len, 0, _MAX_VALUES // allocation.fft_len)
        if not _frames.check_key("tsb_key", tsb_key) and not fixed:
            raise ValueError("give tsb_key or fixed_frame_len: one of them must say how long a frame is")
        super().__init__(_Worker(equaliser, tsb_key, fixed, bool(propagate_channel_state)))
