"""`skts benchmark` runs and reports every row. No test depends on how fast anything is."""

from functools import partial

import numpy as np
import pytest
from gnuradio.skts.bindings import instruction_set
from gnuradio.skts.cli import main
from gnuradio.skts.experiments.benchmarks import memory, soak
from gnuradio.skts.experiments.processes import in_fresh_process


def benchmark(capsys, part):
    """The value of each row."""
    assert main(["benchmark", part, "--quick"]) == 0
    machine, _, titles, _, *rows = capsys.readouterr().out.splitlines()
    assert f"instruction set {instruction_set()}" in machine
    assert titles.replace("|", " ").split() == [part, "measured", "unit"]
    return {cells[1].strip(): float(cells[2]) for cells in (row.split("|") for row in rows)}


def test_estimators_are_timed_on_right_answers(capsys):
    rows = benchmark(capsys, "estimators")
    for name in ["estimate_ofdm from cold", "OfdmTracker", 'recover(method="em")', "ScTracker, 100 taps"]:
        assert 0 < rows[name] < np.inf
        assert rows[f"{name}: NMSE"] < -18


def test_scaling_reports_time_and_memory(capsys):
    rows = benchmark(capsys, "scaling")
    for name in ["estimate_ofdm, 2 times the batch length", "OfdmTracker, 2 times the stream length"]:
        assert 0 < rows[f"{name}: time"] < np.inf
        assert rows[f"{name}: peak memory"] > 0


def test_latency_is_of_a_tracker_that_follows_each_channel(capsys):
    rows = benchmark(capsys, "latency")
    for channel in ["EVA", "clusters", "100 paths"]:
        assert 1 < rows[f"OfdmTracker, {channel}: slowest of 300 updates"] < 300
        assert rows[f"OfdmTracker, {channel}: NMSE when settled"] < -15


def test_the_timed_sounders_hold_the_generated_cell(capsys):
    rows = benchmark(capsys, "sounders")
    for name in ["lte_sounder", "channel_sounder"]:
        assert 0 < rows[f"{name}, 20 MHz"] < np.inf
        assert rows[f"{name}, 20 MHz: SNR"] == pytest.approx(20, abs=1)


def by_name(figures):
    return {figure.what.split(": ")[1]: figure.value for figure in figures}


@pytest.mark.parametrize("mode", ["smooth", "track"])
def test_estimator_keeps_its_accuracy_and_its_memory_over_a_long_stream(mode):
    rows = by_name(soak.estimator_soak(mode, 50_000))
    # Nine paths from 60 pilots at 20 dB leave -28 dB before any smoothing, and prediction costs a little.
    assert rows["NMSE"] < -27 and rows["NMSE spread"] < 1.5
    # The flowgraph's queues hold up to 8 MB. Keeping each symbol's pilots would add 30 MB.
    assert rows["growth in use"] < 10


@pytest.mark.parametrize("mode", ["smooth", "track"])
def test_estimator_alone_has_no_small_leak(mode):
    # Over these 4000 pilot symbols, one tiny array for each would add 0.5 MB, and their received values 4 MB.
    assert by_name(soak.stream_soak(mode, 20_000))["growth allocated"] < 0.25


def test_allocated_memory_shows_a_small_leak():
    before, held = memory.allocated_mb(), [np.ones(4) for _ in range(4000)]
    assert 0.25 < memory.allocated_mb() - before < 2 and held


@pytest.mark.parametrize("name", soak.LINKS)
def test_soaked_link_delivers_packets(name):
    # A 500-byte packet takes under 10,000 samples in each link.
    assert by_name(soak.link_soak(name, 200_000))["goodput"] > 0.3


def test_memory_in_use_rises_and_falls_with_what_is_held():
    before, held = memory.in_use_mb(), np.ones(10**7)
    assert memory.in_use_mb() - before == pytest.approx(held.nbytes / 1e6, abs=10)
    del held
    assert memory.in_use_mb() - before == pytest.approx(0, abs=10)


def test_unknown_part_is_named(capsys):
    assert main(["benchmark", "everything"]) == 1
    assert "PART must be one of" in capsys.readouterr().err


def test_a_failure_in_a_fresh_process_is_reported():
    with pytest.raises(ChildProcessError, match="ZeroDivisionError"):
        in_fresh_process(partial(divmod, 1, 0))


def test_antennas_report_time_and_memory(capsys):
    rows = benchmark(capsys, "antennas")
    for name in ["estimate_ofdm", "OfdmTracker"]:
        one, two = (
            rows[f"{name}, {count}: time for 30 pilot symbols"] for count in ("1 antenna", "2 antennas")
        )
        assert rows[f"{name}, 2 antennas: time"] == pytest.approx(two / one, rel=0.02)
        assert rows[f"{name}, 2 antennas: peak memory"] > 0
