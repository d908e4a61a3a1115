"""Sounding the ionosphere with DRM."""

import numpy as np
import pytest
from support.drm_signal import broadcast
from support.lte_signal import noise, receive
from support.sounding import assert_paths, sound


@pytest.mark.parametrize(
    ("mode", "edges", "bandwidth", "rate", "offset", "paths"),
    [
        ("A", (-102, 102), 9000, 12e3, -286, ((0, 0, 0.2), (700, -4, -0.3), (1900, -10, 0))),
        ("A", (2, 114), 5000, 24e3, 5432, ((-1200, -5, 0), (0, 0, 0.1))),
        ("B", (-103, 103), 10000, 12e3, 19, ((0, 0, 0.5), (2100, -3, -0.5), (4000, -12, 1))),
        ("B", (-87, 279), 18000, 48e3, -9000, ((-4400, -3, 0.3), (0, 0, 0))),
        ("C", (-69, 69), 10000, 20250, 1234, ((0, 0, 1), (4500, -2, -1))),
        ("D", (-44, 44), 10000, 12e3, -53, ((-6000, -3, 2), (-2500, -6, 0), (0, 0, -1))),
        ("D", (-43, 135), 20000, 44.1e3, 0, ((0, 0, 0), (6000, -6, 2))),
    ],
)
def test_sounds_the_layers_in_every_mode(mode, edges, bandwidth, rate, offset, paths):
    samples = receive(
        broadcast(mode, *edges), rate, paths=paths, offset=offset, ppm=90, snr_db=25, lead=0.123
    )
    report = sound(samples, rate)
    assert (report["standard"], report["mode"], report["bandwidth_hz"]) == ("DRM", mode, bandwidth)
    assert report["frequency_offset_hz"] == pytest.approx(offset, abs=1.5)
    assert report["clock_error_ppm"] == pytest.approx(1e6 * (len(samples) / rate / 2.4 - 1), abs=5)
    assert report["snr_db"] == pytest.approx(25, abs=2.5)
    assert report["warnings"] == []
    assert_paths(report, paths, 20)


def test_is_found_swapped_among_am_stations_wherever_it_starts():
    paths = ((0, 0, 0.2), (1500, -5, -0.2))
    samples = receive(broadcast("B", -103, 103), 96e3, paths=paths, offset=-30e3, snr_db=15)
    time = np.arange(len(samples)) / 96e3
    for hertz in -40e3, -20e3, 5e3:
        samples += 5 * np.exp(2j * np.pi * hertz * time) * (1 + 0.3 * np.sin(2 * np.pi * 750 * time))
    for start_s in 0, 0.21, 0.777:
        report = sound(samples.conj(), 96e3, "--start", start_s)
        assert (report["iq_swapped"], report["frequency_offset_hz"]) == (True, pytest.approx(-30e3, abs=1))
        assert_paths(report, paths, 20)


def test_three_tones_in_noise_are_no_broadcast():
    time = np.arange(24000) / 12e3
    samples = noise(len(time)) + sum(np.exp(2j * np.pi * hertz * time) for hertz in (750, 2250, 3000))
    assert "no DRM signal was found at 12 kS/s" in sound(samples, 12e3)


def test_a_fade_of_the_strongest_layer_is_no_absence():
    """Two rays of the first layer cancel each other twice a second."""
    paths = ((0, 0, 1), (0, 0, -1), (2600, 1, 0))
    report = sound(receive(broadcast("B", -103, 103), 12e3, paths=paths, snr_db=25), 12e3)
    assert report["sounded_s"] > 2.3
    assert_paths(report, ((0, 0), (2600, -2)), 20, 0.5)


def test_a_late_layer_that_becomes_the_strongest_leaves_the_first_in_its_place():
    """About the late layer, the first would lie outside the range of delays, and its alias inside."""
    samples, rate = broadcast("D", -44, 44)
    sent = np.tile(samples, 10), rate
    first, late = (receive(sent, 12e3, paths=((delay, 0, 0),), snr_db=None) for delay in (0, 4700))
    gain = np.interp(np.linspace(0, 1, len(first)), (0.25, 0.4), (1, 0.3))
    report = sound(gain * first + 0.85 * late + 0.05 * noise(len(first)), 12e3)
    assert_paths(report, ((-4700, 10 * np.log10(np.mean(gain**2) / 0.85**2)), (0, 0)), 20)
    assert report["snr_db"] == pytest.approx(10 * np.log10((np.mean(gain**2) + 0.85**2) / 0.05**2), abs=1)
