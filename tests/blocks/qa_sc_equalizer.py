"""The single-carrier equaliser block."""

import numpy as np
import pytest
from gnuradio import gr, skts
from support import flowgraph as fg
from support.packets import tag_values
from support.sc_signals import ECHOES, QPSK, symbols

TRAINING, PAYLOAD = symbols(0, 100), symbols(1, 1500)
SENT = np.r_[TRAINING, PAYLOAD]


def equalise(samples, *tags):
    return fg.through(skts.sc_equalizer(TRAINING, len(PAYLOAD), QPSK), samples, tags=tags)[0]


def channel(offset=0, **fields):
    return (
        offset,
        "sc_channel",
        {"taps": ECHOES.astype(np.complex64), "precursor": 0, "noise_var": 0.04, **fields},
    )


def test_reaches_the_matched_filter_bound_where_a_linear_equaliser_cannot():
    samples = np.convolve(SENT, ECHOES)
    samples += 0.2 * fg.noise(2, len(samples))
    out = equalise(samples[9:], channel(precursor=9), (0, "other", 3))
    bound = 10 * np.log10(0.04 / np.sum(abs(ECHOES) ** 2))
    linear = 1 / np.mean(0.04 / (0.04 + abs(np.fft.fft(ECHOES, 4096)) ** 2)) - 1
    assert fg.nmse_db(out.data, PAYLOAD) < bound + 0.7 < -10 * np.log10(linear) - 2
    assert tag_values(out, "packet_len") == [1500] and tag_values(out, "other") == [3]
    assert tag_values(out, "snr") == [pytest.approx(-bound, abs=1)]


def test_follows_paths_that_turn_apart_and_reports_their_doppler():
    shifts, times = np.zeros(len(ECHOES)), np.arange(len(SENT) + len(ECHOES)) - 50
    shifts[[0, 9, 22, 43]] = 2e-4, -1e-4, 1e-4, -2e-4
    samples = 0.1 * fg.noise(2, len(times))
    for delay in np.flatnonzero(ECHOES):
        turned = ECHOES[delay] * np.exp(2j * np.pi * (shifts[delay] + 3e-4) * times)
        samples = samples + turned * np.pad(SENT, (delay, len(ECHOES) - delay))
    out = equalise(samples, channel(noise_var=0.01, frequency=3e-4))
    assert fg.nmse_db(out.data, PAYLOAD) < -17
    # A Jakes spectrum's edge is the rms shift times the root of 2.
    spread = np.sqrt(np.cov(shifts, aweights=abs(ECHOES) ** 2, ddof=0))
    assert tag_values(out, "doppler") == [pytest.approx(np.sqrt(2) * spread, rel=0.25)]


def test_behind_the_estimator_with_a_pulse():
    pulse = np.hanning(7)[1:-1]
    waveform = np.convolve(np.kron(SENT, [1, 0, 0]), pulse)
    samples = np.convolve(np.pad(waveform, (200, 0)), ECHOES)
    samples += 0.05 * fg.noise(3, len(samples))
    estimator = skts.sc_estimator(waveform[:300], 64, samples=True)
    top, equalizer = gr.top_block(), skts.sc_equalizer(TRAINING, len(PAYLOAD), QPSK, pulse, 3)
    end = fg.sink(equalizer)
    top.connect(fg.source(samples, [(209, "corr_start", 1.0)]), estimator, fg.sink(estimator))
    top.connect((estimator, 1), equalizer, end)
    fg.run(top)
    assert fg.nmse_db(fg.read(end).data, PAYLOAD) < -25


@pytest.mark.parametrize("taps", [ECHOES, np.zeros(4), np.array([1e-20])])
@pytest.mark.parametrize("length", [1, 700])
def test_a_burst_that_is_cut_off_or_has_no_channel_still_comes_out_whole(taps, length):
    out = equalise(np.convolve(SENT, ECHOES)[:length], channel(taps=taps.astype(np.complex64), noise_var=0.0))
    assert len(out.data) == len(PAYLOAD) and np.isfinite(out.data).all()


def test_malformed_tags_are_logged_once_and_skipped(capfd):
    nan = np.array([np.nan], np.complex64)
    bad = [
        (0, "sc_channel", 3),
        (1, "sc_channel", {"taps": "x"}),
        channel(2, precursor=99),
        channel(3, taps=nan),
    ]
    out = equalise(np.convolve(np.pad(SENT, (5, 0)), ECHOES), *bad, channel(4, noise_var=-1.0), channel(5))
    assert fg.nmse_db(out.data, PAYLOAD) < -30
    assert "".join(capfd.readouterr()).count("malformed") == 1


@pytest.mark.parametrize(
    ("name", "value"), [("training", []), ("payload", 0), ("points", [1]), ("pulse", [0, 0]), ("sps", 1.5)]
)
def test_bad_arguments_are_named(name, value):
    with pytest.raises(ValueError, match=name):
        skts.sc_equalizer(**{"training": TRAINING, "payload": 10, "points": QPSK, name: value})
