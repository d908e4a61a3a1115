"""Pilot symbols are summed only where that loses nothing."""

import numpy as np
import pytest
from gnuradio.skts.phy.sync.grid import Pilots
from gnuradio.skts.sounding import averaging
from gnuradio.skts.standards.lte.cell import Cell
from support import lte_signal as lte
from support.sounding import sound

GRID = Cell(7, False, False).crs_grid(50)
ROWS = np.arange(120) % 40
TIMES_S = GRID.starts_s[ROWS] + np.arange(120) // 40 * GRID.period_s


def pilots(paths, snr_db):
    """Each path is (delay in µs, power in dB, Doppler shift in Hz)."""
    carriers, values = GRID.carriers[ROWS], GRID.values[ROWS]
    response = sum(
        10 ** (db / 20) * np.exp(2j * np.pi * (hz * TIMES_S[:, None] - 15e-3 * us * carriers))
        for us, db, hz in paths
    )
    noise = 10 ** (-snr_db / 20) * lte.noise(values.size).reshape(values.shape)
    return Pilots(15e3, 40, np.arange(120), TIMES_S, carriers, values, values * response + noise)


@pytest.mark.parametrize("snr_db", [-5, 10, 60])
def test_a_still_channel_is_summed_and_the_noise_keeps_its_variance(snr_db):
    heard = pilots([(0, 0, 0), (2.2, -6, 0)], snr_db)
    sums = averaging.summed(heard, averaging.spans(heard))
    assert sums.values.shape == (15, 200)
    response = 1 + 10 ** (-6 / 20) * np.exp(-2j * np.pi * 15e-3 * 2.2 * sums.carriers)
    errors = sums.received - sums.values * response
    assert np.mean(abs(errors) ** 2) == pytest.approx(10 ** (-snr_db / 10), rel=0.06)


@pytest.mark.parametrize("moving", [(0, 0, 200), (3, -28, 300), (3, -28, 900)], ids=str)
def test_nothing_is_summed_if_even_a_faint_echo_moves_fast(moving):
    assert averaging.spans(pilots([(0, 0, 0), moving], 20)) is None


def test_the_saved_response_follows_the_phase_noise_of_each_symbol(tmp_path):
    sent = lte.downlink(123, blocks=25, frames=3)
    samples = lte.receive(sent, snr_db=35, lead=0)
    phases = 0.04 * np.sin(2 * np.pi * 700 / sent[1] * np.arange(len(samples)))
    report = sound(samples * np.exp(1j * phases), sent[1], "--save", tmp_path / "saved.npz")
    assert report["snr_db"] == pytest.approx(35, abs=1)
    with np.load(tmp_path / "saved.npz") as saved:
        middles = np.rint((saved["time_s"] + 33e-6) * sent[1]).astype(int)
        rest = np.unwrap(np.angle(saved["response"][:, 150])) - phases[middles]
    assert len(rest) > 110 and np.diff(rest).std() < 0.005


@pytest.mark.parametrize(
    "paths", [((0, 0, 0), (10, -3, 0)), ((0, 0, 40), (2, -3, -40), (11.5, -15, 0))], ids=str
)
def test_sums_make_no_path_at_an_alias_of_one_comb(paths):
    report = sound(lte.receive(lte.downlink(123, blocks=25, frames=3), 6e6, paths=paths), 6e6)
    assert [path["delay_us"] for path in report["paths"]] == pytest.approx([p[0] for p in paths], abs=0.05)


@pytest.mark.parametrize("seed", range(3))
def test_an_oscillator_that_wanders_shows_no_doppler(seed):
    sent = lte.downlink(123, blocks=25, frames=3, tdd=2)
    samples = lte.receive(sent, paths=((0, 0, 0), (2.2, -6, 0)), snr_db=30, offset=1234)
    phases = np.cumsum(np.random.default_rng(seed).normal(0, 2e-4, len(samples)))
    report = sound(samples * np.exp(1j * phases), sent[1])
    slope = np.polyfit(np.arange(len(phases)) / sent[1], phases, 1)[0] / (2 * np.pi)
    assert report["doppler_hz"] < 1 and report["frequency_offset_hz"] == pytest.approx(1234 + slope, abs=0.3)
