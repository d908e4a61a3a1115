"""The sounder is right, or says that it is unsure: signals that invite a wrong answer."""

import functools

import numpy as np
import pytest
from gnuradio.skts.phy.sync.timing import Timing
from gnuradio.skts.standards.band import Spectrum
from gnuradio.skts.standards.lte import search
from gnuradio.skts.standards.lte.cell import Cell
from support import drm_signal, dvbt_signal, nr_signal
from support import lte_signal as lte
from support.sounding import assert_paths, sound

RATE = 1.92e6
PATHS = ((0, 0, 0), (2.2, -6, 0))


@functools.cache
def sent(**layout):
    return lte.downlink(123, **{"frames": 4, **layout})


def assert_still(report, paths=PATHS):
    assert_paths(report, paths)
    assert report["doppler_hz"] < 10
    assert report["warnings"] == []


@pytest.mark.parametrize("error_hz", [-4e3, -2e3, 2e3, 4e3])
def test_a_cfo_at_an_alias_of_the_pilots_is_settled(error_hz):
    """With 2 kHz more, the pilots fit a channel that is 11.1 µs later."""
    band = search.central_band(Spectrum(lte.receive(sent(), snr_db=0, offset=26e3, lead=0), RATE), 0, 30e3)
    rough = Timing(0, band.rate, 26e3 + error_hz, advance_s=2e-6)
    timing = search._acquire(band, Cell(123, False, False), rough, 0).timing
    assert (timing.cfo_hz, timing.origin) == (pytest.approx(26e3, abs=50), pytest.approx(0, abs=0.5))


@pytest.mark.parametrize(
    ("layout", "configuration"),
    [({"mbsfn": (1, 2, 3, 6, 7, 8)}, None), ({"tdd": 2, "mbsfn": (3, 4, 8, 9)}, 2)],
)
def test_multicast_subframes_change_nothing_wherever_the_recording_starts(layout, configuration):
    samples = lte.receive(sent(**layout), paths=PATHS, lead=0)
    for start_s in (0.95e-3, 2.2e-3, 7.05e-3):
        report = sound(samples, RATE, "--start", start_s)
        assert_still(report)
        assert (report["tdd_configuration"], report["mbsfn_subframes"]) == (
            configuration,
            list(layout["mbsfn"]),
        )


def test_multicast_in_one_frame_of_four_is_left_out_too():
    samples = sent()[0].copy()
    samples[19200:38400] = sent(mbsfn=(1, 2, 3, 6, 7, 8))[0][19200:38400]
    for start_s in (0, 11.2e-3, 12.95e-3):
        assert_still(sound(lte.receive((samples, RATE), paths=PATHS, lead=0), RATE, "--start", start_s))


@pytest.mark.parametrize("start_s", [0, 0.2e-3, 0.45e-3, 0.7e-3, 1.2e-3, 8.9e-3, 9.6e-3])
def test_a_receiver_that_settles_in_its_first_symbols_shows_no_doppler(start_s):
    """One symbol has the wrong sign and the next is noise, as at the start of some HackRF recordings."""
    samples = lte.receive(sent(tdd=2), paths=PATHS, snr_db=30, lead=0)[round(start_s * RATE) :]
    samples[:480] *= -1
    samples[480:960] = lte.noise(480)
    assert_still(sound(samples, RATE))


@pytest.mark.parametrize(("offset", "ppm", "snr_db"), [(-140e3, 111.5, 5), (330e3, -130, 15)])
def test_a_cheap_radio_far_off_in_frequency_and_clock(offset, ppm, snr_db):
    samples = lte.receive(sent(frames=8, tdd=2), paths=PATHS, offset=offset, ppm=ppm, snr_db=snr_db)
    report = sound(samples, RATE)
    assert_still(report)
    assert report["clock_error_ppm"] == pytest.approx(1e6 * (len(samples) / 153600 - 1), abs=1.5)
    assert report["frequency_offset_hz"] == pytest.approx(offset, abs=20)


def test_the_whole_width_is_searched_and_the_centre_goes_first():
    far = lte.receive(sent(frames=2), 10e6, paths=PATHS, offset=-3.71e6, snr_db=10)
    assert sound(far, 10e6)["frequency_offset_hz"] == pytest.approx(-3.71e6, abs=50)
    assert sound(far.conj(), 10e6)["iq_swapped"]
    both = far + 0.7 * lte.receive(lte.downlink(7, frames=2), 10e6, offset=20e3, snr_db=None)
    assert sound(both, 10e6)["cell_id"] == 7
    assert sound(both, 10e6, "--offset", "-3.7M")["cell_id"] == 123
    assert sound(both, 10e6, "--cell", 123)["cell_id"] == 123


def test_an_echo_beyond_the_range_is_told_as_a_poor_fit():
    samples = lte.receive(sent(blocks=15, frames=2), paths=((0, 0, 0), (-5.5, -8, 0)), snr_db=25)
    assert any("alias" in warning or "poor" in warning for warning in sound(samples, 3.84e6)["warnings"])
    samples = lte.receive(sent(blocks=50, frames=2), paths=((0, 0, 0), (-5.5, -8, 0)), snr_db=25)
    (warning,) = sound(samples, 11.52e6)["warnings"]
    assert "the fit is poor" in warning and "-8 dB" in warning


def test_a_doppler_that_changes_is_told():
    moving = lte.receive(sent(), paths=((0, 0, 300), (2.2, -3, -300)))
    report = sound(np.concatenate([lte.receive(sent(), paths=((0, 0, 0), (2.2, -3, 0))), moving]), RATE)
    assert any("the Doppler varies" in warning for warning in report["warnings"])


@pytest.mark.parametrize(("blocks", "tdd", "start_s"), [(6, None, 0), (25, None, 5e-3), (25, 1, 0.3e-3)])
def test_one_subframe_with_the_synchronisation_signals_is_enough(blocks, tdd, start_s):
    signal = sent(blocks=blocks, tdd=tdd, frames=1)
    samples = lte.receive(signal, paths=PATHS, offset=-33e3, snr_db=25, lead=20e-6)
    report = sound(samples, signal[1], "--start", start_s, "--duration", 1.05e-3)
    assert (report["cell_id"], report["tdd_configuration"]) == (123, None)
    assert (report["doppler_hz"], report["clock_error_ppm"]) == (None, None)
    assert report["frequency_offset_hz"] == pytest.approx(-33e3, abs=100)
    assert_paths(report, PATHS)


@pytest.mark.parametrize(
    ("make", "offset"),
    [
        (lambda: sent(frames=2), 300e3),
        (lambda: nr_signal.downlink(5, 15e3, ms=2), 0),
        (lambda: dvbt_signal.broadcast(2048, 32, 20), 0),
        (lambda: drm_signal.broadcast("B", -103, 103, frames=3), 50),
    ],
    ids=["LTE", "NR", "DVB-T", "DRM"],
)
@pytest.mark.parametrize("swapped", [False, True])
def test_i_and_q_are_paired_rightly_after_a_header_of_odd_length(make, offset, swapped):
    signal = make()
    samples = lte.receive(signal, offset=offset, lead=0)
    for skipped in 0, 1:
        values = (samples.conj() if swapped else samples).view("f4")[skipped:][: 2 * len(samples) - 2]
        report = sound(values.view("c8"), signal[1])
        assert (report["iq_swapped"], report["snr_db"]) == (swapped, pytest.approx(20, abs=1.5))


def test_a_path_that_the_estimator_splits_keeps_its_power():
    """Two paths a sixth of a delay bin apart and nearly in phase have almost four times the power of one."""
    samples = lte.receive(sent(), paths=((0, 0, 0), (4, 0, 0)), snr_db=50)
    samples += lte.receive(sent(), paths=((0.15, 0, 0),), snr_db=None) / np.sqrt(2)
    assert_paths(sound(samples, RATE), ((0, 0), (3.925, -5.9)), within_db=0.3)


def test_another_strongest_path_after_a_loss_makes_no_ghosts():
    before = lte.receive(sent(frames=6), paths=((0, 0, 0), (2.2, -3, 0), (5.2, -9, 0)))
    after = lte.receive(sent(frames=6), paths=((0, -2, 0), (2.2, 0, 0), (5.2, -9, 0)))
    report = sound(np.concatenate([before, before, after[777:], after]), RATE)
    assert report["reacquisitions"] == 1
    assert_paths(report, ((0, 0), (2.2, -0.5), (5.2, -8.2)))
