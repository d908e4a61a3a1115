"""Run the paper's experiments, and the accuracy studies of the default method.

Each study writes NAME.png and NAME.csv. The same seed gives the same figures, whatever the workers.
"""

import argparse
from pathlib import Path

from ..estimation import checks
from ..experiments import studies
from ..experiments.extras import require
from . import _trials


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "names",
        nargs="*",
        metavar="NAME",
        help=f"{', '.join(studies.NAMES)} (default: all, some minutes each)",
    )
    add("--out", type=Path, default=Path("out"), metavar="FOLDER", help="where to write (default: out)")
    add("--methods", metavar="A,B", help="run only these, as the CSV files name them; for example auto,skts")
    add(
        "--images",
        type=Path,
        metavar="FILE",
        help="for mri: frames in .npy, .npz or .mat (default: a phantom)",
    )
    where = _trials.configure(parser, jobs="one a core")
    where.add_argument("--dask", metavar="ADDRESS", help="run the trials on this Dask scheduler's cluster")


def run(args: argparse.Namespace) -> int:
    from ..experiments.processes import workers
    from ..experiments.studies import report, runner
    from ..experiments.studies.study import METHODS, Options

    names = [checks.choice("NAME", name, studies.NAMES) for name in args.names or studies.NAMES]
    methods = list(METHODS) if args.methods is None else args.methods.split(",")
    methods = [checks.choice("--methods", method.strip(), METHODS) for method in methods]
    trials, seed, jobs = _trials.plan(args, jobs=-1, quick_trials=2)
    if args.images and "mri" not in names:
        raise ValueError("--images is for the study mri, which is not among those named")
    options = Options(args.quick, methods, args.images)
    chosen = {name: studies.load(name) for name in names}
    # Whatever can fail should do so now, not after minutes of trials.
    require("matplotlib", "joblib", "threadpoolctl", *(need for s in chosen.values() for need in s.needs))
    cases = {name: list(study.cases(options)) for name, study in chosen.items()}
    report.prepare(args.out)
    with workers(jobs, args.dask) as call_all:
        for name, study in chosen.items():
            outcomes = runner.run(study, cases[name], options, trials or study.trials, seed, call_all, name)
            paths = report.write(args.out / name, study, outcomes, seed)
            print(f"{name}: {', '.join(map(str, paths)) or 'has none of the chosen methods'}", flush=True)
    return 0
