"""Decode a recording of DVB-T to an MPEG transport stream.

It finds the channel's width and place, the mode, the modulation and the code rate. Rates and frequencies may
be typed as 10000000, 10e6 or 10M.
"""

import argparse
import os
import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

from ..experiments.extras import require
from .sound import configure_recording, opened

if TYPE_CHECKING:
    from ..blocks._transport import Counts
    from ..files.samples import Recording
    from ..standards.dvbt.receiver import Receiver

_CHUNK = 1 << 18
_AVERAGED = "snr_db", "mer_db", "doppler_hz", "frequency_offset_hz", "clock_error_ppm"
_SAME_WIDTH = 1e-3


def configure(parser: argparse.ArgumentParser) -> None:
    configure_recording(parser)
    parser.add_argument(
        "-o",
        "--output",
        metavar="TS",
        required=True,
        help="the transport stream, or - for the standard output",
    )
    add = parser.add_argument_group("the signal (default: whatever is found)").add_argument
    add(
        "--bandwidth",
        metavar="HZ",
        help="the channel's width; 5M to 8M, and 7/8 of the rate, need not be given",
    )
    add("--mode", choices=("2k", "8k"))
    add("--guard", choices=("1/4", "1/8", "1/16", "1/32"))
    add("--modulation", choices=("qpsk", "16qam", "64qam"))
    add("--code-rate", choices=("1/2", "2/3", "3/4", "5/6", "7/8"))


def run(args: argparse.Namespace) -> int:
    require("gnuradio.gr", "gnuradio.dtv")
    from tqdm import tqdm

    from ..estimation.streaming.screening import zero_bad
    from ..experiments.broadcast import decode
    from ..files.atomic import replacing
    from ..files.text import naming
    from ..sounding.readings import recording_warnings

    with ExitStack() as stack:
        whole = stack.enter_context(opened(args))
        sources = [path for path in (args.file, getattr(whole.file, "name", None)) if isinstance(path, str)]
        if args.output != "-" and os.path.realpath(args.output) in map(os.path.realpath, sources):
            raise ValueError(f"--output would overwrite the recording {args.output}")
        out = sys.stdout.buffer if args.output == "-" else stack.enter_context(replacing(args.output))
        readings = whole.readings(args.start, args.duration)
        stack.enter_context(naming(args.file))
        recording, bandwidth_hz, receiver = _tuned(args, readings)
        style: dict[str, Any] = {"unit": "S", "unit_scale": True, "delay": 1, "disable": None}
        bar = stack.enter_context(tqdm(total=len(recording), leave=False, **style))
        tally = _Tally()

        def pieces() -> Iterator[Any]:
            for start in range(0, len(recording), _CHUNK):
                yield (samples := zero_bad(recording.read(start, _CHUNK)))
                bar.set_postfix_str(tally.take(receiver), refresh=False)
                bar.update(len(samples))

        counts = decode(receiver, pieces(), out.write)
        tally.take(receiver)
        warnings = recording_warnings(recording)
        if not counts.packets:
            raise ValueError("; ".join([f"no packets: {tally.trouble()}", *warnings]))
        out.flush()
    print(tally.summary(bandwidth_hz, counts), file=sys.stderr if args.output == "-" else sys.stdout)
    for warning in warnings:
        print(f"skts dvbt: warning: {warning}", file=sys.stderr)
    return 0


def _tuned(args: argparse.Namespace, readings: list["Recording"]) -> tuple["Recording", float, "Receiver"]:
    """The reading that holds a signal, its bandwidth, and a receiver for it."""
    from ..estimation import checks
    from ..files.recordings import hertz
    from ..sounding.readings import best_reading
    from ..sounding.recording import locate
    from ..standards.dvbt.finder import DvbtFinder
    from ..standards.dvbt.mode import BANDWIDTHS_HZ
    from ..standards.dvbt.receiver import MAX_OVERSAMPLING, Receiver

    rate, offset_hz = readings[0].rate or 0.0, hertz(args.offset)
    widths_hz = list(BANDWIDTHS_HZ)
    if args.bandwidth:
        name = "--bandwidth, in hertz and at this sample rate,"
        widths_hz = [checks.number(name, hertz(args.bandwidth), rate / MAX_OVERSAMPLING, rate / 0.96)]
    elif all(abs(7 / 8 * rate / hz - 1) > _SAME_WIDTH for hz in widths_hz):
        widths_hz.append(7 / 8 * rate)
    finder = DvbtFinder(rate, offset_hz, widths_hz)
    try:
        found = best_reading(readings, lambda reading: locate(reading, finder))
    except ValueError as error:
        hint = "" if args.bandwidth else "; a channel under 5 MHz may need --bandwidth"
        raise ValueError(f"{error}{hint}") from None
    lock = found.lock
    centre_hz = offset_hz and (-lock.timing.cfo_hz if lock.iq_swapped else lock.timing.cfo_hz)
    given = {name: getattr(args, name) for name in ("mode", "guard", "modulation", "code_rate")}
    width_hz = lock.facts["bandwidth_hz"]
    return found.recording, width_hz, Receiver(width_hz, rate, centre_hz, **given)


class _Tally:
    """Sums up a receiver's reports."""

    def __init__(self) -> None:
        self._signals: Counter[str] = Counter()
        self._troubles: Counter[str] = Counter()
        self._sums = dict.fromkeys(_AVERAGED, 0.0)
        self._news, self._locked, self._losses = "", False, 0

    def take(self, receiver: "Receiver") -> str:
        """Returns the latest in a few words."""
        for report in receiver.reports:
            self._losses += self._locked and bool(report["reason"])
            self._locked = not report["reason"]
            self._news = f"MER {report['mer_db']:.1f} dB" if self._locked else "no packets"
            if self._locked:
                self._signals[
                    "{mode}, guard {guard_interval}, {modulation}, rate {code_rate}".format(**report)
                ] += 1
                self._sums = {name: total + report[name] for name, total in self._sums.items()}
            else:  # Having come further says more than having failed often.
                self._troubles[report["reason"]] = ("none", "pilots", "tps").index(report["lock"])
        receiver.reports.clear()
        return self._news

    def trouble(self) -> str:
        if self._signals or not self._troubles:
            return "the signal is too weak or too short"
        return self._troubles.most_common(1)[0][0]

    def summary(self, bandwidth_hz: float, counts: "Counts") -> str:
        mean = {name: total / max(self._signals.total(), 1) for name, total in self._sums.items()}
        ber = counts.bits_corrected / (8 * 204 * counts.packets)
        lines = [
            *(("Signal", f"DVB-T, {bandwidth_hz / 1e6:.4g} MHz, {signal}") for signal in self._signals),
            (
                "Offsets",
                "frequency {frequency_offset_hz:+.0f} Hz, clock {clock_error_ppm:+.1f} ppm".format(**mean),
            ),
            (
                "Channel",
                "SNR {snr_db:.1f} dB, MER {mer_db:.1f} dB, Doppler {doppler_hz:.0f} Hz".format(**mean),
            ),
            ("Packets", f"{counts.packets} written, {counts.packets_lost} beyond correction"),
            ("BER", f"{ber:.1e} before the outer code, in those written"),
            *[("Lock", f"lost {self._losses} time{'s' * (self._losses > 1)}")] * bool(self._losses),
        ]
        return "\n".join(f"{label:<9}{text}" for label, text in lines)
