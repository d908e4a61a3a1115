"""`skts benchmark` runs and reports every row. No test depends on how fast anything is."""

import sys

import numpy as np
import pytest
from gnuradio.skts.bindings import instruction_set
from gnuradio.skts.cli import main
from gnuradio.skts.experiments.benchmarks import memory, soak
from gnuradio.skts.experiments.benchmarks.measure import Figure


def benchmark(capsys, part):
    """The value of each row."""
    assert main(["benchmark", part, "--quick"]) == 0
    machine, _, _, _, *rows = capsys.readouterr().out.splitlines()
    assert f"instruction set {instruction_set()}" in machine
    return {cells[1].strip(): float(cells[2]) for cells in (row.split("|") for row in rows)}


def test_estimators_are_timed_on_right_answers(capsys):
    rows = benchmark(capsys, "estimators")
    for name in ["estimate_ofdm from cold", "OfdmTracker", 'recover(method="em")', "ScTracker, 100 taps"]:
        assert 0 < rows[name] < np.inf
        assert rows[f"{name}: NMSE"] < -18


def test_scaling_reports_time_and_memory(capsys):
    rows = benchmark(capsys, "scaling")
    for name in ["estimate_ofdm, 2 times the block length", "OfdmTracker, 2 times the stream length"]:
        assert 0 < rows[f"{name}: time"] < np.inf
        assert rows[f"{name}: peak memory"] > 0


def by_name(figures):
    return {figure.what.split(": ")[1]: figure.value for figure in figures}


@pytest.mark.parametrize("mode", ["smooth", "track"])
def test_estimator_keeps_its_accuracy_and_its_memory_over_a_long_stream(mode):
    rows = by_name(soak.estimator_soak(mode, 50_000))
    # Nine paths from 60 pilots at 20 dB leave -28 dB before any smoothing, and prediction costs a little.
    assert rows["NMSE"] < -27 and rows["NMSE spread"] < 1.5
    # Keeping one vector for each symbol would add 290 MB.
    assert rows["growth in use"] < 40


@pytest.mark.parametrize("name", soak.LINKS)
def test_soaked_link_delivers_packets(name):
    # A 500-byte packet takes under 10,000 samples in each link.
    assert by_name(soak.link_soak(name, 200_000))["goodput"] > 0.3


def test_memory_in_use_rises_and_falls_with_what_is_held():
    before, held = memory.in_use_mb(), np.ones(10**7)
    assert memory.in_use_mb() - before == pytest.approx(held.nbytes / 1e6, abs=10)
    del held
    assert memory.in_use_mb() - before == pytest.approx(0, abs=10)


@pytest.mark.parametrize(
    ("figure", "verdict"),
    [
        (Figure("a", 3), ""),
        (Figure("a", 3, goal=2), "at least 2"),
        (Figure("a", 3, goal=4), "at least 4: MISSED"),
        (Figure("a", 3, goal=2, at_most=True), "at most 2: MISSED"),
        (Figure("a", np.nan, goal=2, at_most=True), "at most 2: MISSED"),
    ],
)
def test_verdict(figure, verdict):
    assert figure.verdict == verdict


def test_unknown_part_and_missing_gnuradio_are_named(monkeypatch, capsys):
    assert main(["benchmark", "everything"]) == 1
    assert "PART must be one of" in capsys.readouterr().err
    monkeypatch.setitem(sys.modules, "gnuradio.gr", None)
    assert main(["benchmark", "flowgraphs"]) == 1
    assert "skts doctor" in capsys.readouterr().err
