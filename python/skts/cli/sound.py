"""Show the multipath in a recording of LTE, 5G NR, DVB-T, DRM or your own OFDM signal.

Prints the signal, the SNR, the Doppler spread, the delay spread and the paths. Rates and frequencies
may be typed as 19200000, 19.2e6 or 19.2M.
"""

import argparse
import json
import math
import os
import re
import sys
from contextlib import AbstractContextManager, ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..experiments.extras import require

if TYPE_CHECKING:
    from ..files.samples import Recording
    from ..standards.interface import Finder

_IMAGES = ("png", "pdf", "svg", "jpg", "jpeg")


def configure_recording(parser: argparse.ArgumentParser) -> None:
    """The options that `opened` reads."""
    # argparse takes only plain numbers for values when they begin with a minus, and -2.5M is none.
    parser._negative_number_matcher = re.compile(r"-\.?\d")
    parser.add_argument("file", metavar="FILE", help="a recording of I and Q, or - for the standard input")
    add = parser.add_argument_group("the recording").add_argument
    add(
        "--format", metavar="F", help="such as cf32, cs16, cs8, cu8 or cs16_be (default: by name and content)"
    )
    add("--variable", metavar="NAME", help="the samples, in a .mat or .npz file that holds several arrays")
    add("--rate", metavar="R", help="samples a second (default: what the file or its name says)")
    add("--offset", metavar="HZ", default="0", help="where the signal is (default: anywhere)")
    add("--start", metavar="S", type=float, default=0.0, help="skip this many seconds")
    add("--duration", metavar="S", type=float, default=math.inf, help="read at most this many seconds")


def configure(parser: argparse.ArgumentParser) -> None:
    configure_recording(parser)
    add = parser.add_argument_group("the signal").add_argument
    add("--standard", metavar="S", default="auto", help="lte, nr, dvbt or drm (default: whichever is found)")
    add("--cell", metavar="ID", type=int, help="the LTE or NR cell (default: the strongest)")
    add("--beam", metavar="N", type=int, help="the NR beam, by its SSB index (default: the strongest)")
    add("--pilots", metavar="FILE", help="the pilot pattern, as CSV or JSON, of your own signal")
    add("--fft-len", metavar="N", type=int, help="its FFT length (default: what the pattern's file says)")
    add("--cp-len", metavar="N", type=int, help="its cyclic prefix, in the transmitter's samples")
    add("--tx-rate", metavar="R", help="its transmitter's sample rate (default: the recording's)")
    add = parser.add_argument_group("the results").add_argument
    add("--json", action="store_true", help="print JSON instead of text")
    add("--plot", metavar="PNG", help="draw the delay-time and delay-Doppler pictures")
    add("--save", metavar="NPZ", help="save the estimated response and its error variance")


def opened(args: argparse.Namespace) -> AbstractContextManager["Recording"]:
    from ..files.recordings import hertz, open_recording

    if not 0 <= args.start < math.inf:
        raise ValueError(f"--start must be 0 or more, and finite, not {args.start:g}")
    if not args.duration > 0:
        raise ValueError(f"--duration must be above 0, not {args.duration:g}")
    rate, until_s = hertz(args.rate) if args.rate else None, args.start + args.duration
    return open_recording(args.file, args.format, rate, variable=args.variable, until_s=until_s)


def run(args: argparse.Namespace) -> int:
    from ..sounding.text import describe

    with opened(args) as recording:
        readings = recording.readings(args.start, args.duration)
        finder = _finder(args, readings[0].rate or 0.0)
        report = _sound(args, readings, finder)
    text = json.dumps(report, indent=2) if args.json else describe(report, finder)
    print(text if "utf" in (sys.stdout.encoding or "").lower() else text.replace("µ", "u"))
    for warning in report["warnings"]:
        print(f"skts sound: warning: {warning}", file=sys.stderr)
    return 0


def _finder(args: argparse.Namespace, rate: float) -> "Finder":
    from ..files.recordings import hertz
    from ..phy.pilots import PilotPattern
    from ..standards.pattern.finder import PatternFinder
    from ..standards.registry import AnyFinder

    if args.pilots is None:
        if (args.fft_len, args.cp_len, args.tx_rate) != (None, None, None):
            raise ValueError("--fft-len, --cp-len and --tx-rate describe your own signal, and need --pilots")
        return AnyFinder(rate, args.standard, hertz(args.offset), args.cell, args.beam)
    if (args.standard, args.cell, args.beam) != ("auto", None, None):
        raise ValueError(
            "--standard, --cell and --beam pick a standard's signal, and do not go with --pilots"
        )
    if args.cp_len is None:
        raise ValueError("--pilots needs --cp-len, the length of the cyclic prefix")
    pattern = PilotPattern.load(args.pilots, args.fft_len)
    return PatternFinder(rate, pattern, args.cp_len, args.tx_rate and hertz(args.tx_rate), hertz(args.offset))


def _check_outputs(args: argparse.Namespace, recording: "Recording") -> None:
    taken = [args.file, args.pilots, getattr(recording.file, "name", None)]
    for option, path in (("--plot", args.plot), ("--save", args.save)):
        if path and os.path.realpath(path) in (os.path.realpath(p) for p in taken if isinstance(p, str)):
            raise ValueError(f"{option} would overwrite {path}, which this command also uses")
        taken.append(path)
    if args.plot:
        require("matplotlib", user="--plot")


def _sound(args: argparse.Namespace, readings: list["Recording"], finder: "Finder") -> dict[str, Any]:
    from tqdm import tqdm

    from ..files.atomic import replacing
    from ..files.text import naming
    from ..sounding.archive import Archive
    from ..sounding.pictures import Pictures
    from ..sounding.readings import best_reading, recording_warnings
    from ..sounding.recording import locate, snapshots
    from ..sounding.summary import Summary

    _check_outputs(args, readings[0])
    with ExitStack() as stack, naming(args.file):
        plot, save = (path and stack.enter_context(replacing(path)) for path in (args.plot, args.save))
        found = best_reading(readings, lambda reading: locate(reading, finder))
        recording = found.recording
        # Shown on a terminal only, once the work has taken a second.
        style: dict[str, Any] = {"unit": "S", "unit_scale": True, "delay": 1, "disable": None}
        bar = stack.enter_context(tqdm(total=len(recording) - found.start, leave=False, **style))
        stream = snapshots(found, finder, bar.update)
        if (first := next(stream, None)) is None:
            raise ValueError("a signal was found, but it is too weak or too short to follow")
        summary = Summary(first)
        pictures = Pictures(first, len(recording) / finder.rate) if plot else None
        folder = Path(save.name).parent if save and os.path.isfile(save.name) else None
        archive = Archive(first, folder, stack) if save else None
        for snapshot in stream:
            for gatherer in summary, pictures, archive:
                if gatherer:
                    gatherer.add(snapshot)
        about = {"format": recording.format, "sample_rate": finder.rate, "frequency_hz": recording.frequency}
        report: dict[str, Any] = summary.report() | about
        report["warnings"] = [*recording_warnings(recording), *report.get("warnings", [])]
        if pictures:
            kind = Path(args.plot).suffix[1:].lower()
            pictures.save(plot, kind if kind in _IMAGES else "png", report, summary.paths())
        if archive:
            archive.save(save, report)
    return report
