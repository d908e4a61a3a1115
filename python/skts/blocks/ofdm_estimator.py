"""The block `ofdm_estimator`."""

import math
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
import pmt
from numpy.typing import NDArray

from ..estimation import checks
from ..estimation.results import OfdmEstimate
from ..estimation.streaming import screening, stream
from ..phy.pilots import PilotPattern, check_pattern
from . import _frames
from ._block import Block
from ._worker import NOISE_TAG, Tag, Worker, vector


class _Worker(Worker):
    def __init__(
        self,
        pattern: PilotPattern,
        new_stream: Callable[[tuple[float, float]], stream.OfdmStream],
        delay_range: tuple[float, float],
        keys: tuple[str, str],
        error_var: bool,
        taps: range,
    ) -> None:
        self.new_stream, self.keys, self.error_var, self.taps = new_stream, keys, error_var, taps
        self.delay_range = delay_range
        self.fft_len = fft_len = pattern.fft_len
        self.carriers = np.arange(pattern.occupied[0], pattern.occupied[-1] + 1)
        self.band = slice(self.carriers[0] + fft_len // 2, self.carriers[-1] + fft_len // 2 + 1)
        self.reset()
        outputs = [vector(np.complex64, fft_len)] + [vector(np.float32, fft_len)] * error_var
        outputs += [vector(np.complex64, len(taps))] if taps else []
        super().__init__("ofdm_estimator", outputs[:1], outputs, messages=["channel"])

    def reset(self) -> None:
        self.stream = self.new_stream(self.delay_range)
        self._burst_left = 0

    def process(self, inputs: list[NDArray[Any]], tags: list[list[Tag]]) -> None:
        for port in range(len(self.output_types)):
            self.emit_tags(port, tags[0])
        segments: list[stream.Segment] = []
        for symbols, marks, _ in _frames.split(inputs[0], self.position, tags[0], *self.keys):
            segments += self._apply_tags(marks)
            if 0 < self._burst_left <= len(symbols):
                segments += self.stream.push(symbols[: self._burst_left])
                segments += self.stream.flush()
                symbols = symbols[self._burst_left :]
                self._burst_left = 0
            self._burst_left = max(0, self._burst_left - len(symbols))
            segments += self.stream.push(symbols)
        self._send(segments)
        if self.stream.reader.spoiled:
            self.warn_once(screening.BAD_VALUES)
        elif self.stream.reader.missed:
            self.warn_once("some pilot symbols hold only zeros; the estimate bridges them")

    def flush(self) -> None:
        self._send(list(self.stream.flush()))

    def _apply_tags(self, tags: list[Tag]) -> Iterable[stream.Segment]:
        frame_tag, length_tag = self.keys
        for tag in tags:
            if tag.is_named(frame_tag):
                self.stream.restart_pattern()
            if tag.is_named(length_tag):
                length = (
                    pmt.to_python(tag.value) if pmt.is_number(tag.value) or pmt.is_uint64(tag.value) else 0
                )
                if isinstance(length, int) and length > 0:
                    yield from self.stream.flush()
                    self._burst_left = length
                else:
                    self.warn_once(f"skipped a {length_tag} tag whose value is not a number of OFDM symbols")

    def _send(self, segments: list[stream.Segment]) -> None:
        for segment in segments:
            outputs = [
                self.claim(port, segment.last - segment.first) for port in range(len(self.output_types))
            ]
            for items in outputs[: 1 + self.error_var]:
                raw, size = items.view(np.uint8), items.itemsize  # Bytes are set far faster.
                raw[:, : self.band.start * size] = raw[:, self.band.stop * size :] = 0
            if segment.estimate is None:
                for items in outputs:
                    items.fill(0)
                if self.error_var:
                    outputs[1][:, self.band] = 1
                continue
            self._evaluate(segment.estimate, segment.times, outputs)
            if segment.report:
                self._report(segment.estimate, *segment.report)

    def _evaluate(self, estimate: OfdmEstimate, times: NDArray[Any], outputs: list[NDArray[Any]]) -> None:
        finite = partial(self.screen, largest=1e38)
        outputs[0][:, self.band] = finite(estimate.response(self.carriers, times, single=True))
        if self.error_var:
            outputs[1][:, self.band] = finite(estimate.error_var(self.carriers, times, single=True))
        if self.taps:
            outputs[-1][:] = finite(stream.impulse_response(estimate, times, self.fft_len, self.taps))

    def _report(self, estimate: OfdmEstimate, symbol: int, pilot_power: float) -> None:
        noise_var = float(estimate.noise_var)
        if self.error_var:
            self.emit_tags(1, [Tag(symbol, pmt.intern(NOISE_TAG), pmt.from_double(noise_var))])
        if not self.no_subscribers:
            fields = {
                "symbol": symbol,
                "delays": estimate.delays,
                "powers": estimate.powers,
                "delay_spread": float(estimate.delay_spread),
                "snr_db": stream.snr_db(pilot_power, noise_var),
                "noise_var": noise_var,
                "doppler": float(estimate.doppler),
                "frequency_offset": float(estimate.frequency_offset),
            }
            self.publish("channel", fields)


class ofdm_estimator(Block[_Worker]):
    """Estimates the channel of shifted FFT vectors from the pilots of `pattern`: one vector out for each in.

    `delay_range` (low, high) is where to look for paths, in samples. Mode "smooth" uses pilots on both sides
    of each symbol and holds back up to 1.25 `block_len` pilot symbols; mode "track" is causal and holds back
    nothing. The response is 0 beyond the outermost occupied carriers.

    `error_var` adds an output with the expected squared error of each value, tagged with "noise_var".
    `impulse` adds one with the impulse response at the whole delays from floor(low) up to ceil(high).
    The message port "channel" gives a dictionary of paths and statistics about once a batch.

    A tag with the key `frame_tag` restarts the pattern while the channel runs on. One with the key
    `length_tag` begins a burst of that many vectors, which is estimated from its own pilots and sent at once.
    `method` and all other `options` are those of `estimate_ofdm` or, when tracking, `OfdmTracker`.
    """

    def __init__(
        self,
        pattern: PilotPattern,
        delay_range: tuple[float, float],
        mode: str = "smooth",
        *,
        method: str = "auto",
        block_len: int = stream.BATCH_LEN,
        frame_tag: str = "",
        length_tag: str = "",
        error_var: bool = False,
        impulse: bool = False,
        **options: Any,
    ) -> None:
        fft_len = check_pattern(pattern).fft_len
        low, high = checks.delay_range(delay_range, fft_len)
        kind = stream.MODES[checks.choice("mode", mode, stream.MODES)]
        checks.keywords(options, kind.OPTIONS, ofdm_estimator)
        layout = fft_len, pattern.carriers, pattern.values

        def new_stream(delays: tuple[float, float]) -> stream.OfdmStream:
            return kind(*layout, delays, block_len, {"method": method, **options})

        keys = _frames.check_key("frame_tag", frame_tag), _frames.check_key("length_tag", length_tag)
        taps = range(math.floor(low), math.ceil(high)) if impulse else range(0)
        worker = _Worker(pattern, new_stream, (low, high), keys, bool(error_var), taps)
        super().__init__(worker, latency=worker.stream.latency)

    def set_delay_range(self, delay_range: tuple[float, float]) -> None:
        """Look for paths in this range from the next estimate on. The impulse output keeps its delays."""
        worker = self._worker
        delay_range = checks.delay_range(delay_range, worker.fft_len)
        worker.new_stream(delay_range)  # Refuses options that do not suit it, before anything changes.
        with worker.mutex:
            if delay_range != worker.delay_range:
                worker.delay_range = delay_range
                worker.stream.set_delay_range(delay_range)
