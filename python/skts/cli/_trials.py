"""The options that `skts reproduce` and `skts compare` share: how many trials, which, and where."""

import argparse
from typing import NamedTuple

from ..estimation import checks


class Plan(NamedTuple):
    trials: int | None
    """None: the study's own number."""
    seed: int
    jobs: int
    """-1: one a core."""


def configure(parser: argparse.ArgumentParser, jobs: str) -> "argparse._MutuallyExclusiveGroup":
    """`jobs` says the default of --jobs in words. Returns that option's group."""
    add = parser.add_argument
    add("--quick", action="store_true", help="a few small cases only, to see that it runs")
    add("--trials", type=int, metavar="N", help="trials for each point (default: the study's own, 4 to 100)")
    add("--seed", type=int, default=0, help="chooses signals, channels and noise (default: 0)")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--jobs", type=int, metavar="N", help=f"processes to use (default: {jobs})")
    return where


def plan(args: argparse.Namespace, jobs: int, quick_trials: int) -> Plan:
    """The checked options. `jobs` and `quick_trials` are the defaults of --jobs and of --quick's trials."""
    usual = quick_trials if args.quick else None
    return Plan(
        usual if args.trials is None else checks.integer("--trials", args.trials, 1),
        checks.integer("--seed", args.seed, 0),
        jobs if args.jobs is None else checks.integer("--jobs", args.jobs, 1),
    )
