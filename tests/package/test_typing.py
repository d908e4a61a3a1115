"""Editors and type checkers see the names that load on first use."""

import ast
import os
import re
import subprocess
import sys
from pathlib import Path

from gnuradio import skts

PROGRAM = """\
import numpy as np
from gnuradio import skts
from gnuradio.skts import OfdmTracker

found = skts.estimate_ofdm([[1]], [1], [0], fft_len=64, delay_range=(0, 8), method="em", beam=3)
spread: float = found.delay_spread
latest: skts.OfdmEstimate = OfdmTracker(fft_len=64, delay_range=(0, 8)).update(np.ones(1), [1], [0])
block = skts.ofdm_estimator(skts.PilotPattern.comb(64, 4), (0, 8))
channel = skts.fading_channel(skts.DelayProfile.standard("EVA", 1e6))
version: str = skts.__version__

skts.estimate_odfm  # attr-defined
skts.recover([1], [[1]], nois_var=1)  # call-arg
skts.ScTracker(taps="8")  # arg-type
skts.ScTracker(taps=8).update([1])  # call-arg
skts.ofdm_estimator("comb", (0, 8))  # arg-type
text: str = found.doppler  # assignment
"""


def test_the_names_for_type_checkers_are_those_that_load():
    module = ast.parse(Path(skts.__file__).read_text(encoding="utf-8"))
    (branch,) = (node for node in module.body if isinstance(node, ast.If))
    declared = {
        alias.asname: f"{skts.__name__}.{line.module}" for line in branch.body for alias in line.names
    }
    homes = skts._HOMES | {name: f"blocks.{name}" for name in skts._BLOCKS}
    assert declared == {name: f"{skts.__name__}.{homes[name]}" for name in dir(skts)}


def test_mypy_passes_a_users_program_and_catches_each_wrong_line(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    command = [sys.executable, "-m", "mypy", "--strict", f"--cache-dir={os.devnull}", "program.py"]
    report = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout
    found = re.findall(r"^program.py:(\d+): error: .*\[([\w-]+)\]$", report, re.MULTILINE)
    lines = enumerate(PROGRAM.splitlines(), 1)
    assert found == [(str(number), line.split("# ")[1]) for number, line in lines if "#" in line], report
