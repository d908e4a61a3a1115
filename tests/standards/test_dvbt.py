"""The DVB-T front end and its sounding, on GNU Radio's own transmitter."""

import numpy as np
import pytest
from gnuradio.skts.phy.sync.timing import Timing, demodulate
from gnuradio.skts.standards.dvbt.acquisition import acquire
from gnuradio.skts.standards.dvbt.mode import Mode, modes
from support.dvbt_signal import broadcast
from support.lte_signal import noise, receive
from support.sounding import assert_paths, sound


@pytest.mark.parametrize("fft_len", [2048, 8192])
def test_the_pilots_are_the_stock_transmitters(fft_len):
    mode, (samples, rate) = Mode(fft_len, 8, 8e6), broadcast(fft_len, 8, 20)
    timing, grid = Timing(fft_len // 8, rate, advance_s=mode.cp_s / 2), mode.scattered_grid()
    cells = 4 / 3 * demodulate(samples, timing, grid.starts_s, mode.spacing_hz, mode.edge) * np.sqrt(fft_len)
    expected = np.zeros(cells.shape, complex)
    expected[:, mode.continual + mode.edge] = mode.pilot_values(mode.continual)
    for row, carriers, values in zip(expected, grid.carriers, grid.values, strict=True):
        row[carriers[values != 0] + mode.edge] = values[values != 0]
    np.testing.assert_allclose(cells * (abs(cells) > 1.2), expected, atol=0.02)


@pytest.mark.parametrize(
    ("mode", "rate", "offset", "ppm", "snr_db", "swapped"),
    [
        (Mode(2048, 4, 8e6), 64e6 / 7, 0, 0, 30, False),
        (Mode(2048, 8, 7e6), 10e6, -613.3e3, 120, 5, True),
        (Mode(2048, 16, 6e6), 6e6, 2.2e3, -60, 10, False),
        (Mode(2048, 32, 5e6), 12e6, 2.9e6, 30, 3, False),
        (Mode(8192, 4, 8e6), 10e6, 166.7e3, -110, 10, False),
        (Mode(8192, 8, 8e6), 64e6 / 7, -558, 100, 3, True),
        (Mode(8192, 16, 6e6), 8e6, 41e3, 0, 20, False),
        (Mode(8192, 32, 7e6), 8e6, -90e3, -40, 5, False),
    ],
)
def test_acquires_every_mode_with_an_echo(mode, rate, offset, ppm, snr_db, swapped):
    sent, lead = broadcast(mode.fft_len, mode.guard, 20, mode.bandwidth_hz), 2.37 * mode.symbol_s
    paths = ((0, 0, 0), (0.8e6 * mode.cp_s, -2, 0))
    samples = receive(sent, rate, paths=paths, offset=offset, ppm=ppm, snr_db=snr_db, lead=lead)
    found = acquire(samples.conj() if swapped else samples, rate, modes(rate))
    assert (found.mode, found.iq_swapped) == (mode, swapped)
    true_rate = len(samples) / len(sent[0]) * sent[1]
    assert found.timing.rate == pytest.approx(true_rate, rel=found.sfo_error)
    assert found.timing.cfo_hz == pytest.approx(offset * true_rate / rate, abs=0.03 * mode.spacing_hz)
    middle_s = found.timing.time_s((lead + mode.cp_s + 8 * mode.symbol_s) * true_rate)
    assert np.exp(2j * np.pi * middle_s / (4 * mode.symbol_s)) == pytest.approx(1, abs=2e-3)


@pytest.mark.parametrize(
    ("fft_len", "guard", "symbols", "paths"),
    [
        (2048, 4, 96, ((0, 0, 0), (0.4, -9, 0), (50, -3, 0))),
        (2048, 4, 96, ((-48, -4, 0), (0, 0, 0), (4.2, -12, 0))),
        (2048, 32, 96, ((-2, -6, 30), (0, 0, -30), (3, -10, 0))),
        (8192, 8, 20, ((-31, -15, 0), (0, 0, 0), (70.3, -1.5, 0))),
    ],
)
def test_sounds_a_single_frequency_network(fft_len, guard, symbols, paths):
    """With the longest guard, the pilots take an echo of 50 µs for one of -24.7 µs, and -48 for 26.7."""
    samples = receive(broadcast(fft_len, guard, symbols), 10e6, paths=paths, offset=-37e3, ppm=20, snr_db=25)
    report = sound(samples, 10e6)
    assert (report["standard"], report["guard_interval"]) == ("DVB-T", f"1/{guard}")
    assert (report["mode"], report["bandwidth_hz"]) == (f"{fft_len // 1024}k", 8e6)
    assert report["spacing_hz"] == pytest.approx(64e6 / 7 / fft_len)
    assert report["snr_db"] == pytest.approx(25, abs=1.5)
    assert report["frequency_offset_hz"] == pytest.approx(-37e3, abs=30)
    assert report["warnings"] == []
    assert_paths(report, paths, 0.03)


@pytest.mark.parametrize("first", [12, 40])
def test_two_lost_symbols_leave_the_timing_but_not_the_pilots(first):
    """The continual pilots still match, and must not hold the lock."""
    samples, rate = broadcast(2048, 32, 200)
    paths, kept = ((0, 0, 0), (3, -6, 0)), np.r_[: first * 2112, (first + 2) * 2112 : len(samples)]
    report = sound(receive((samples[kept], rate), paths=paths, snr_db=3, lead=0), rate)
    assert (report["reacquisitions"], report["snr_db"]) == (1, pytest.approx(3, abs=0.5))
    assert_paths(report, paths)


def test_an_offset_picks_one_of_two_channels():
    low, high = (broadcast(2048, guard, 20 * (guard + 1) // guard, 6e6) for guard in (4, 32))
    low, high = receive(low, 16e6, offset=-3e6), receive(high, 16e6, offset=3e6, snr_db=None)
    samples = low[: len(high)] + 0.5 * high[: len(low)]
    assert "DVB-T, 6 MHz, 2k, guard 1/4" in sound(samples, 16e6, text=True)
    report = sound(samples, 16e6, "--offset", "3.1M", "--standard", "dvb-t")
    assert (report["guard_interval"], report["frequency_offset_hz"]) == ("1/32", pytest.approx(3e6, abs=30))


def test_nothing_is_acquired_from_noise_tones_or_other_ofdm():
    count = np.arange(150000)
    other = np.fft.ifft(noise(60 * 2048).reshape(60, -1), norm="ortho")
    for samples in (
        noise(len(count)),
        np.exp(0.1j * count),
        0 * count,
        np.hstack([other[:, -512:], other]).ravel(),
    ):
        assert acquire(samples.astype("c8"), 64e6 / 7, modes(64e6 / 7)) is None
