"""The block `dvbt_rx`."""

from dataclasses import asdict
from typing import Any

import numpy as np
from gnuradio import gr
from numpy.typing import NDArray

from ..standards.dvbt.receiver import Receiver
from ._block import Block, signature
from ._transport import CODEWORD, Counts, TransportDecoder
from ._worker import Tag, Worker

_SLACK = 1 << 20
"""Samples of buffer upstream, so that a radio does not overflow during a search."""
_LOG_AFTER_S = 1.0
"""How long, in seconds of samples, a trouble lasts before it is logged."""
_AT_START: dict[str, Any] = {"time_s": 0.0, "lock": "none", "reason": "too few samples have come"}


class _Demodulator(Worker):
    max_items = 1 << 17  # More would only push the receiver's arrays out of the cache.

    def __init__(self, receiver: Receiver, counts: Counts) -> None:
        super().__init__("dvbt_rx", [np.complex64], [CODEWORD], messages=["status"])
        self._receiver, self._counts = receiver, counts
        self.report = _AT_START

    def reset(self) -> None:
        self._receiver.reset()
        self._logged = ""
        self.report = _AT_START
        self._trouble, self._since_s = self.report["reason"], 0.0
        self._ever_locked = False

    def process(self, inputs: list[NDArray[Any]], tags: list[list[Tag]]) -> None:
        self._pass_on(self._receiver.push(self.screen(inputs[0])))

    def flush(self) -> None:
        self._pass_on(self._receiver.flush())
        if not self._ever_locked:
            self._log_trouble()

    def _pass_on(self, codewords: NDArray[Any]) -> None:
        self.emit(0, codewords)
        for report in self._receiver.reports:
            if not self.no_subscribers:
                self.publish("status", report | asdict(self._counts))
            self._note(report)
            self.report = report
        self._receiver.reports.clear()

    def _note(self, report: dict[str, Any]) -> None:
        if report["reason"] != self._trouble:
            self._trouble, self._since_s = report["reason"], report["time_s"]
        if not self._trouble:
            self._ever_locked = True
            text = "receiving {mode}, guard {guard_interval}, {modulation}, rate {code_rate}".format(**report)
            if text != self._logged:
                self._logged = text
                self._log.info(text)
        elif report["time_s"] - self._since_s >= _LOG_AFTER_S:
            self._log_trouble()

    def _log_trouble(self) -> None:
        if self._trouble != self._logged:
            self._logged = self._trouble
            self._log.warn(f"no packets: {self._trouble}")


class dvbt_rx(gr.hier_block2):
    """A DVB-T receiver: complex samples in, and the MPEG transport stream out, in whole packets of 188 bytes.

    Nothing need be set if the samples come at 8/7 of the channel's width. Otherwise give `samp_rate` and
    `bandwidth` in hertz; `offset` says where the channel is, if the samples hold others too. It finds `mode`
    ("2k", "8k"), `guard` ("1/4" to "1/32"), `modulation` ("qpsk", "16qam", "64qam") and `code_rate` ("1/2"
    to "7/8") unless they are given. Packets that cannot be corrected are left out. The message port "status"
    gives the lock, the mode, the MER, the Doppler, the paths, counts of packets, and why there are none.
    """

    def __init__(
        self,
        *,
        bandwidth: float = 8e6,
        samp_rate: float | None = None,
        offset: float = 0.0,
        mode: str | None = None,
        guard: str | None = None,
        modulation: str | None = None,
        code_rate: str | None = None,
    ) -> None:
        receiver = Receiver(
            bandwidth, samp_rate, offset, mode=mode, guard=guard, modulation=modulation, code_rate=code_rate
        )
        super().__init__("dvbt_rx", signature([8]), signature([1]))
        self._counts = Counts()
        self._worker = _Demodulator(receiver, self._counts)
        demodulator = Block(self._worker, latency=_SLACK)
        self.connect(self, demodulator, TransportDecoder(self._counts), self)
        self.message_port_register_hier_out("status")
        self.msg_connect(demodulator, "status", self, "status")

    def status(self) -> dict[str, Any]:
        """The latest message of the port "status", with the counts as they are now."""
        return self._worker.report | asdict(self._counts)
