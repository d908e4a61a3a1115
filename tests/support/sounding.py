"""`skts sound` on samples, for the tests of each standard."""

import contextlib
import io
import json
import tempfile
from pathlib import Path

import pytest
from gnuradio.skts.cli import main


def sound(samples, rate, *options, text=False):
    """The command's JSON or its `text`; or else its complaint."""
    out, err = io.StringIO(), io.StringIO()
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
    ):
        samples.astype("c8").tofile(path := Path(folder, "x.cf32"))
        status = main(
            [
                "sound",
                str(path),
                "--format",
                "cf32",
                "--rate",
                str(rate),
                *["--json"] * (not text),
                *map(str, options),
            ]
        )
    return err.getvalue() if status else out.getvalue() if text else json.loads(out.getvalue())


def assert_paths(report, paths, within_us=0.1, within_db=1.0):
    """`paths` are (delay in µs, power in dB, ...), against the strongest."""
    strong = [path for path in report["paths"] if path["power_db"] > -22]
    for column, (key, within) in enumerate((("delay_us", within_us), ("power_db", within_db))):
        assert [path[key] for path in strong] == pytest.approx([p[column] for p in paths], abs=within), report
