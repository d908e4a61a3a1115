"""`skts reproduce`: its statistics, its files, and the orderings that every quick study must show."""

import csv
import sys

import numpy as np
import pytest
from gnuradio.skts.cli import main
from gnuradio.skts.experiments import scenarios, studies
from gnuradio.skts.experiments.studies import estimators, pilots, runner
from gnuradio.skts.experiments.studies.coded import Payload
from gnuradio.skts.experiments.studies.study import BER, EXCESS, NMSE, OVERCONFIDENCE, SECONDS
from matplotlib.image import imread
from numpy.testing import assert_allclose


def reproduce(folder, name, *arguments, jobs=1):
    """The rows of the CSV file of a quick run."""
    assert main(["reproduce", name, "--quick", "--jobs", str(jobs), "--out", str(folder), *arguments]) == 0
    with (folder / f"{name}.csv").open() as file:
        return list(csv.DictReader(file))


def means(rows, metric=NMSE):
    chosen = [row for row in rows if row["metric"] == metric]
    return {
        method: np.mean([float(row["value"]) for row in chosen if row["method"] == method])
        for method in {row["method"] for row in chosen}
    }


# In each pair the first must have the lower NMSE.
ORDERINGS = {
    "synthetic": ["oracle ksbl", "auto rw1l-df", "skts rw1l-df", "rw1l-df omp", "omp kalman"],
    "fixed-matrix": ["oracle ksbl", "auto omp", "skts kalman"],
    "iterations": ["oracle skts", "auto ksbl-em", "ksbl ksbl-em"],
    "ofdm": ["bound oracle", "auto omp", "skts omp", "ksbl kalman"],
    "lte": ["bound oracle", "auto skts", "skts kalman"],
    "real-time": ["causal-bound rt-skts", "auto-track omp", "rt-skts kalman", "oracle omp"],
    "single-carrier": ["oracle rt-skts", "auto kalman", "skts rls"],
    "mri": ["oracle bpdn", "skts bpdn", "auto bpdn"],
    "accuracy": ["bound causal-bound", "auto wiener", "auto-track interpolation", "wiener-span wiener"],
    "pilots": ["bound auto", "auto wiener"],
    "antennas": ["bound auto", "auto auto-alone", "auto somp"],
}


@pytest.mark.parametrize("name", studies.NAMES)
def test_quick_study(tmp_path, capsys, name):
    rows = reproduce(tmp_path, name)
    errors = means(rows)
    for better, worse in map(str.split, ORDERINGS[name]):
        assert errors[better] < errors[worse], (better, worse, errors)
    for row in rows:
        assert (row["trials"], row["seed"], row["version"]) == ("2", "0", "1")
        assert row["value"] == "0" or float(row["low"]) <= float(row["value"]) <= float(row["high"])
    assert imread(tmp_path / f"{name}.png").std() > 0.05
    assert not capsys.readouterr().err
    if name == "lte":
        assert means(rows, BER)["perfect"] < means(rows, BER)["kalman"]
    if name == "iterations":
        assert set(means(rows, SECONDS)) == set(errors)
    if name == "mri":
        assert rows[0]["panel"].startswith("generated phantom")
        assert imread(tmp_path / "mri-images.png").std() > 0.05
    if name == "accuracy":
        assert_allclose(means(rows, EXCESS)["auto"], errors["auto"] - errors["bound"], atol=2e-3)
    if name == "pilots":
        assert_allclose(means(rows, OVERCONFIDENCE)["auto"], errors["auto"] - errors["auto-claim"], atol=2e-3)
        assert errors["wiener"] < -pilots.SNR_DB


@pytest.mark.parametrize("layout", pilots.LAYOUTS.values())
def test_a_layout_holds_as_many_pilots_as_the_axis_says(layout):
    for count in pilots.COUNTS:
        band, carriers = layout.place(count)
        assert carriers.shape == (len(layout.times), count / len(layout.times))
        assert np.isin(carriers, band).all() and len(band) <= pilots.FFT_LEN


def test_figures_depend_on_the_seed_but_not_on_workers_or_other_methods(tmp_path):
    both = reproduce(tmp_path, "synthetic", "--methods", "omp,oracle")
    alone = reproduce(tmp_path, "synthetic", "--methods", "oracle", jobs=2)
    assert alone == [row for row in both if row["method"] == "oracle"]
    assert means(reproduce(tmp_path, "synthetic", "--methods", "oracle", "--seed", "1")) != means(alone)


def test_one_trial_has_no_interval(tmp_path):
    rows = reproduce(tmp_path, "synthetic", "--methods", "oracle", "--trials", "1")
    assert {(row["low"], row["high"], row["trials"]) for row in rows} == {("", "", "1")}


def test_interval_covers_the_true_ratio_95_times_in_100():
    rng = np.random.default_rng(0)
    totals = rng.gamma(10, size=(2000, 10))
    amounts = totals * rng.gamma(5, 0.3 / 5, totals.shape)
    _, low, high = np.transpose([runner.ratio_interval(shares) for shares in np.dstack([amounts, totals])])
    assert 0.93 < np.mean((low < 0.3) & (high > 0.3)) < 0.97


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["figure-9"], "NAME must be one of 'synthetic'"),
        (["--methods", "auto,best"], "--methods must be one of"),
        (["--trials", "0"], "--trials must be at least 1"),
        (["--jobs", "0"], "--jobs must be at least 1"),
        (["--seed", "-1"], "--seed must be at least 0"),
        (["ofdm", "--images", "heart.npy"], "--images is for the study mri"),
        (["--images", "absent.npy"], "absent.npy"),
        (["--out", "file/below"], "cannot write in the folder"),
    ],
)
def test_bad_arguments_fail_before_any_trial(tmp_path, monkeypatch, capsys, arguments, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").touch()
    assert main(["reproduce", *arguments]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line


def test_progress_shows_on_a_terminal(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    reproduce(tmp_path, "iterations", "--methods", "oracle")
    assert "0/2" in capsys.readouterr().err


def test_a_study_writes_all_its_files_or_none(tmp_path, capsys):
    (tmp_path / "iterations.csv").write_text("old")
    (tmp_path / "iterations.png").mkdir()
    assert (
        main(["reproduce", "iterations", "--quick", "--jobs=1", "--methods=oracle", f"--out={tmp_path}"]) == 1
    )
    assert "iterations.png" in capsys.readouterr().err
    assert (tmp_path / "iterations.csv").read_text() == "old" and len(list(tmp_path.iterdir())) == 2


def test_scenarios_have_the_stated_snr():
    rng = np.random.default_rng(0)
    problem, truth = scenarios.synthetic(rng, 10, 0.0, 40, 300)
    clean = np.einsum("tnm,tm->tn", problem.matrices, truth.signal)
    assert_allclose(np.var(clean) / np.var(problem.y - clean), 10, rtol=0.1)
    case = scenarios.sounding(rng, scenarios.draw_profile(rng, "8 taps"), 10, 0.2, 32, 300, used=1024)
    clean = case.pilots * np.take_along_axis(case.response()[case.times], case.carriers + 512, 1)
    assert_allclose([np.var(clean), np.var(case.received - clean)], [1, 0.1], rtol=0.1)
    assert_allclose(case.tap_powers()[case.profile.delays.astype(int)], 1 / 8)
    assert_allclose(case.last(5).response(), case.response()[-13:])


def test_bound_of_a_still_path_is_the_shrunken_mean():
    case = scenarios.sounding(np.random.default_rng(0), scenarios.DelayProfile([0], [1]), 0, 0, 3, 4)
    running = np.cumsum(np.sum(case.received / case.pilots, axis=1)) / (3 * np.arange(1, 5) + 1)
    assert_allclose(estimators.bound(case), np.full((10, 600), running[-1]))
    assert_allclose(estimators.bound(case, np.arange(4))[:, 0], running)


def test_payload_has_the_error_rate_of_its_code():
    """With soft decisions, this code is known to lose about 6 bits in 1000 at Eb/N0 = 2 dB."""
    rng = np.random.default_rng(0)
    case = scenarios.sounding(
        rng, scenarios.DelayProfile([0], [1]), 2, 0, 32, used=1024, gains=np.ones((88, 1))
    )
    payload = Payload(rng, case)
    assert payload.bits.shape == (7, 11674)
    assert 3e-3 < payload.errors(case.response()) / payload.bits.size < 1e-2
