"""What the packet receivers share: the notch before them, and the ports, counters and hints behind."""

import heapq
from collections.abc import Callable
from functools import lru_cache
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np
import pmt
from numpy.typing import NDArray

from ..bindings import core
from ..estimation.streaming import screening
from ..estimation.streaming.buffer import SampleBuffer
from ..phy.notch import Notch
from ._block import Block
from ._packets import PDU_PORT, RADIO_SLACK, LastBurst, warn_of_overflow
from ._worker import Tag, Worker

CSI_PORT = "csi"
_FAILURES_FOR_HINT = 5
"""Noise passes for a frame now and then, but hardly this often before a true one comes."""
_PIECE_LEN = 1 << 15
"""A receiver copies what it is given. So many samples are still in the cache when it reads them."""

F = TypeVar("F")


class Receiver(Protocol[F]):
    def push(self, samples: NDArray[Any]) -> list[F]: ...

    def flush(self) -> list[F]: ...


class Outcome(NamedTuple):
    """What became of a frame, whatever the link."""

    start: int
    """An index into the receiver's input."""
    packet: bytes | None
    fields: dict[str, Any]
    """The tags of the packet, other than its length and its start."""
    csi: Callable[[], tuple[NDArray[Any], dict[str, Any]]] | None
    """Gives the channel, and fields such as the SNR. None if the header failed."""


class Ports(NamedTuple):
    """The outputs that a receiver has beside its bytes."""

    monitor: bool
    pdus: bool
    csi: bool


class LinkReceiver(Worker, Generic[F]):
    """Samples in, packets out. Subclasses supply a receiver, which gives frames of their own type `F`.

    There is an input for each antenna. With several, the receiver's samples are (N, antennas).
    """

    settings = ""
    """The arguments that must be the transmitter's, for a hint."""
    frame_gap_len = 0
    """Frames that start closer together than this are the same one."""

    def __init__(self, name: str, length_key: str, ports: Ports, antennas: int = 1) -> None:
        self.length_key, self.ports, self.antennas = length_key, ports, antennas
        self.detected = self.bad_headers = self.bad_crcs = 0
        outputs = [np.uint8] + [np.complex64, np.float32, np.float32, np.float32] * bool(ports.monitor)
        messages = [PDU_PORT] * bool(ports.pdus) + [CSI_PORT] * bool(ports.csi)
        super().__init__(name, [np.complex64] * antennas, outputs, messages=messages)

    def new_notch(self) -> Notch:
        raise NotImplementedError

    def new_receiver(self) -> Receiver[F]:
        raise NotImplementedError

    def outcome(self, frame: F) -> Outcome:
        raise NotImplementedError

    def show(self, frame: F) -> None:
        """Emit the monitor's outputs for a frame whose header was read."""
        raise NotImplementedError

    def continued(self, burst: NDArray[Any]) -> NDArray[Any]:
        """A burst whose delayed end is missing, and what can be known of that end."""
        return burst

    def reset(self) -> None:
        self._notches, self._receiver = [self.new_notch() for _ in range(self.antennas)], self.new_receiver()
        self._zero_runs = [0] * self.antennas
        self.detected = self.bad_headers = self.bad_crcs = 0
        self._burst, self._burst_samples = LastBurst(), SampleBuffer()
        self._latest_start = -np.inf
        self._early_starts: list[int] = []  # Of frames that `pause` delivered, and the receiver still holds.

    def process(self, inputs: list[NDArray[Any]], tags: list[list[Tag]]) -> None:
        marks = list(heapq.merge(*tags, key=lambda tag: tag.offset))
        warn_of_overflow(self, marks)
        heard = [self._cleaned(antenna, samples) for antenna, samples in enumerate(inputs)]
        samples = np.stack(heard, 1) if len(heard) > 1 else heard[0]
        for first in range(0, len(samples), _PIECE_LEN):
            self._take_frames(self._receiver.push(samples[first : first + _PIECE_LEN]))
        self._keep_burst(samples, marks)

    def flush(self) -> None:
        self._take_frames(self._receiver.flush())
        self._hint(1)

    def pause(self) -> None:
        """The sender's burst has ended, but its echoes have not. Read it without them.

        A second receiver does so, since the pause may as well be in the middle of a frame.
        """
        receiver, held = self.new_receiver(), self._burst_samples
        for frame in receiver.push(self.continued(held.read(held.first, held.end))) + receiver.flush():
            outcome = self.outcome(frame)
            outcome = outcome._replace(start=outcome.start + held.first)
            if outcome.packet and outcome.start > self._latest_start + self.frame_gap_len:
                self._early_starts.append(outcome.start)
                self.deliver(frame, outcome)

    def deliver(self, frame: F, outcome: Outcome) -> None:
        self.detected += 1
        self._latest_start = outcome.start
        fields = {**outcome.fields, "frame_start": outcome.start}
        if outcome.csi is None:
            self.bad_headers += 1
        elif outcome.packet is None:
            self.bad_crcs += 1
        else:
            tags = {self.length_key: len(outcome.packet), **fields}.items()
            self.emit_tags(0, [Tag(self.emitted[0], _key(key), _number(value)) for key, value in tags])
            self.emit(0, octets := np.frombuffer(outcome.packet, np.uint8))
            if self.ports.pdus:
                self.publish_pdu(PDU_PORT, fields, octets)
        if outcome.csi and self.ports.csi:
            channel, quality = outcome.csi()
            fields |= {**quality, "crc_ok": outcome.packet is not None}
            self.publish_pdu(CSI_PORT, fields, channel)
        if outcome.csi and self.ports.monitor:
            self.show(frame)
        self._hint(_FAILURES_FOR_HINT)

    def _cleaned(self, antenna: int, samples: NDArray[Any]) -> NDArray[Any]:
        """Without bad values and tones. As in `listen`, those and a stretch of zeros are logged."""
        if core().all_ordinary(samples, screening.LARGEST):
            self._zero_runs[antenna] = 0
        else:
            longest, self._zero_runs[antenna] = screening.longest_zeros(samples, self._zero_runs[antenna])
            if longest >= screening.SILENCE:
                self.warn_once(f"antenna {antenna}: " * (self.antennas > 1) + screening.ZEROS)
            samples = self.screen(samples)
        return self._notches[antenna].run(samples)

    def _take_frames(self, frames: list[F]) -> None:
        for frame in frames:
            outcome, gap = self.outcome(frame), self.frame_gap_len
            self._early_starts = [start for start in self._early_starts if start > outcome.start - gap]
            if not self._early_starts or self._early_starts[0] >= outcome.start + gap:
                self.deliver(frame, outcome)

    def _keep_burst(self, samples: NDArray[Any], tags: list[Tag]) -> None:
        """Keep the samples of a tagged stream's latest burst, for `pause`."""
        burst, end = self._burst, self.position + len(samples)
        burst.note(tags)
        if end > max(burst.ends, default=0):
            return
        if burst.first >= self.position:
            self._burst_samples = SampleBuffer(burst.first, shape=samples.shape[1:])
        self._burst_samples.append(samples[max(burst.first - self.position, 0) :])
        if end in burst.ends and self._latest_start < burst.first - self.frame_gap_len:
            self.expect_pause()

    def _hint(self, least: int) -> None:
        if least <= self.detected == self.bad_headers + self.bad_crcs:
            self.warn_once(
                f"finds frames but can read none: check that {self.settings} are the transmitter's, "
                "and that the signal is neither too weak nor clipped"
            )


_key = lru_cache(pmt.intern)


def _number(value: float) -> Any:
    """As `pmt.to_pmt`, which tries type after type."""
    return pmt.from_double(value) if isinstance(value, float) else pmt.from_long(value)


W = TypeVar("W", bound=LinkReceiver[Any])


class ReceiverBlock(Block[W]):
    """A packet receiver. Its counters begin at zero with each start, and may be read from any thread."""

    def __init__(self, worker: W) -> None:
        super().__init__(worker, latency=RADIO_SLACK, optional=bool(worker.messages))

    def frames_detected(self) -> int:
        """How many frames were found. Those that failed neither way were delivered."""
        return self._worker.detected

    def headers_failed(self) -> int:
        """How many of them had no header that could be read."""
        return self._worker.bad_headers

    def crcs_failed(self) -> int:
        """How many of them had a header, but a packet whose CRC failed."""
        return self._worker.bad_crcs
