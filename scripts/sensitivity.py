"""Halves and doubles each constant of the core's tuning.h files, and writes beside it what that does.

Usage: .venv/bin/python scripts/sensitivity.py [CONSTANT ...]

It builds a copy of the core whose constants can be scaled from the environment, and runs the workloads of
tests/support/workloads.py on it. All constants take about an hour of processor time.
"""

import os
import pickle
import re
import shutil
import signal
import subprocess
import sys
import time
import traceback
import warnings
from collections.abc import Callable
from multiprocessing import get_context
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np

ROOT = Path(__file__).resolve().parents[1]
WORK = ROOT / "build" / "sensitivity"
CONSTANT = re.compile(r"^constexpr (\w+) (k\w+) = ([^;]+);.*$", re.MULTILINE)
SCALED = """#include <cstdlib>
inline double scaled(const char* name, double value) {
  return std::getenv(name) ? value * std::atof(std::getenv(name)) : value;
}
"""
REACHED = {
    "tracking.*(sc_|ScTracker)": "tracking taps",
    "tracking": "tracking",
    "search.*Jitter": "jitter|jumps$|phase noise$|EVA|fast fading",
    "average": "one symbol|12 pilots|6 pilots|slot|preamble|staggered|frame|short|tracking, preamble",
    "": "(?!tracking.)",
}
"""The workloads that a constant meets: those of the first pattern that fits its layer and its section."""
LONGEST_SECONDS = 60
LEAST_DB, LEAST_TIME_RATIO, LEAST_SECONDS = 0.1, 1.5, 0.05

Workloads = dict[str, list[Callable[[], tuple[float, float]]]]
Results = dict[str, np.ndarray]
"""Of each workload: its error and its claimed error in dB, and its processor time."""

# The pool's processes inherit these, since the runs cannot be pickled.
reached: dict[str, Workloads] = {}
usual: Results = {}


def headers(root: Path) -> list[Path]:
    return sorted(root.glob("include/gnuradio/skts/*/tuning.h"))


def build() -> Path:
    """The folder that holds the package, with a core whose constants can be scaled."""
    source = WORK / "source"
    for folder in ("cmake", "examples", "grc", "include", "lib", "python"):
        shutil.rmtree(source / folder, ignore_errors=True)
        shutil.copytree(ROOT / folder, source / folder, ignore=shutil.ignore_patterns("*.so"))
    shutil.copy(ROOT / "CMakeLists.txt", source)
    (source / "scaled.h").write_text(SCALED)
    for header in headers(source):
        header.write_text(CONSTANT.sub(r'inline const \1 \2 = scaled("\2", \3);', header.read_text()))
    ask = "from gnuradio.skts import bindings; print(bindings.instruction_set(), end='')"
    settings = {
        "Python_EXECUTABLE": sys.executable,
        "SKTS_VARIANTS": subprocess.check_output([sys.executable, "-c", ask], text=True),
        "SKTS_PYTHON_DIR": "python",
        "CMAKE_CXX_FLAGS": f"-include {source / 'scaled.h'}",
    }
    options = [f"-D{name}={value}" for name, value in settings.items()]
    for step in (
        ["-S", source, "-B", source / "build", "-G", "Ninja", *options],
        ["--build", source / "build"],
        ["--install", source / "build", "--prefix", WORK],
    ):
        subprocess.run(["cmake", *step], check=True, capture_output=step[0] != "--build")
    return WORK / "python"


def run(workloads: Workloads, environment: dict[str, str]) -> Results:
    """In a child process, since the constants are read when the core is loaded."""
    reader, writer = os.pipe()
    if os.fork() == 0:
        try:
            os.environ.update(environment)
            signal.alarm(LONGEST_SECONDS)
            results = {}
            for name, runs in workloads.items():
                began = time.process_time()
                errors = 10 * np.log10(np.sum([each() for each in runs], axis=0))
                results[name] = np.append(errors, time.process_time() - began)
            with open(writer, "wb") as pipe:
                pickle.dump(results, pipe)
        except Exception:
            traceback.print_exc()
        finally:
            os._exit(0)
    os.close(writer)
    with open(reader, "rb") as pipe:
        data = pipe.read()
    os.wait()
    if not data:
        raise RuntimeError(f"the workloads failed with {environment}")
    return pickle.loads(data)


def effect(workloads: Workloads, environment: dict[str, str]) -> str:
    try:
        changed = run(workloads, environment)
    except RuntimeError:  # As when a share exceeds one.
        return "fails"
    change = {name: changed[name] - usual[name] for name in workloads}
    for column, words in enumerate(("dB", "dB claimed")):
        name = max(change, key=lambda name: abs(change[name][column]))
        if not abs(change[name][column]) < LEAST_DB:
            return f"{change[name][column]:+.1f} {words}, {name}"
    # Times wander, so the workload that seems to have changed most takes turns with itself.
    name = max(change, key=lambda name: abs(change[name][2]) / (usual[name][2] + LEAST_SECONDS))
    one = {name: workloads[name]}
    ratio = np.median([run(one, environment)[name][2] / run(one, {})[name][2] for _ in range(3)])
    return f"{ratio:.1f} x time, {name}" if max(ratio, 1 / ratio) >= LEAST_TIME_RATIO else "-"


def measure(job: tuple[Path, str, str, str]) -> tuple[Path, str]:
    """The header of a constant, and its new line."""
    header, kind, name, value = job
    half, double = (effect(reached[name], {name: factor}) for factor in ("0.5", "2"))
    return header, f"constexpr {kind} {name} = {value};  // /2: {half}; x2: {double}"


def main(chosen: list[str]) -> None:
    sys.path[:0] = [str(build()), str(ROOT / "tests")]
    warnings.simplefilter("ignore")
    from support.workloads import workloads

    every = workloads()
    usual.update(run(every, {}))
    jobs = []
    for header in headers(ROOT):
        for section in header.read_text().split("// ----"):
            where = header.parent.name + section.partition("\n")[0]
            pattern = next(names for place, names in REACHED.items() if re.match(place, where))
            for kind, name, value in CONSTANT.findall(section):
                reached[name] = {key: runs for key, runs in every.items() if re.match(pattern, key)}
                jobs += [(header, kind, name, value)] if not chosen or name in chosen else []
    with get_context("fork").Pool() as pool:
        for header, line in pool.imap_unordered(measure, jobs):
            print(line, flush=True)
            old = rf"^{line.partition(' = ')[0]} = .*$"
            header.write_text(re.sub(old, line, header.read_text(), flags=re.MULTILINE))


if __name__ == "__main__":
    main(sys.argv[1:])
