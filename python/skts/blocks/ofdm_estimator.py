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
from ..estimation.streaming.noise import NoiseWatch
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
        antennas: int,
    ) -> None:
        self.new_stream, self.keys, self.error_var, self.taps = new_stream, keys, error_var, taps
        self.delay_range, self.antennas = delay_range, antennas
        self.fft_len = fft_len = pattern.fft_len
        self.carriers = np.arange(pattern.occupied[0], pattern.occupied[-1] + 1)
        self.band = slice(self.carriers[0] + fft_len // 2, self.carriers[-1] + fft_len // 2 + 1)
        self.reset()
        self.pairs, length = antennas * pattern.ports, partial(_frames.vector_len, antennas, pattern.ports)
        outputs = [vector(np.complex64, length(fft_len))] + [vector(np.float32, length(fft_len))] * error_var
        outputs += [vector(np.complex64, length(len(taps)))] if taps else []
        inputs = [vector(np.complex64, fft_len)] * antennas
        super().__init__("ofdm_estimator", inputs, outputs, messages=["channel"])

    def reset(self) -> None:
        self.stream = self.new_stream(self.delay_range)
        self._burst_left, self._noise = 0, NoiseWatch(self.antennas)

    def process(self, inputs: list[NDArray[Any]], tags: list[list[Tag]]) -> None:
        for port in range(len(self.output_types)):
            self.emit_tags(port, tags[0])
        segments: list[stream.Segment] = []
        vectors = np.stack(inputs, 1) if len(inputs) > 1 else inputs[0]
        for symbols, marks, _ in _frames.split(vectors, self.position, tags[0], *self.keys):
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
        for antenna in self.stream.reader.deaf:
            self.warn_once(f"antenna {antenna} has no signal in some pilot symbols; the others carry on")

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
            count, ports = segment.last - segment.first, range(len(self.output_types))
            outputs = [self.claim(port, count).reshape(count, self.pairs, -1) for port in ports]
            for items in outputs[: 1 + self.error_var]:
                raw, size = items.view(np.uint8), items.itemsize  # Bytes are set far faster.
                raw[..., : self.band.start * size] = raw[..., self.band.stop * size :] = 0
            if segment.estimate is None:
                for items in outputs:
                    items.fill(0)
                if self.error_var:
                    outputs[1][..., self.band] = 1
                continue
            self._evaluate(segment.estimate, segment.times, outputs)
            if self.error_var:
                self._tag_noise(segment, outputs[0])
            if segment.report and not self.no_subscribers:
                self._report(segment.estimate, *segment.report)

    def _evaluate(self, estimate: OfdmEstimate, times: NDArray[Any], outputs: list[NDArray[Any]]) -> None:
        def by_pair(values: NDArray[Any]) -> NDArray[Any]:
            return self.screen(values, 1e38).reshape(len(times), -1, self.pairs).swapaxes(1, 2)

        outputs[0][..., self.band] = by_pair(estimate.response(self.carriers, times, single=True))
        if self.error_var:
            outputs[1][..., self.band] = by_pair(estimate.error_var(self.carriers, times, single=True))
        if self.taps:
            outputs[-1][:] = by_pair(stream.impulse_response(estimate, times, self.fft_len, self.taps))

    def _tag_noise(self, segment: stream.Segment, response: NDArray[Any]) -> None:
        changes: Iterable[tuple[int, Any]] = []
        if self.antennas > 1:
            changes = self._noise.changes(segment, response)
        elif segment.estimate and segment.report:
            changes = [(segment.report.symbol, float(segment.estimate.noise_var))]
        self.emit_tags(
            1, [Tag(symbol, pmt.intern(NOISE_TAG), pmt.to_pmt(noise)) for symbol, noise in changes]
        )

    def _report(self, estimate: OfdmEstimate, symbol: int, pilot_power: float) -> None:
        noise_var = float(estimate.noise_var)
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
        self.publish("channel", fields | ({"noise_vars": estimate.noise_vars} if self.antennas > 1 else {}))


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

    Each of the `antennas` has an input, and the first one's tags count for all. An output vector then holds
    the channel from each port of the pattern to each antenna, as an array (antennas, ports, length), and a
    "noise_var" tag lists each antenna's noise.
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
        antennas: int = 1,
        **options: Any,
    ) -> None:
        fft_len = check_pattern(pattern, several_ports=True).fft_len
        antennas = checks.antennas(antennas)
        low, high = checks.delay_range(delay_range, fft_len)
        kind = stream.MODES[checks.choice("mode", mode, stream.MODES)]
        checks.keywords(options, kind.OPTIONS, ofdm_estimator)
        layout = fft_len, pattern.carriers, pattern.values

        def new_stream(delays: tuple[float, float]) -> stream.OfdmStream:
            return kind(*layout, delays, block_len, {"method": method, **options}, antennas)

        keys = _frames.check_key("frame_tag", frame_tag), _frames.check_key("length_tag", length_tag)
        taps = range(math.floor(low), math.ceil(high)) if impulse else range(0)
        worker = _Worker(pattern, new_stream, (low, high), keys, bool(error_var), taps, antennas)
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
