"""From samples to a lock on the scattered pilots of a DVB-T signal."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ...estimation import checks
from ...phy import Array
from ..interface import Lock, place
from ..staggered import refined_and_unwrapped
from .acquisition import FEWEST_SYMBOLS, SYMBOLS, acquire, channel_near
from .mode import BANDWIDTHS_HZ, Mode, modes

MAX_RATE = 250e6
_LEAST_RATE_SHARE = 0.96
"""Of a channel's width: a little more than its carriers take."""
_REFINING_SYMBOLS = 3 * SYMBOLS


class DvbtFinder:
    """A `Finder` of the strongest DVB-T signal near `centre_hz`, or anywhere if that is 0."""

    def __init__(
        self, rate: float, centre_hz: float = 0.0, bandwidths_hz: Sequence[float] = BANDWIDTHS_HZ
    ) -> None:
        least = _LEAST_RATE_SHARE * min(bandwidths_hz)
        self.rate = checks.number("the sample rate, for DVB-T,", rate, least, MAX_RATE)
        room_hz = (self.rate - least) / 2
        self.centre_hz = checks.number("offset, at this sample rate,", centre_hz, -room_hz, room_hz)
        self._modes = modes(self.rate, bandwidths_hz=bandwidths_hz)
        lengths = [mode.symbol_s * self.rate for mode in self._modes]
        self.search_len = math.ceil(2 * SYMBOLS * max(lengths))
        self.shortest_len = math.ceil((FEWEST_SYMBOLS + 1) * min(lengths))

    def find(self, samples: Array) -> Lock | None:
        if self.centre_hz:
            return self._near(samples, self.centre_hz, self._modes)
        return self._lock(samples, self.rate, self._modes)

    def find_faint(self, samples: Array) -> Lock | None:
        """With I and Q swapped, the centre may count the other way."""
        lock = self._near(samples, -self.centre_hz, self._modes) if self.centre_hz else None
        return lock if lock and lock.iq_swapped else None

    def find_again(self, samples: Array, earlier: Lock, iq_swapped: bool) -> Lock | None:
        centre_hz = -earlier.timing.cfo_hz if iq_swapped else earlier.timing.cfo_hz
        return self._near(samples, centre_hz, [_mode(earlier.facts)])

    def insist_on(self, lock: Lock) -> None:
        self._modes = [_mode(lock.facts)]

    def failure(self) -> str:
        return f"no DVB-T signal was found {place(self.centre_hz, self.rate)}"

    def describe(self, facts: dict[str, Any]) -> list[tuple[str, str]]:
        guard = f"guard {facts['guard_interval']} ({1e6 * _mode(facts).cp_s:.4g} µs)"
        return [("Signal", f"DVB-T, {facts['bandwidth_hz'] / 1e6:g} MHz, {facts['mode']}, {guard}")]

    def _near(self, samples: Array, centre_hz: float, tried: list[Mode]) -> Lock | None:
        band = channel_near(samples, self.rate, centre_hz, tried)
        lock = self._lock(band.samples, band.rate, tried)
        return lock and replace(lock, timing=band.upright(lock.iq_swapped).widened(lock.timing))

    def _lock(self, samples: Array, rate: float, tried: list[Mode]) -> Lock | None:
        if not (found := acquire(samples, rate, tried)):
            return None
        mode = found.mode
        samples = samples[: math.ceil(_REFINING_SYMBOLS * mode.symbol_s * rate)]
        facts = {
            "mode": f"{mode.fft_len // 1024}k",
            "guard_interval": f"1/{mode.guard}",
            "bandwidth_hz": mode.bandwidth_hz,
        }
        upright = samples.conj() if found.iq_swapped else samples
        rest: dict[str, Any] = {"iq_swapped": found.iq_swapped, "name": "DVB-T", "facts": facts}
        return refined_and_unwrapped(
            "DVB-T", upright, mode.scattered_grid(), found.timing, found.sfo_error, **rest
        )


def _mode(facts: dict[str, Any]) -> Mode:
    return Mode(1024 * int(facts["mode"][:-1]), int(facts["guard_interval"][2:]), facts["bandwidth_hz"])
