"""Recover a fading channel from 3% pilots, in a flowgraph, and draw it.

The link is the paper's: 1024 carriers of which 600 are used, a prefix of 256, 15.36 MS/s, and pilots on
every third symbol. The estimator is told neither the paths, nor the Doppler, nor the noise.
"""

import argparse
import contextlib

from ..estimation import checks
from ..experiments.extras import require

MAX_SYMBOLS = 5000


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--profile", default="ETU", help="EPA, EVA, ETU, TDLA30, TDLB100 or TDLC300 (default %(default)s)")
    add("--snr", type=float, default=25, metavar="DB", help="of one carrier (default %(default)s)")
    add("--doppler", type=float, default=100, metavar="HZ", help="largest shift (default %(default)s)")
    add("--pilots", type=int, default=54, metavar="N", help="in a pilot symbol (default %(default)s)")
    add("--symbols", type=int, default=600, metavar="N", help="OFDM symbols to send (default %(default)s)")
    add("--mode", choices=("smooth", "track"), default="smooth", help="track is causal (default %(default)s)")
    add("--method", choices=checks.METHODS, default="auto", help="em is the paper's (default %(default)s)")
    add("--seed", type=int, default=0, help="of the data, the channel and the noise (default %(default)s)")
    add("--plot", default="skts-demo.png", metavar="PNG", help='the picture, or "" (default %(default)s)')


def run(args: argparse.Namespace) -> int:
    require("gnuradio.gr")
    from ..channels.profiles import STANDARD, DelayProfile
    from ..experiments import loopback, loopback_plot
    from ..files.atomic import replacing
    from ..phy.pilots import PilotPattern

    name = checks.choice("--profile", args.profile.upper(), STANDARD)
    snr_db = checks.number("--snr", args.snr, -50, 200)
    doppler_hz = checks.number("--doppler", args.doppler, 0, loopback.SYMBOL_RATE)
    pilots = checks.integer("--pilots", args.pilots, 1, loopback.CARRIERS - 1)
    symbols = checks.integer("--symbols", args.symbols, 1, MAX_SYMBOLS)
    seed = checks.integer("--seed", args.seed, 0)
    profile = DelayProfile.standard(name, loopback.SAMP_RATE)
    pattern = PilotPattern.random(loopback.FFT_LEN, pilots, every=loopback.EVERY, occupied=loopback.CARRIERS)
    share = pilots / loopback.CARRIERS / loopback.EVERY
    title = f"{name} channel, Doppler {doppler_hz:g} Hz, SNR {snr_db:g} dB, {share:.1%} pilots"
    drawing, obstacle = bool(args.plot), ""
    try:
        require(*["matplotlib"] * drawing, user="it")
    except ImportError as error:
        drawing, obstacle = False, str(error)

    with replacing(args.plot) if drawing else contextlib.nullcontext() as file:
        print(f"{title}; {symbols} OFDM symbols of uncoded 16-QAM\n", flush=True)
        outcomes = loopback.run(
            pattern, profile, doppler_hz, snr_db, symbols, seed, mode=args.mode, method=args.method
        )
        print(f"{'Equalised with':<16}{'NMSE (dB)':>10}{'Bit error rate':>17}")
        for receiver, outcome in outcomes.items():
            nmse = "-" if outcome.nmse_db is None else f"{outcome.nmse_db:.1f}"
            print(f"{receiver:<16}{nmse:>10}{outcome.bit_error_rate:>17.2e}")
        print("\nLeast squares uses the same pilots, with linear interpolation.")
        if file:
            loopback_plot.draw(outcomes, title, profile.max_delay, file)
    if drawing:
        print(f"Saved the picture as {args.plot}")
    elif obstacle:
        print(f"No picture: {obstacle}")
    return 0
