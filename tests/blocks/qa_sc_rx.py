"""The single-carrier receiver, also on what a radio does to samples. No radio is used."""

import random

import numpy as np
import pytest
from gnuradio import skts
from gnuradio.skts.experiments.studies.links import single_carrier as comparison
from gnuradio.skts.phy.sc import frame
from gnuradio.skts.phy.sc.detector import Detection
from gnuradio.skts.phy.sc.estimator import ChannelEstimator
from gnuradio.skts.phy.sc.receiver import BurstReader
from scipy.signal import resample
from support import flowgraph as fg
from support.packets import random_packets, receive, send, tag_values, unpack
from support.sc_signals import ECHOES, LINK, air, frames


def clocked(samples, ppm):
    padded = np.pad(samples, (0, -len(samples) % 20_000))
    return resample(padded, round(len(padded) * (1 + ppm * 1e-6)))


def spaced(bursts):
    gaps = np.random.default_rng(2).integers(0, 2000, len(bursts))
    return np.concatenate([np.pad(burst, (gap, 0)) for burst, gap in zip(bursts, gaps, strict=True)])


@pytest.mark.parametrize("modulation", ["qpsk", "16qam", "64qam"])
@pytest.mark.parametrize("span", [1, 24])
def test_back_to_back_on_a_clean_channel(modulation, span):
    packets = random_packets([40, 1, 17, 40])
    samples = send(skts.sc_tx(40, span, modulation), packets).data
    assert receive(skts.sc_rx(40, span, modulation), samples) == packets


@pytest.mark.parametrize("frequency", [0, 3e-4, -0.0123, 0.02])
def test_start_and_frequency_are_found(frequency):
    packets, bursts = frames(4)
    [out] = fg.through(skts.sc_rx(*LINK), air(spaced(bursts), frequency), outputs=[np.uint8])
    assert unpack(out) == packets
    np.testing.assert_allclose(tag_values(out, "frequency_offset"), frequency, atol=2e-4)


@pytest.mark.parametrize("ppm", [-50, 50])
def test_clock_offset_in_a_burst_long_enough_to_slip_a_sample(ppm):
    packets, bursts = frames(1, (1500, 24))
    assert receive(skts.sc_rx(1500, 24), air(clocked(bursts[0], ppm))) == packets


@pytest.mark.parametrize("level", [1e-6, 32768])
def test_any_level_with_more_dc_than_signal(level):
    packets, bursts = frames(4)
    assert receive(skts.sc_rx(*LINK), level * (air(spaced(bursts), 0.003) + 2 - 1j)) == packets


@pytest.mark.parametrize("level", [4, 60])
def test_everything_at_once_in_eight_bits(level, capfd):
    packets, bursts = frames(10)
    size = bursts.shape[1]
    samples = level * air(clocked(bursts.ravel(), 50), -0.007) + 6 + 4j
    samples = np.clip(np.round(samples.view(float)), -128, 127).view(complex)
    # Listening begins within burst 0. One overflow is within a payload, and one runs into the next burst.
    kept = np.r_[size // 2 : int(2.5 * size), int(2.8 * size) : int(5.5 * size), int(6.2 * size) : 11 * size]
    tags = [(int(offset), "rx_time", (7, 0.5)) for offset in np.flatnonzero(np.diff(kept, prepend=-2) > 1)]
    assert receive(skts.sc_rx(*LINK), samples[kept], tags=tags) == [packets[n] for n in (1, 3, 4, 7, 8, 9)]
    assert "".join(capfd.readouterr()).count("overflow") == 1


@pytest.mark.parametrize("value", fg.BAD_VALUES)
def test_bad_samples_cost_only_their_burst(value):
    packets, bursts = frames(4)
    samples = air(bursts.ravel())
    samples[bursts.shape[1] + 300 : 2 * bursts.shape[1] - 200] = value
    assert receive(skts.sc_rx(*LINK), samples) == packets[:1] + packets[2:]


def test_noise_dc_and_a_tone_give_nothing():
    noise = fg.noise(3, 60_000)
    samples = np.concatenate([noise, noise[:9000] + 9 * np.exp(0.03j * np.arange(9000)), np.ones(9000)])
    outputs = [np.uint8, np.complex64, *[np.float32] * 3]
    assert not any(
        len(out.data) for out in fg.through(skts.sc_rx(*LINK, monitor=True), samples, outputs=outputs)
    )


def test_monitor_shows_the_paths_and_the_snr():
    _, bursts = frames(3)
    outputs = [np.uint8, np.complex64, *[np.float32] * 3]
    _, points, profile, snr, doppler = fg.through(
        skts.sc_rx(*LINK, monitor=True), air(bursts.ravel(), noise=0.1), outputs=outputs
    )
    assert len(points.data) == 3 * (8 * 47 + 6) and len(doppler.data) == 3
    # The matched filter's bound: echoes of unit energy, and two samples a symbol.
    np.testing.assert_allclose(snr.data, 10 * np.log10(2 / 0.1**2), atol=1.5)
    for row in profile.data.reshape(3, 3 * 24 + 16):
        assert list(np.flatnonzero(row > -10)) == [11, 20, 33, 54]


def test_another_version_is_logged_and_skipped(monkeypatch, capfd):
    with monkeypatch.context() as patch:
        patch.setattr(frame, "VERSION", 2)
        _, bursts = frames(2)
    assert receive(skts.sc_rx(*LINK), air(bursts.ravel())) == []
    assert "".join(capfd.readouterr()).count("version 2") == 1


def test_beats_the_stock_equalisers_on_the_long_channel():
    trial = comparison.Trial(4, 20, 2e-5, seed=0)
    errors, loss = trial.skts()
    assert errors < 1e-3 and loss == 0
    for feedback in (False, True):
        # Above 0.4 the stock block would be miswired, not beaten.
        assert 0.005 < trial.stock(feedback, False, [(128, 0.3)])[0] < 0.4


def test_loopback_example_delivers_its_packets(tmp_path):
    path = tmp_path / "packets"
    top = fg.example("sc_loopback", output=str(path))
    packet = random.Random(0).randbytes(250)
    with fg.running(top):
        top.set_snr(25)
        top.set_doppler(1)
        fg.wait_until(lambda: path.stat().st_size >= 3 * 250, 60)
    assert path.read_bytes()[:750] == 3 * packet


@pytest.mark.parametrize("modulation", ["qpsk", "16qam"])
@pytest.mark.parametrize("step_db", [-12, -4, 12, 30])
def test_a_gain_step_anywhere_in_a_burst(modulation, step_db):
    packets, bursts = frames(5, (200, 24), modulation)
    heard = air(np.pad(bursts, ((0, 0), (200, 100))).ravel())[: bursts.size + 5 * 300].reshape(5, -1)
    for row, share in zip(heard, (0.15, 0.3, 0.5, 0.7, 0.9), strict=True):
        row[200 + int(share * bursts.shape[1]) :] *= 10 ** (step_db / 20)
    assert receive(skts.sc_rx(200, 24, modulation), heard.ravel()) == packets


@pytest.mark.parametrize(("length", "size"), [(1, 300), (20, 31), (20, 3), (60, 1000)])
def test_an_impulse_anywhere_in_a_burst(length, size):
    packets, bursts = frames(5, (200, 24), "16qam")
    heard = air(bursts.ravel())
    for row, share in enumerate((0.02, 0.15, 0.3, 0.6, 0.9)):
        heard[int((row + share) * bursts.shape[1]) :][:length] += size * fg.noise(row, length)
    assert receive(skts.sc_rx(200, 24, "16qam"), heard) == packets


def test_decoding_trusts_the_symbols_of_a_noisy_stretch_less():
    burst, rng = frame.BurstFormat(100, 1, "qpsk"), np.random.default_rng(0)
    reader, delivered = BurstReader(burst), np.zeros(2)
    for seed in range(10):
        heard = np.pad(burst.write(packet := rng.bytes(100)), (reader.before + 8, 50))
        heard += 0.1 * fg.noise(seed, len(heard))
        heard[1000:1500] += 2.5 * fg.noise(seed + 10, 500)
        found = reader.read(heard[: reader.before + reader.after], Detection(0, 0, 0))
        delivered += found.packet == packet, burst.read(found.payload.symbols) == packet
    assert delivered[0] == 10 and delivered[1] < 5


def test_the_last_bursts_paths_serve_until_another_appears():
    burst = frame.BurstFormat(*LINK, "qpsk")
    estimator = ChannelEstimator(burst.waveform, 88)

    def heard(taps, seed, cfo_cycles=0):
        samples = np.convolve(np.pad(burst.write(b"x"), (estimator.before, 0)), taps)[: estimator.length]
        times = np.arange(len(samples)) - estimator.before - len(burst.waveform) / 2
        return samples * np.exp(2j * np.pi * cfo_cycles * times) + 0.05 * fg.noise(seed, len(samples))

    first = np.pad(ECHOES, (10, 34))
    assert estimator.follow(heard(first, 0)) is None
    estimator.search(heard(first, 0))
    moved = np.roll(first * np.exp(1j * np.arange(88)), 7)
    channel = estimator.follow(heard(moved, 1, 1e-4))
    assert fg.nmse_db(channel.taps, moved) < -40 and channel.frequency == pytest.approx(1e-4, rel=0.1)
    assert channel.noise_var == pytest.approx(0.05**2, rel=0.15)
    moved[80] = 0.03
    assert estimator.follow(heard(moved, 2)) is None
