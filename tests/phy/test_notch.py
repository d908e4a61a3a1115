"""The notch takes out tones, and nothing else."""

import numpy as np
import pytest
from gnuradio.skts import bindings
from gnuradio.skts.phy import notch
from support import flowgraph as fg
from support.packets import STOCK, send

TIMES = np.arange(60_000)
SIGNAL = (
    np.fft.ifft(np.fft.fft(fg.noise(0, len(TIMES))) * (abs(np.fft.fftfreq(len(TIMES))) < 0.39)) / 0.78**0.5
)
HALF = len(TIMES) // 2 <= TIMES


def tone(cycles):
    return np.exp(2j * np.pi * np.cumsum(np.broadcast_to(cycles, TIMES.shape)))


def new():
    return notch.for_ofdm(512, np.arange(-200, 200))


def left_db(tones, signal=SIGNAL):
    """The power of what remains of the tones and is lost of the signal, in the last quarter."""
    return 10 * np.log10(np.mean(abs(new().run(signal + tones) - signal)[-len(TIMES) // 4 :] ** 2))


@pytest.mark.parametrize(
    ("tones", "bound_db"),
    [
        pytest.param(tone(0.44), -50, id="guard band"),
        pytest.param(tone(0.5), -50, id="half the rate"),
        pytest.param(100 * tone(-0.44), -30, id="40 dB up"),
        pytest.param(tone(0.123), -30, id="in band"),
        pytest.param(0.2 * tone(0.123), -30, id="14 dB down"),
        pytest.param(tone(0.1) + tone(0.11) + tone(-0.3) + tone(0.45), -25, id="four"),
        pytest.param(tone(0.44 + 1e-8 * TIMES), -25, id="drifts"),
        pytest.param(tone(0.123 + 1e-3 * HALF), -28, id="hops"),
        pytest.param(tone(0.123) * HALF, -28, id="begins"),
        pytest.param(tone(0.123) * (1 - 0.75 * HALF), -28, id="gain step"),
    ],
)
def test_tones_go(tones, bound_db):
    assert left_db(tones) < bound_db


def test_dc_and_zeros_stay():
    signal = SIGNAL + 2
    assert left_db(tone(0.01), signal) < -30
    heard = (signal + tone(0.3)) * (TIMES % 5000 < 4900)
    assert np.array_equal(new().run(heard) == 0, heard == 0)


def test_a_tone_that_ends_is_dropped():
    front = new()
    front.run((SIGNAL + tone(0.2))[:20_000])
    assert front.cycles() == [pytest.approx(0.2, abs=1e-5)]
    front.run(SIGNAL)
    assert front.cycles() == []


@pytest.mark.parametrize("variant", bindings.variants())
@pytest.mark.parametrize("level", [1e-6, 1e14])
def test_neither_level_nor_chunking_matters(variant, level):
    heard = (level * (SIGNAL + tone(0.3) * HALF)).astype(np.complex64)
    whole, cut = (bindings.core(variant).Notch([512, 2048], 8, 0, 0) for _ in range(2))
    parts = np.split(heard, np.sort(np.random.default_rng(0).integers(len(heard), size=600)))
    clean = whole.run(heard)
    np.testing.assert_array_equal(np.concatenate([cut.run(part) for part in parts]), clean)
    assert fg.nmse_db(clean[-9999:] / np.float64(level), SIGNAL[-9999:]) < -30


@pytest.mark.parametrize(
    ("data", "pilots"), [([-4, -3, -2, -1, 1, 2, 3, 4], [-6, -5, 5, 6]), (range(1, 25), [-9]), (None, None)]
)
def test_the_lines_of_constant_pilots_and_payloads_are_left_alone(data, pilots):
    layout = (
        {"occupied_carriers": [list(data)], "pilot_carriers": [pilots], "pilot_symbols": [[1] * len(pilots)]}
        if data
        else {}
    )
    used = np.r_[data, pilots] if data else np.r_[-26:0, 1:27]
    packets = [bytes([octet]) * (6 * len(used)) for octet in (0, 1, 38, 75, 112, 149) for _ in range(3)]
    sent = send(STOCK.transmitter(**layout), packets).data
    for seed in range(20):
        taps = np.zeros(12, complex)
        taps[[0, 3, 7, 11]] = fg.noise(seed, 4)
        heard = (np.convolve(sent, taps)[: len(sent)] + 0.01 * fg.noise(0, len(sent))).astype(np.complex64)
        assert notch.for_ofdm(64, used).run(heard) is heard
