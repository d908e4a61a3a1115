"""From samples to Reed-Solomon codewords: search, follow, read the TPS, decode, and search again."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...estimation import checks
from ...estimation.streaming.buffer import SampleBuffer
from ...phy import Array, notch
from . import acquisition, tracking
from .cleaning import is_wide
from .inner import InnerDecoder
from .mode import FFT_LENS, GUARDS, Mode, modes
from .outer import CODEWORD_BYTES, Framer
from .tps import CODE_RATES, FRAME_SYMBOLS, MODULATIONS, Tps, TpsReader
from .tracking import Batch, Tracker

MODE_NAMES = {f"{fft_len // 1024}k": fft_len for fft_len in FFT_LENS}
GUARD_NAMES = {f"1/{guard}": guard for guard in GUARDS}
MIN_BANDWIDTH_HZ, MAX_BANDWIDTH_HZ = 1e3, 1e9
MAX_OVERSAMPLING = 256
_PATIENCE_SYMBOLS = 3 * FRAME_SYMBOLS, 32 * FRAME_SYMBOLS
"""The least and the most between searches, while a signal is followed but gives no packets."""
_HELD_SYMBOLS = 3 * FRAME_SYMBOLS
"""So many are kept to be decoded once the TPS is read, which takes up to two frames."""
_HOPELESS = 0.07
"""A byte error rate at which the outer code corrects few packets. It can mend 8 bytes in 204."""
_LONGEST_HOP = 4
"""In search lengths, from one vain search to the next. Searching all of the noise would be slow."""


class Receiver:
    """Takes samples at `rate`, by default 8/7 of `bandwidth_hz`, with a signal at `centre_hz` or anywhere.

    What is not given is found.
    """

    make_tracker: Callable[..., Tracker] = Tracker
    """A study may put in one with another channel estimate."""

    def __init__(
        self,
        bandwidth_hz: float = 8e6,
        rate: float | None = None,
        centre_hz: float = 0.0,
        *,
        mode: str | None = None,
        guard: str | None = None,
        modulation: str | None = None,
        code_rate: str | None = None,
    ) -> None:
        width = checks.number("bandwidth", bandwidth_hz, MIN_BANDWIDTH_HZ, MAX_BANDWIDTH_HZ)
        least = math.ceil(Mode(FFT_LENS[0], GUARDS[0], width).occupied_hz)
        name = f"the sample rate, for a bandwidth of {width / 1e6:g} MHz,"
        self.rate = (
            8 / 7 * width if rate is None else checks.number(name, rate, least, MAX_OVERSAMPLING * width)
        )
        room_hz = (self.rate - least) / 2
        self._centre_hz = checks.number("offset, at this sample rate,", centre_hz, -room_hz, room_hz)
        fft_lens = [MODE_NAMES[name] for name in _allowed("mode", mode, list(MODE_NAMES))]
        guards = [GUARD_NAMES[name] for name in _allowed("guard", guard, list(GUARD_NAMES))]
        self._modes = modes(self.rate, fft_lens, guards, [width])
        self._modulation = (
            None if modulation is None else checks.choice("modulation", modulation, MODULATIONS)
        )
        self._code_rate = None if code_rate is None else checks.choice("code_rate", code_rate, CODE_RATES)
        longest_s = max(mode.symbol_s for mode in self._modes)
        self.search_len = math.ceil((acquisition.SYMBOLS + 1) * longest_s * self.rate)
        self.reset()

    def reset(self) -> None:
        self.reports: list[dict[str, Any]] = []
        """One for each search that fails and each batch. Whoever reads them clears the list."""
        self._samples = SampleBuffer()
        edge = Mode(FFT_LENS[0], GUARDS[0], 1.0).edge
        self._notch = notch.for_ofdm(FFT_LENS[0], np.arange(-edge, edge + 1))
        self._search_at = self._misses = 0
        self._tracker: Tracker | None = None
        self._mode: Mode | None = None
        self._signalled: Tps | None = None
        self._decoder: tuple[InnerDecoder, Framer] | None = None
        self._held: deque[Batch] = deque()
        self._fruitless, self._patience = 0, _PATIENCE_SYMBOLS[0]
        self._codewords: list[Array] = []

    def push(self, samples: Array) -> Array:
        """The codewords that the next finite `samples` complete, as `Framer` gives them."""
        self._samples.append(self._notch.run(samples))
        return self._run(ended=False)

    def flush(self) -> Array:
        """The rest, at the end of the stream."""
        return self._run(ended=True)

    def _run(self, ended: bool) -> Array:
        while self._advance(ended):
            pass
        if ended:
            self._stop_decoding()
        self._samples.discard(self._tracker.position if self._tracker else self._search_at)
        codewords, self._codewords = self._codewords, []
        return np.concatenate([np.empty((0, CODEWORD_BYTES), np.uint8), *codewords])

    def _advance(self, ended: bool) -> bool:
        """Make one search or take one batch, if the samples for it are there."""
        tracker = self._tracker
        if tracker is None or self._fruitless >= self._patience:
            start = max(tracker.position if tracker else self._search_at, self._samples.first)
            if self._samples.end - start < (1 if ended else self.search_len):
                return False
            self._search(start)
            return True
        wanted = tracking.BATCH_SYMBOLS[tracker.mode.fft_len]
        # Two symbols more allow for a window that moves.
        if tracker.available() < (tracking.FEWEST_SYMBOLS if ended else wanted + 2):
            return False
        if batch := tracker.step(min(wanted, tracker.available()), ended):
            self._take(tracker, batch)
        else:
            self._stop_decoding()
            self._tracker, self._search_at = None, max(self._search_at, tracker.position)
        return True

    def _search(self, start: int) -> None:
        found = self._acquired(self._samples.read(start, start + self.search_len))
        self._misses = 0 if found else self._misses + 1
        self._search_at = start + min(self._misses + 1, 2 * _LONGEST_HOP) * self.search_len // 2
        least, most = _PATIENCE_SYMBOLS
        self._fruitless, self._patience = (
            0,
            min(max(2 * self._patience, least), most) if self._tracker else least,
        )
        if found:
            self._stop_decoding()
            if found.mode != self._mode:
                self._mode, self._signalled = found.mode, None
            timing = found.timing.renumbered(start)
            self._tracker = self.make_tracker(self._samples, start, found.mode, timing, found.iq_swapped)
            self._reader = TpsReader()
        elif not self._tracker:
            reason = "no DVB-T signal is found: check the frequency, the bandwidth and the sample rate"
            self.reports.append({"time_s": start / self.rate, "lock": "none", "reason": reason})

    def _acquired(self, samples: Array) -> acquisition.Acquisition | None:
        samples = samples - samples.mean()
        if self._centre_hz or is_wide(self._modes[0], self.rate):
            band = acquisition.channel_near(samples, self.rate, self._centre_hz, self._modes)
            if found := acquisition.acquire(band.samples, band.rate, self._modes):
                return replace(found, timing=band.upright(found.iq_swapped).widened(found.timing))
        return None if self._centre_hz else acquisition.acquire(samples, self.rate, self._modes)

    def _take(self, tracker: Tracker, batch: Batch) -> None:
        mode, before = tracker.mode, self._tps()
        self._signalled = self._reader.push(batch.received[:, mode.tps + mode.edge]) or self._signalled
        tps = self._tps()
        self._held.append(batch)
        if tps != before:
            self._decoder = None
        if tps and not tps.obstacle():
            batches = [batch] if self._decoder else self._held
            inner, framer = self._decoder = self._decoder or (InnerDecoder(mode, tps), Framer())
            self._codewords += [framer.push(inner.push(one)) for one in batches]
        if self._decoder and self._decoder[1].synced:
            self._held.clear()
            self._fruitless, self._patience = 0, 1
        else:
            self._fruitless += len(batch.received)
            if (len(self._held) - 1) * len(batch.received) >= _HELD_SYMBOLS:
                self._held.popleft()
        self.reports.append(self._report(tracker, batch))

    def _tps(self) -> Tps | None:
        """What was given, and for the rest what was signalled."""
        if self._signalled:
            return self._signalled._replace(
                modulation=self._modulation or self._signalled.modulation,
                code_rate=self._code_rate or self._signalled.code_rate,
            )
        return Tps(self._modulation, self._code_rate) if self._modulation and self._code_rate else None

    def _stop_decoding(self) -> None:
        if self._decoder:
            inner, framer = self._decoder
            self._codewords.append(framer.finish(inner.finish()))
        self._decoder = None
        self._held.clear()

    def _report(self, tracker: Tracker, batch: Batch) -> dict[str, Any]:
        mode, timing, estimate, tps = tracker.mode, tracker.timing, batch.estimate, self._tps()
        sample_us = 1e6 * mode.sample_s
        delays, powers = estimate.delays, estimate.powers
        power = powers.sum() + estimate.scatter[1].sum()
        lock, reason = self._lock()
        report = {
            "time_s": float(timing.sample(batch.first * mode.symbol_s) / self.rate),
            "lock": lock,
            "reason": reason,
            "mode": f"{mode.fft_len // 1024}k",
            "guard_interval": f"1/{mode.guard}",
            "iq_swapped": tracker.iq_swapped,
            "frequency_offset_hz": float(-timing.cfo_hz if tracker.iq_swapped else timing.cfo_hz),
            "clock_error_ppm": 1e6 * float(timing.rate / self.rate - 1),
            "snr_db": 10 * math.log10(max(power, 1e-30) / max(estimate.noise_var, 1e-30)),
            "doppler_hz": estimate.doppler / mode.symbol_s,
            "delays_us": (delays - delays[powers.argmax()]) * sample_us if len(delays) else delays,
            "powers_db": 10 * np.log10(np.maximum(powers / powers.max(initial=1e-30), 1e-30)),
        }
        if tps:
            report |= {"modulation": tps.modulation, "code_rate": tps.code_rate}
        return report | ({"mer_db": self._decoder[0].mer_db} if self._decoder else {})

    def _lock(self) -> tuple[str, str]:
        """How far the receiver has come, and why no further."""
        if not (tps := self._tps()):
            return "pilots", "the TPS has not been read: the signal is too short or too weak"
        if not self._decoder:
            return "tps", tps.obstacle()
        framer = self._decoder[1]
        if framer.synced and framer.byte_error_rate < _HOPELESS:
            return "packets", ""
        if self._signalled and tps != self._signalled:
            told = f"{self._signalled.modulation} at rate {self._signalled.code_rate}"
            return "tps", f"the signal says that it is {told}, which is not what was given"
        return "tps", f"the signal is too weak or too distorted for {tps.modulation} at rate {tps.code_rate}"


def _allowed(name: str, given: str | None, names: Sequence[str]) -> Sequence[str]:
    return names if given is None else [checks.choice(name, given, names)]
