"""The OFDM receivers with unusual settings, steps in gain, impulses and interference."""

import numpy as np
import pytest
from gnuradio import digital, skts
from gnuradio.skts.phy.ofdm.receiver import Receiver
from support import flowgraph as fg
from support.packets import KEY, SPARSE, STOCK, random_packets, receive, send

LINKS = pytest.mark.parametrize("link", [STOCK, SPARSE], ids=["stock", "sparse"])


def through(frames, snr_db, taps=(0.93, 0, 0, 0.32j, 0, -0.18), gap=300):
    """Rows of frames, between gaps and over echoes."""
    padded = np.pad(frames / frames.std(), ((0, 0), (gap, gap)))
    heard = np.convolve(padded.ravel(), taps)[: padded.size].reshape(padded.shape)
    return heard + 10 ** (-snr_db / 20) * fg.noise(0, *heard.shape)


def delivered(block, samples):
    receiver = Receiver(block._worker.format)
    return [frame.packet for frame in receiver.push(samples.ravel()) + receiver.flush() if frame.packet]


def random_settings(rng):
    fft_len = int(rng.choice([8, 12, 16, 32, 48, 64, 64, 100, 128, 256]))
    edge = rng.integers(2, fft_len // 2)
    band = rng.permutation([k for k in range(-rng.choice([edge, 0], p=[0.8, 0.2]), edge + 1) if k])
    pilots, data = np.split(band, [rng.integers(len(band) // 3 + 1)])
    return {
        "fft_len": fft_len,
        "cp_len": int(rng.integers(1, fft_len + 1)),
        "occupied_carriers": [(data if rng.random() < 0.3 else np.sort(data)).tolist()],
        "pilot_carriers": [pilots.tolist()],
        "pilot_symbols": rng.choice([1, -1, 1j], (rng.integers(1, 4), len(pilots))).tolist(),
        "bps_header": int(rng.integers(1, 4)),
        "bps_payload": int(rng.integers(1, 4)),
        "scramble_bits": bool(rng.integers(2)),
    } | ({"sync_word2": ()} if rng.random() < 0.2 else {})


@pytest.mark.parametrize("seed", range(30))
def test_whatever_the_stock_pair_works_with_we_deliver_as_much(seed):
    rng = np.random.default_rng(seed)
    settings = random_settings(rng)
    # Longer frames would stall the stock transmitter.
    longest = min(2 * len(settings["occupied_carriers"][0]) * settings["bps_payload"] - 4, 60)
    packets = random_packets([rng.integers(1, max(longest, 2))] * 6, seed)
    frames = send(STOCK.transmitter(**settings), packets).data.reshape(6, -1)
    heard = np.pad(through(frames, 30, [1, 0.3j], rng.integers(200, 600)).ravel(), (0, 8000))
    heard *= np.exp(2j * np.pi * rng.uniform(-0.4, 0.4) / settings["fft_len"] * np.arange(len(heard)))
    stock = receive(digital.ofdm_rx(packet_length_tag_key=KEY, **settings), heard)
    assert set(delivered(STOCK.receiver(**settings), heard)) >= set(stock) & set(packets)


@pytest.mark.parametrize("delay", [3, 20, 36])
def test_echo_under_a_prefix_of_over_half_the_fft(delay):
    packets = random_packets([100] * 8)
    frames = send(STOCK.transmitter(cp_len=44), packets).data.reshape(8, -1)
    heard = through(frames, 30, [1, *[0] * (delay - 1), 0.5j])
    assert delivered(STOCK.receiver(cp_len=44), heard) == packets


@pytest.mark.parametrize("cp_len", [40, 64])
def test_the_sparse_link_takes_a_prefix_of_over_half_the_fft(cp_len):
    pattern, packets = skts.PilotPattern.random(64, 4, occupied=52), random_packets([100] * 8)
    frames = send(skts.sparse_ofdm_tx(pattern, cp_len, "16qam"), packets).data.reshape(8, -1)
    assert delivered(skts.sparse_ofdm_rx(pattern, cp_len), through(frames, 25)) == packets


@LINKS
@pytest.mark.parametrize("step", [0.25, 4j, 0.7, -1])
@pytest.mark.parametrize("symbol", [2, 3, 7])
def test_a_step_in_gain_inside_a_packet(link, step, symbol):
    packets, frames = link.frames(5, 400)
    frames[:, symbol * (link.fft_len + link.cp_len) :] *= step
    assert delivered(link.receiver(), through(frames, 38)) == packets


def test_a_step_in_gain_where_the_estimator_is_needed():
    pattern, packets = skts.PilotPattern.random(256, 20, every=3, occupied=200), random_packets([1500] * 6)
    frames = send(skts.sparse_ofdm_tx(pattern, 64, "64qam"), packets).data.reshape(6, -1)
    heard = through(frames, 24, [1])
    heard += 0.6 * np.roll(heard, 17) * np.exp(2j * np.pi * 0.03 / 320 * np.arange(heard.shape[1]))
    heard[:, 300 + 5 * 320 + 100 :] *= 0.25
    assert delivered(skts.sparse_ofdm_rx(pattern, 64), heard) == packets


@pytest.mark.parametrize(("length", "power_db"), [(20, 30), (5, 50), (20, 15)])
def test_an_impulse_anywhere_in_a_coded_frame(length, power_db):
    packets, frames = SPARSE.frames(20, 200)
    heard = through(frames, 25)
    for seed, (row, at) in enumerate(
        zip(heard, np.linspace(300, heard.shape[1] - 320, 20, dtype=int), strict=True)
    ):
        row[at : at + length] += 10 ** (power_db / 20) * fg.noise(seed, length)
    assert delivered(SPARSE.receiver(), heard) == packets


def test_a_short_impulse_anywhere_in_an_uncoded_frame():
    packets, frames = STOCK.frames(20, 50)
    heard = through(frames, 30)
    heard[np.arange(20), np.linspace(300, heard.shape[1] - 300, 20, dtype=int)] += 30
    assert delivered(STOCK.receiver(), heard) == packets


def test_a_burst_of_noise_over_whole_symbols_of_a_coded_frame():
    packets, frames = SPARSE.frames(6, 1500)
    heard = through(frames, 25)
    heard[:, 2000:2700] += 3 * fg.noise(1, 6, 700)
    assert delivered(SPARSE.receiver(), heard) == packets


def test_noise_on_a_few_carriers_of_a_coded_frame():
    packets, frames = SPARSE.frames(6, 1500)
    heard = through(frames, 25)
    spectrum = np.fft.fft(fg.noise(1, heard.size)) * (abs(np.fft.fftfreq(heard.size, 1 / 256) - 40) < 4)
    jammer = np.fft.ifft(spectrum).reshape(heard.shape)
    assert delivered(SPARSE.receiver(), heard + 0.5 * jammer / jammer.std()) == packets
