"""The LTE front end: sequences, demodulation and the cell search."""

import numpy as np
import pytest
from gnuradio.skts.phy.sync.differential import DifferentialCorrelator
from gnuradio.skts.phy.sync.timing import Timing, demodulate
from gnuradio.skts.standards.band import Spectrum
from gnuradio.skts.standards.lte import sequences
from gnuradio.skts.standards.lte.cell import Cell
from gnuradio.skts.standards.lte.finder import LteFinder
from gnuradio.skts.standards.lte.search import central_band, search
from support import lte_signal as lte
from support.sounding import assert_paths, sound

ECHOES = ((0, 0, 40), (0.6, -3, -70), (3.1, -8, 10))


def find(samples, rate):
    finder = LteFinder(rate)
    return finder.find(samples) or finder.find_faint(samples)


def signs(values):
    return "".join("+" if value > 0 else "-" for value in values)


def test_sequences_against_published_test_vectors():
    """Cell 11, from DnlinkTX/tests/*.outfile.ground of Microsoft's OTP4LTE-U (MIT licence)."""
    primary = 30000 * sequences.pss(11 % 3)[[1, 2, 3, 30, 31, 59]]
    published = [
        -29073 + 7402j,
        -21992 + 20405j,
        2241 - 29917j,
        28667 + 8842j,
        28667 + 8842j,
        -21992 + 20405j,
    ]
    np.testing.assert_allclose(primary, published, atol=1.5)
    assert [signs(row) for row in sequences.sss(11 % 3)[11 // 3]] == [
        "+--+--+-+-++++++--++++++-------+----+-++++--+-+++++-++---++++-",
        "--+------+-+++-+-+--++++---++-----++++-+---+++-+-+----+--++++-",
    ]
    carriers, values = sequences.crs(11, False, 0, np.array([0, 0]), np.array([0, 4]), 50)
    assert list(carriers[:, 0] + 300) == [5, 2]
    assert [signs(row[:12].copy().view(float)) for row in values] == [
        "++--+-+-+-+++-+++++-+-+-",
        "+++-++---++-+--++++---++",
    ]


def test_every_cell_has_the_standards_sss():
    for cell in range(504):
        np.testing.assert_array_equal(sequences.sss(cell % 3)[cell // 3], [lte.sss(cell, n) for n in (0, 5)])


@pytest.mark.parametrize("rate", [1.4e6, 1.92e6, 2.048e6, 10e6])
def test_pilots_come_out_clean_at_any_rate(rate):
    sent = lte.downlink(77, frames=1, load=1)
    samples = lte.receive(sent, rate, snr_db=None, offset=31e3, lead=0.3e-6)
    pilots = (
        Cell(77, False, False).crs_grid(6).take(samples, Timing(0.3e-6 * rate, rate, 31e3, advance_s=2.3e-6))
    )
    gains = pilots.received / pilots.values
    assert len(gains) >= 39
    assert np.angle(gains.mean()) == pytest.approx(2 * np.pi * 31e3 * 0.3e-6, abs=0.01)
    assert np.mean(abs(gains / gains.mean() - 1) ** 2) < 10**-3.3


def test_adjusting_the_timing_turns_the_carriers_as_a_delay_and_an_offset_do():
    tone = np.exp(2j * np.pi * (5 * 15e3 + 700) * np.arange(4000) / 2e6)
    timing, start = Timing(100.3, 2e6, 700, 0.2), np.array([1e-3])
    before = demodulate(tone, timing, start, 15e3, 5)[0, -1]
    after = demodulate(tone, timing.adjusted(1e-3, delay_s=1e-6, sfo=1e-9, cfo_hz=1e-3), start, 15e3, 5)[
        0, -1
    ]
    assert after / before == pytest.approx(np.exp(2j * np.pi * 5 * 15e3 * 1e-6), abs=1e-4)


def test_the_score_of_noise_and_of_a_tone_is_half_a_squared_gaussian():
    timing = Timing(0, 1.92e6)
    for samples in lte.noise(19200), np.exp(2j * np.pi * 0.1 * np.arange(19200)) + 0.01 * lte.noise(19200):
        grids = (Cell(cell, False, False).crs_grid(6) for cell in range(300))
        scores = [
            DifferentialCorrelator(grid.take(samples, timing), grid.detection_range_s).detect(0)[0]
            for grid in grids
        ]
        assert np.mean(scores) == pytest.approx(0.25, abs=0.1)  # Negative sums score 0.


@pytest.mark.parametrize(
    ("cell", "layout", "rate", "offset", "ppm", "snr_db"),
    [
        (0, {}, 1.92e6, 100e3, 50, 10),
        (503, {"extended": True, "ports": 2}, 2.048e6, -100e3, -50, 0),
        (301, {"tdd": 2, "ports": 2, "load": 1}, 2.4e6, 7.5e3, 20, -3),
        (88, {"tdd": 0, "extended": True, "ports": 4}, 1.4e6, -33e3, -20, 5),
        (146, {"tdd": 1, "blocks": 15, "ports": 4, "load": 0}, 3.2e6, 15e3, 0, None),
        (212, {"blocks": 25, "mbsfn": (1, 2, 3, 6, 7, 8)}, 5e6, 2e3, 35, 10),
    ],
)
def test_finds_the_cell(cell, layout, rate, offset, ppm, snr_db):
    sent = lte.downlink(cell, frames=8, **layout)
    samples = lte.receive(sent, rate, paths=ECHOES, snr_db=snr_db, offset=offset, ppm=ppm, lead=6.789e-3)
    lock = find(samples, rate)
    blocks = layout.get("blocks", 6)
    assert lock.facts == {
        "cell_id": cell,
        "duplex": "TDD" if "tdd" in layout else "FDD",
        "cyclic_prefix": "extended" if "extended" in layout else "normal",
        "resource_blocks": blocks,
        "resource_blocks_measured": blocks,
        "antenna_ports": layout.get("ports", 1),
        "tdd_configuration": layout.get("tdd"),
        "mbsfn_subframes": list(layout.get("mbsfn", ())),
        "cells": [{"cell_id": cell, "power_db": 0}],
    }
    assert not lock.iq_swapped
    assert lock.timing.cfo_hz == pytest.approx(offset, abs=100)
    assert lock.timing.rate == pytest.approx(len(samples) / 0.08, rel=5e-6)
    assert lock.timing.origin / rate % 0.01 == pytest.approx(6.789e-3, abs=0.7e-6)


def test_a_narrow_recording_of_a_wide_cell_gives_its_true_bandwidth():
    facts = LteFinder(1.92e6).find(lte.receive(lte.downlink(9, blocks=50, frames=2), 1.92e6)).facts
    assert (facts["resource_blocks"], facts["resource_blocks_measured"]) == (50, 8)


def test_without_the_mib_the_pilots_give_the_bandwidth(monkeypatch):
    monkeypatch.setattr("gnuradio.skts.standards.lte.pbch.decode", lambda *_: None)
    facts = LteFinder(10e6).find(lte.receive(lte.downlink(9, blocks=15, frames=2), 10e6, snr_db=5)).facts
    assert (facts["resource_blocks"], facts["antenna_ports"]) == (15, None)


def test_a_tone_and_a_handset_beside_the_receiver_do_not_hide_the_cell():
    samples = lte.receive(lte.downlink(40, tdd=1, frames=8), snr_db=5, lead=0)
    count = np.arange(len(samples))
    uplink = np.isin(count // 1920 % 5, (2, 3))
    samples += 30 * lte.noise(len(samples), 1) * uplink + 3 * np.exp(2j * np.pi * 0.0712 * count)
    facts = find(samples, 1.92e6).facts
    assert (facts["cell_id"], facts["tdd_configuration"]) == (40, 1)


@pytest.mark.parametrize(("weak", "lead", "level"), [(101, 0, -8), (106, 0, -4), (7, 3e-3, -8)])
def test_the_strongest_cell_is_taken_unless_another_is_asked_for(weak, lead, level):
    """Cell 106 has the same primary signal as cell 100, and its pilots on the same carriers."""
    samples = lte.receive(lte.downlink(100, frames=8), offset=-20e3, lead=0)
    samples += 10 ** (level / 20) * lte.receive(
        lte.downlink(weak, frames=8), snr_db=None, offset=-19.9e3, lead=lead
    )
    assert LteFinder(1.92e6).find(samples).facts["cell_id"] == 100
    facts = LteFinder(1.92e6, weak).find(samples).facts
    assert facts["cell_id"] == weak
    assert facts["cells"][1] == {"cell_id": weak, "power_db": pytest.approx(level, abs=2)}


def test_an_idle_cell_does_not_pass_for_any_other():
    """Its frames repeat exactly, so chance matches do not average out."""
    samples = lte.receive(lte.downlink(100, frames=8, load=0, ports=2), snr_db=30)
    band = central_band(Spectrum(samples, 1.92e6), 0, 0)
    for wanted in (25, 37, 145):
        assert [found.cell.cell_id for found in search(band, 0, wanted)] == [100]


def test_a_missing_cell_is_told_with_those_there_are():
    finder = LteFinder(1.92e6, 103)
    assert finder.find(lte.receive(lte.downlink(100, frames=3), snr_db=None)) is None
    assert finder.failure() == "cell 103 was not found, only 100"


@pytest.mark.parametrize("kind", ["noise", "repeating noise", "tones", "zeros"])
def test_no_cell_where_there_is_none(kind):
    count = np.arange(76800)
    samples = {
        "noise": lte.noise(len(count)),
        "repeating noise": np.resize(lte.noise(19200), len(count)),
        "tones": sum(np.exp(2j * np.pi * count * n / 128) for n in (0, 3, -20.5)),
        "zeros": 0j * count,
    }[kind]
    finder, samples = LteFinder(1.92e6), samples.astype(np.complex64)
    assert (finder.find(samples), finder.find_faint(samples)) == (None, None)


@pytest.mark.parametrize(("ports", "tdd"), [(2, None), (4, 1)])
def test_the_paths_of_all_antenna_ports_are_listed(ports, tdd):
    """Every port has the direct path, and only the last an echo."""
    layout = {"blocks": 15, "ports": ports, "tdd": tdd, "frames": 3}
    direct = lte.receive(lte.downlink(58, gains=(1, 1j, -1, -1j), **layout), snr_db=20)
    last = lte.downlink(58, gains=np.eye(4)[ports - 1], **layout)
    report = sound(direct + lte.receive(last, paths=((3, 0, 0),), snr_db=None), 3.84e6)
    assert_paths(report, ((0, 0), (3, -10 * np.log10(ports))), within_db=0.3)
    assert report["snr_db"] == pytest.approx(20 + 10 * np.log10(1 + 1 / ports), abs=0.5)
