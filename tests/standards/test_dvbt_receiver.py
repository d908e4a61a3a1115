"""The DVB-T receiver, behind GNU Radio's own transmitter."""

from types import SimpleNamespace

import numpy as np
import pytest
from gnuradio import dtv
from gnuradio.blocks import stream_to_vector, vector_to_stream
from gnuradio.skts.blocks._transport import Counts
from gnuradio.skts.channels.filtering import FadingFilter
from gnuradio.skts.experiments.broadcast import REED_SOLOMON, Broadcast, decode, through
from gnuradio.skts.experiments.studies.links.dvbt import RATE, TABLE_A1_DB, TU6
from gnuradio.skts.standards.dvbt import outer, paths
from gnuradio.skts.standards.dvbt.receiver import Receiver
from gnuradio.skts.standards.dvbt.tps import CODE_RATES, MODULATIONS, Tps, TpsReader
from scipy.signal import resample
from support.dvbt_signal import numbers, programme
from support.flowgraph import noise

SYMBOLS = 320
HALF = SYMBOLS * 2560 // 2


def receive(packets, samples, snr_db=25, **settings):
    """The numbers of the packets that come out, and the reports."""
    receiver, stream = Receiver(**settings), bytearray()
    samples = (samples + 10 ** (-snr_db / 20) * noise(0, len(samples))).astype(np.complex64)
    decode(receiver, np.array_split(samples, 7), stream.extend)
    return numbers(packets, stream), receiver.reports


def whole(symbols, *settings):
    """How many packets so many symbols surely carry. The outer interleaver holds 11 back."""
    return int((symbols - 2) * Broadcast(*settings).packets_per_symbol) - 12


def assert_all(found, symbols=SYMBOLS, *settings):
    assert found == list(range(len(found))) and len(found) >= whole(symbols, *settings)


def shifted(samples, hertz, rate=RATE):
    return samples * np.exp(2j * np.pi * hertz / rate * np.arange(len(samples)))


@pytest.mark.parametrize(
    "settings",
    [
        *((2048, 4 << n % 4, MODULATIONS[n % 3], CODE_RATES[n % 5]) for n in range(15)),
        (8192, 4, "qpsk", "7/8"),
        (8192, 32, "64qam", "2/3"),
    ],
    ids=str,
)
def test_every_mode_is_found_and_decoded_near_the_standards_threshold(settings):
    fft_len, guard, modulation, code_rate = settings
    snr_db = TABLE_A1_DB[modulation][CODE_RATES.index(code_rate)] + 1
    found, reports = receive(*programme(72, *settings), snr_db)
    assert_all(found, 72, *settings)
    said = [reports[-1][name] for name in ("lock", "mode", "guard_interval", "modulation", "code_rate")]
    assert said == ["packets", f"{fft_len // 1024}k", f"1/{guard}", modulation, code_rate]


def test_offsets_and_swapped_parts_are_found():
    packets, samples = programme(SYMBOLS)
    found, reports = receive(packets, shifted(resample(samples, len(samples) + 64), 123e3).conj())
    assert_all(found)
    last = reports[-1]
    assert last["iq_swapped"] and last["frequency_offset_hz"] == pytest.approx(
        -123e3 * (1 + 64 / len(samples)), abs=3
    )
    assert last["clock_error_ppm"] == pytest.approx(64e6 / len(samples), abs=0.5)
    # The noise is spread over all bins, and the pilots take 0.33 dB of the signal.
    assert last["mer_db"] == pytest.approx(25 + 10 * np.log10(2048 / 1705) - 0.33, abs=0.4)


@pytest.mark.parametrize("echoes", [{490: 1j}, {341: 1}, {-90: 0.7, 400: 0.7j}], ids=str)
def test_echoes_that_fill_the_guard_are_placed_and_do_no_harm(echoes):
    packets, samples = programme(SYMBOLS)
    found, reports = receive(packets, samples + sum(gain * np.roll(samples, n) for n, gain in echoes.items()))
    assert_all(found)
    delays = reports[-1]["delays_us"][reports[-1]["powers_db"] > -20] * 1e-6 * RATE
    np.testing.assert_allclose(np.diff(delays), np.diff(sorted([0, *echoes])), atol=0.1)
    assert reports[-1]["mer_db"] > 27


@pytest.mark.parametrize("delays", [(0, 600), (0, -83), (0, 400, -90), (0, -341)], ids=str)
def test_the_guards_tell_an_echo_from_its_alias(delays):
    delays, advances = np.array(delays, float), np.arange(-512.0, 1024)
    powers = np.where(delays, 0.2, 1)
    shown = (abs(np.add.outer(advances, delays) - 256) <= 256) @ powers
    found = paths.unwrapped(delays % (2048 / 3), powers, 2048 / 3, 512, advances, shown)
    assert found == pytest.approx(delays)


def test_an_echo_that_appears_beyond_the_range_is_not_left_as_its_alias():
    packets, samples = programme(SYMBOLS)
    found, reports = receive(
        packets, samples + 0.15 * np.roll(samples, 460) * (np.arange(len(samples)) > HALF)
    )
    assert_all(found)
    assert (
        reports[-1]["delays_us"].max() == pytest.approx(460e6 / RATE, abs=0.1) and reports[-1]["mer_db"] > 25
    )


@pytest.mark.parametrize("delay", [460, -460])
def test_a_batch_ends_where_a_strong_echo_appears(delay):
    packets, samples = programme(SYMBOLS)
    echo = 0.9 * np.roll(samples, delay) * (np.arange(len(samples)) >= 150 * 2560)
    found, reports = receive(packets, samples + echo)
    assert_all(found)
    assert min(abs(report["time_s"] * RATE / 2560 - 150) for report in reports) < 1
    assert max(report["doppler_hz"] for report in reports) < 50


def test_a_break_costs_only_the_packets_at_it():
    packets, samples = programme(SYMBOLS)
    found, _ = receive(packets, np.r_[samples[:HALF], samples[HALF + 12_345 :]])
    assert set(found) >= {*range(whole(160)), *range(whole(175), whole(SYMBOLS))}


def test_errors_are_mended_and_counted_and_bad_packets_left_out():
    rng = np.random.default_rng(0)
    places = np.arange(100, dtype=np.uint8) % 8
    sent = outer.with_syncs(np.column_stack([places, rng.integers(256, size=(100, 187), dtype=np.uint8)]))
    codewords = np.column_stack([places, sent[:, 1:], outer.parity(sent)])
    codewords[3, 5:13] ^= 3
    codewords[32, 200] ^= 7
    codewords[40, 1:10] ^= 1
    codewords[99, 190:199] ^= 1
    stream = bytearray()
    counts = decode(
        SimpleNamespace(push=np.copy, flush=lambda: codewords[:0]),
        np.split(codewords, [1, 50]),
        stream.extend,
    )
    assert np.array_equal(
        np.reshape(stream, (-1, 188)), np.delete(outer.descrambled(sent, places), [40, 99], 0)
    )
    assert counts == Counts(98, 2, 19)


def test_fast_fading():
    packets, samples = programme(SYMBOLS)
    found, reports = receive(packets, FadingFilter(TU6, 200 / RATE, seed=1).push(samples)[0])
    assert_all(found)
    assert reports[-1]["doppler_hz"] == pytest.approx(200, rel=0.15)


@pytest.mark.parametrize(
    "harm",
    [
        lambda x: x + 30 * noise(1, len(x)) * np.isin(np.arange(len(x)) // 20, [9e3, 17e3, 30e3]),
        lambda x: shifted(x, 2e3) + 0.2,
        lambda x: x * np.where(np.arange(len(x)) < HALF, 4, 1),
        lambda x: x + shifted(np.ones(len(x)), 1.2345e6),
        lambda x: np.r_[x[: HALF - 100], x[HALF:]],
    ],
    ids=["impulses", "DC", "gain step", "a tone as strong as the signal", "part of a guard lost"],
)
def test_faults_of_a_radio_cost_no_packet(harm):
    packets, samples = programme(SYMBOLS)
    assert_all(receive(packets, harm(samples))[0])


@pytest.mark.parametrize(
    "rest",
    [lambda x: np.r_[np.zeros(200_001), x], lambda x: shifted(x, 23_456), lambda x: x[4 * 2560 :]],
    ids=["gap", "retune", "four symbols lost"],
)
def test_it_locks_again(rest):
    packets, samples = programme(SYMBOLS)
    cut = 128 * 2560
    found, _ = receive(packets, np.r_[samples[:cut], rest(samples[cut:])])
    assert found == sorted(set(found))
    assert set(found) >= {*range(whole(128)), *range(whole(220), whole(SYMBOLS))}


def test_another_programme_in_the_same_mode_is_decoded_by_its_own_tps():
    settings = 2048, 4, "qpsk", "3/4"
    (packets, samples), (others, later) = programme(128), programme(SYMBOLS, *settings, seed=1)
    found, _ = receive(np.r_[packets, others], np.r_[samples, later])
    assert set(found) >= {*range(whole(128)), *(len(packets) + np.arange(100, whole(SYMBOLS, *settings)))}


def test_a_stronger_neighbour_is_kept_out():
    packets, samples = programme(128)
    ours, theirs = (resample(x, len(x) * 35 // 16) for x in (samples, np.roll(samples[::-1], 777)))
    both = shifted(ours, -4e6, 20e6) + 10 * shifted(theirs, 4e6, 20e6)
    found, reports = receive(packets, both, rate=20e6, centre_hz=-4.02e6)
    assert_all(found, 128)
    assert reports[-1]["mer_db"] > 22


def test_what_is_given_needs_no_tps():
    found, _ = receive(*programme(40), mode="2k", guard="1/4", modulation="16qam", code_rate="1/2")
    assert_all(found, 40)


@pytest.mark.parametrize(
    ("signal", "snr_db", "given", "lock", "words"),
    [
        ((128,), -30, {}, "none", "no DVB-T signal"),
        ((128,), 25, {"guard": "1/32", "mode": "8k"}, "none", "no DVB-T signal"),
        ((40,), 25, {}, "pilots", "TPS"),
        ((72, 2048, 4, "64qam", "1/2", 2), 25, {}, "tps", "hierarchical (64qam, alpha 2)"),
        ((128,), 25, {"code_rate": "2/3"}, "tps", "says that it is 16qam at rate 1/2"),
        ((SYMBOLS,), 4.5, {}, "tps", "too weak"),
    ],
)
def test_the_reason_for_no_packets_is_given(signal, snr_db, given, lock, words):
    found, reports = receive(*programme(*signal), snr_db, **given)
    assert not found and reports[-1]["lock"] == lock and words in reports[-1]["reason"]


def test_parity_is_that_of_the_stock_encoder():
    packets = np.random.default_rng(0).integers(256, size=(8, 188), dtype=np.uint8)
    stock = through(
        packets.ravel(),
        np.uint8,
        stream_to_vector(1, 188),
        dtv.dvbt_reed_solomon_enc(*REED_SOLOMON, 1),
        vector_to_stream(1, 204),
    )
    assert np.array_equal(np.hstack([packets, outer.parity(packets)]).ravel(), stock)


def test_a_wrong_tps_bit_fails_the_check():
    _, samples = programme(72)
    cells = np.fft.fft(samples.reshape(72, -1)[:, 512:])[:, [34 - 852, 50 - 852]]
    assert TpsReader().push(cells) == Tps("16qam", "1/2")
    cells[25:] *= -1
    assert TpsReader().push(cells) is None
