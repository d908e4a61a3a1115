"""Compare whole links with stock and conventional receivers, on the same samples.

Each comparison prints its set-up and Markdown tables. In brackets are 95% confidence intervals.
"""

import argparse

from ..experiments import studies
from ..experiments.extras import require
from . import _trials
from ._table import print_table


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", choices=studies.LINKS, help="the comparison to run (default: all)")
    _trials.configure(parser, jobs="1")


def run(args: argparse.Namespace) -> int:
    from ..experiments.processes import workers
    from ..experiments.studies import report, runner
    from ..experiments.studies.study import Options

    trials, seed, jobs = _trials.plan(args, jobs=1, quick_trials=1)
    require("gnuradio.gr")
    options = Options(args.quick)
    with workers(jobs) as call_all:
        for name in [args.name] if args.name else studies.LINKS:
            study = studies.load(name, studies.LINKS)
            count = trials or study.trials
            print(f"{name}: {study.title.strip()}\n\nTrials a row: {count}", flush=True)
            outcomes = runner.run(study, study.cases(options), options, count, seed, call_all, name)
            for titles, *rows in report.tables(runner.summarise(outcomes)):
                print_table(titles, rows)
            print()
    return 0
