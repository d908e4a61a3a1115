"""Both OFDM receivers on what a radio does to samples. No radio is used."""

import numpy as np
import pytest
from scipy.signal import resample
from support import flowgraph as fg
from support.packets import SPARSE, STOCK, receive, tag_values, unpack

pytestmark = pytest.mark.parametrize("link", [STOCK, SPARSE], ids=["stock", "sparse"])
ECHOES = [1, 0, 0, 0.4j, 0, 0, 0, -0.2]


def air(samples, carriers_off=0.0, fft_len=1):
    """Echoes, a frequency offset, and noise at 30 dB."""
    turned = np.convolve(samples, ECHOES)
    turned *= np.exp(2j * np.pi * carriers_off / fft_len * np.arange(len(turned)))
    return turned + 0.03 * fg.noise(1, len(turned))


def spaced(frames):
    """Frames after uneven silences, and where each begins."""
    gaps = np.random.default_rng(2).integers(0, 3000, len(frames))
    samples = np.concatenate([np.pad(frame, (gap, 0)) for frame, gap in zip(frames, gaps, strict=True)])
    return samples, np.cumsum(gaps) + frames.shape[1] * np.arange(len(frames))


def eight_bits(samples):
    return np.clip(np.round(samples.view(float)), -128, 127).view(complex)


def clocked(samples, ppm):
    """As sampled by a clock that runs `ppm` fast."""
    padded = np.pad(samples, (0, -len(samples) % 20_000 + 20_000))
    return resample(padded, round(len(padded) * (1 + ppm * 1e-6)))


@pytest.mark.parametrize("carriers_off", [0, 0.5, -1, 2.99, -5.4])
def test_start_and_frequency_are_found(link, carriers_off):
    packets, frames = link.frames(6)
    samples, starts = spaced(frames)
    [out] = fg.through(link.receiver(), air(samples, carriers_off, link.fft_len), outputs=[np.uint8])
    assert unpack(out) == packets
    np.testing.assert_allclose(tag_values(out, "carrier_offset"), carriers_off, atol=0.01)
    early = starts - tag_values(out, "frame_start")
    assert early.min() >= 0 and early.max() <= link.cp_len - 7


def test_listening_may_begin_within_a_frame(link):
    packets, frames = link.frames(4)
    assert receive(link.receiver(), air(frames.ravel()[500:])) == packets[1:]


@pytest.mark.parametrize("ppm", [-50, 50])
@pytest.mark.parametrize("long", [False, True])
def test_clock_offset(link, ppm, long):
    packets, frames = link.frames(3, link.long) if long else link.frames(40)
    assert receive(link.receiver(), air(clocked(frames.ravel(), ppm))) == packets


@pytest.mark.parametrize("carriers_off", [0, 2.5, 3])
def test_dc_stronger_than_the_signal(link, carriers_off):
    packets, frames = link.frames(6)
    assert receive(link.receiver(), air(spaced(frames)[0], carriers_off, link.fft_len) + 2 - 1j) == packets


@pytest.mark.parametrize("level", [5, 50])
def test_eight_bit_samples_from_faint_to_clipped(link, level):
    packets, frames = link.frames(6)
    assert receive(link.receiver(), eight_bits(level * air(spaced(frames)[0]))) == packets


@pytest.mark.parametrize("level", [1e-6, 32768])
def test_any_level(link, level):
    packets, frames = link.frames(3)
    assert receive(link.receiver(), level * air(frames.ravel())) == packets


@pytest.mark.parametrize("key", ["rx_time", "rx_rate", None])
def test_overflow_costs_only_the_frames_it_touches(link, key, capfd):
    packets, frames = link.frames(12, 500)
    size = frames.shape[1]
    kept = np.ones(frames.size, bool)
    # Within a payload; from one payload into the next; and all but a frame's opening.
    for first, last in (1.5, 1.8), (4.5, 5.9), (8.4, 9):
        kept[round(first * size) : round(last * size)] = False
    resumed = np.flatnonzero(np.diff(np.flatnonzero(kept), prepend=-2) > 1)
    tags = [(int(at), key, (7, at / 1e6) if key == "rx_time" else 1e6) for at in resumed if key]
    got = receive(link.receiver(), air(frames.ravel()[kept], 1.3, link.fft_len), tags=tags)
    assert got == [packets[n] for n in (0, 2, 3, 6, 7, 9, 10, 11)]
    assert "".join(capfd.readouterr()).count("overflow") == bool(key)


def test_time_tags_without_a_gap_cost_nothing(link):
    packets, frames = link.frames(4)
    tags = [(offset, "rx_time", "no time") for offset in range(0, frames.size, 500)]
    assert receive(link.receiver(), air(frames.ravel()), tags=tags) == packets


def test_everything_at_once(link):
    packets, frames = link.frames(20)
    samples, starts = spaced(frames)
    samples = eight_bits(20 * air(clocked(samples, 50), -3.3, link.fft_len) + 6 + 4j)
    cut = int(starts[9]) + 500
    samples = np.delete(samples, slice(cut, cut + 777))
    assert receive(link.receiver(), samples, tags=[(cut, "rx_time", (0, 0.5))]) == packets[:9] + packets[10:]


def test_noise_dc_and_a_tone_give_nothing(link):
    noise = fg.noise(3, 100_000)
    samples = np.concatenate([noise, noise[:20_000] + 9 * np.exp(0.3j * np.arange(20_000)), np.ones(20_000)])
    assert receive(link.receiver(), samples) == []
