"""Sounding 5G NR by its SSBs."""

import numpy as np
import pytest
from gnuradio.skts.standards.nr.finder import NrFinder
from support import nr_signal as nr
from support.lte_signal import noise, receive
from support.sounding import assert_paths, sound

PATHS = ((0, 0, 0), (0.9, -5, 0), (1.7, -11, 0))


@pytest.mark.parametrize(
    ("cell", "spacing", "layout", "rate", "offset", "ppm", "swapped"),
    [
        (1007, 30e3, {"beams": (5,), "pss_db": 3}, 10e6, 1.117e6, 40, False),
        (0, 15e3, {"beams": (3,), "period_ms": 10}, 6e6, -873e3, -110, True),
        (413, 15e3, {"beams": (1,), "ms": 80, "period_ms": 40, "load": 0}, 3.84e6, 7.4e3, 0, False),
    ],
)
def test_finds_the_cell_anywhere_and_sounds_it(cell, spacing, layout, rate, offset, ppm, swapped):
    sent = nr.downlink(cell, spacing, **layout)
    samples = receive(sent, rate, paths=PATHS, offset=offset, ppm=ppm, snr_db=22, lead=7.7e-3)
    report = sound(samples.conj() if swapped else samples, rate)
    assert (report["standard"], report["spacing_hz"], report["iq_swapped"]) == ("NR", spacing, swapped)
    assert (report["cell_id"], report["beam"], report["reacquisitions"]) == (cell, layout["beams"][0], 0)
    assert report["frequency_offset_hz"] == pytest.approx(offset, abs=0.005 * spacing)
    assert report["clock_error_ppm"] == pytest.approx(
        1e6 * (len(samples) / len(sent[0]) * sent[1] / rate - 1), abs=2
    )
    assert report["snr_db"] == pytest.approx(22 + 1 * ("pss_db" in layout), abs=1)
    assert (report["doppler_hz"], report["warnings"]) == (None, [])
    assert_paths(report, PATHS, 0.05)


def test_each_beam_and_each_cell_is_sounded_apart():
    other = ((0, 0, 0), (1.3, -3, 0))
    samples = (
        receive(nr.downlink(77, 30e3, (1,), ms=20), paths=PATHS, snr_db=25)
        + 0.5 * receive(nr.downlink(77, 30e3, (6,), ms=20, load=0), paths=other, snr_db=None)
        + 0.25 * receive(nr.downlink(78, 30e3, (3,), ms=20, load=0), snr_db=None)
    )
    report = sound(samples, 7.68e6)
    assert report["beams"] == [{"beam": 1, "power_db": 0}, {"beam": 6, "power_db": pytest.approx(-6, abs=1)}]
    assert report["cells"][1] == {"cell_id": 78, "power_db": pytest.approx(-12, abs=1)}
    assert_paths(report, PATHS, 0.05)
    assert_paths(sound(samples, 7.68e6, "--beam", 6), other, 0.05)
    assert "78, 5G NR, 30 kHz, beam 3" in sound(samples, 7.68e6, "--cell", 78, "--standard", "NR", text=True)
    assert "beam 2 was not found, only 1, 3, 6" in sound(samples, 7.68e6, "--beam", 2)


@pytest.mark.parametrize("before", [1e-6, 17e-6])
def test_one_block_is_enough(before):
    samples = receive(nr.downlink(500, 30e3, ms=1), 15.36e6, paths=PATHS, offset=-2.2e6, snr_db=25, lead=0)
    start_s = (276 + 274 + 2) / 7.68e6 - before
    report = sound(samples, 15.36e6, "--start", start_s, "--duration", before + 145e-6)
    assert (report["cell_id"], report["clock_error_ppm"]) == (500, None)
    assert_paths(report, PATHS, 0.05)


def test_a_clean_block_keeps_its_snr():
    """An error in the CFO of 1% of the spacing would limit it to 35 dB. Nor is a lone block a spike."""
    samples = receive(nr.downlink(500, 15e3, ms=3, load=0), offset=2.2e3, snr_db=50, lead=0)
    assert sound(samples, 3.84e6)["snr_db"] == pytest.approx(50, abs=3)


def test_a_block_cut_by_the_start_is_passed_over():
    samples = receive(nr.downlink(9, 15e3), paths=PATHS, snr_db=25, lead=0)
    for start_s in 0.13e-3, 0.16e-3, 0.3e-3:
        assert_paths(sound(samples, 3.84e6, "--start", start_s), PATHS, 0.05)


def test_a_cell_as_weak_as_the_noise_is_found_and_noise_is_no_cell():
    samples = receive(nr.downlink(321, 15e3, (2,)), offset=41e3, snr_db=1)
    assert NrFinder(3.84e6).find(samples).facts["beams"] == [{"beam": 2, "power_db": 0}]
    finder, traffic = NrFinder(3.84e6), receive(nr.downlink(321, 15e3, ()))
    for samples in traffic, noise(90000), np.zeros(90000, "c8"):
        assert (finder.find(samples), finder.find_faint(samples)) == (None, None)


def test_the_estimates_and_the_picture_have_a_row_for_each_block(tmp_path):
    samples = receive(nr.downlink(9, 15e3, ms=60), paths=PATHS)
    sound(samples, 3.84e6, "--save", tmp_path / "x.npz", "--plot", tmp_path / "x.png")
    times_s = np.load(tmp_path / "x.npz")["time_s"].reshape(3, 4)
    assert times_s[:, 0] == pytest.approx(1.234e-3 + 148e-6 + 0.02 * np.arange(3), abs=2e-6)
    assert (tmp_path / "x.png").read_bytes().startswith(b"\x89PNG")


def test_a_cell_that_sends_seldom_is_found_and_its_clock_not_guessed():
    samples = receive(nr.downlink(9, 15e3, ms=45, period_ms=80, load=0), paths=PATHS, ppm=30, lead=0.025)
    report = sound(samples, 3.84e6)
    assert (report["cell_id"], report["clock_error_ppm"]) == (9, None)
