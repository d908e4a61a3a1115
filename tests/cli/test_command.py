"""What all commands share: help, and the advice on missing packages."""

import shlex
import subprocess
import sys

import numpy as np
import pytest
from gnuradio.skts.cli import main
from gnuradio.skts.experiments import extras

COMMANDS = ["benchmark", "compare", "demo", "doctor", "dvbt", "install-grc", "reproduce", "sound"]


def help_of(capsys, *words):
    with pytest.raises(SystemExit) as end:
        main([*words, "--help"])
    assert end.value.code == 0
    return " ".join(capsys.readouterr().out.split())


def test_help_lists_every_command(capsys):
    text = help_of(capsys)
    assert f"{{{','.join(COMMANDS)}}}" in text and "3% pilots" in text


@pytest.mark.parametrize("command", COMMANDS)
def test_help_of_each_command(capsys, command):
    text = help_of(capsys, command)
    assert text.startswith(f"usage: skts {command} ") and "%%" not in text and "%(" not in text


@pytest.mark.parametrize(
    ("module", "package", "arguments"),
    [
        ("pywt", "PyWavelets", ["reproduce", "mri"]),
        ("distributed", "distributed", ["reproduce", "accuracy", "--dask", "nowhere"]),
        ("joblib", "joblib", ["compare", "--jobs", "2"]),
        ("threadpoolctl", "threadpoolctl", ["benchmark"]),
        ("matplotlib", "matplotlib", ["sound", "x.cf32", "--rate", "1.92M", "--plot", "x.png"]),
    ],
)
def test_a_missing_package_comes_with_this_environments_pip(
    tmp_path, monkeypatch, capsys, module, package, arguments
):
    monkeypatch.chdir(tmp_path)
    np.ones(20000, "c8").tofile("x.cf32")
    monkeypatch.setitem(sys.modules, module, None)
    assert main(arguments) == 1
    (line,) = capsys.readouterr().err.splitlines()
    advice = shlex.split(line.partition("Run: ")[2])
    assert advice == [sys.executable, "-m", "pip", "install", package, f"numpy=={np.__version__}"]


@pytest.mark.parametrize("arguments", [["demo"], ["compare"], ["benchmark", "flowgraphs"]])
def test_missing_gnuradio_is_named(monkeypatch, capsys, arguments):
    monkeypatch.setitem(sys.modules, "gnuradio.gr", None)
    assert main(arguments) == 1
    assert extras.skts_command("doctor") in capsys.readouterr().err


def test_the_advised_skts_runs_though_it_is_not_on_the_path(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert subprocess.check_output(extras.skts_command("--version"), shell=True).startswith(b"skts ")
