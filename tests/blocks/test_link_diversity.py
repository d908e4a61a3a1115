"""`sparse_ofdm_rx` with several antennas."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, pdu, skts
from gnuradio.skts.phy.ofdm.receiver import Receiver
from gnuradio.skts.phy.ofdm.sparse_frame import SparseFormat
from support import flowgraph as fg
from support.packets import KEY, PATTERN, SPARSE, random_packets, tag_values, unpack

GAP = 200
PACKETS = random_packets([600] * 8)
FRAMES = np.array([np.pad(SparseFormat(PATTERN, 64).write(packet, "16qam"), GAP) for packet in PACKETS])
TIMES = np.arange(FRAMES.size)


def faded(taps, doppler=0.0):
    """With a CFO of 2.3 carriers. The taps turn at up to `doppler`, each at a rate of its own."""
    rates = 2.3 / 256 + doppler * np.linspace(-1, 1, len(taps))
    paths = zip(taps.items(), rates, strict=True)
    return sum(
        gain * np.roll(FRAMES.ravel(), delay) * np.exp(2j * np.pi * rate * TIMES)
        for (delay, gain), rate in paths
    )


def noise(seed, snr_db=0):
    return 10 ** (-snr_db / 20) * fg.noise(seed, FRAMES.size)


def read(*antennas, pieces=1):
    receiver = Receiver(SparseFormat(PATTERN, 64), len(antennas))
    parts = np.array_split(np.transpose(antennas).squeeze(), pieces)
    return [frame for part in parts for frame in receiver.push(part)] + receiver.flush()


def delivered(*antennas):
    return [frame.packet for frame in read(*antennas) if frame.packet]


FIRST, SECOND = faded({0: 0.8, 9: 0.6j}), faded({2: 0.6, 25: -0.8})
HALF_OF_EACH_FRAME = TIMES % FRAMES.shape[1] < FRAMES.shape[1] // 2
USELESS = {
    "dead": 0 * FIRST,
    "loud noise": 1e4 * noise(2),
    "unplugged": 1e-3 * noise(2) + 0.01,
    "weak": 1e-4 * (SECOND + noise(2, -3)),
    "cut off in each frame": (SECOND + noise(2, 30)) * HALF_OF_EACH_FRAME,
    "bursts of noise": SECOND + noise(2, 30) + 30 * noise(3) * (TIMES % 900 < 300),
    "interference": np.convolve(noise(2), np.ones(150), "same") * np.exp(0.5j * TIMES) + noise(3),
}


@pytest.mark.parametrize("order", [1, -1], ids=["second", "first"])
@pytest.mark.parametrize("kind", USELESS)
def test_a_useless_antenna_does_no_harm(kind, order):
    good = FIRST + noise(1, 13)
    assert delivered(good) == PACKETS
    assert delivered(*[good, USELESS[kind]][::order]) == PACKETS


@pytest.mark.parametrize(("count", "snr_db"), [(2, 8), (8, 1.5)])
def test_antennas_together_read_what_none_reads_alone(count, snr_db):
    heard = [10.0**n * ((FIRST, SECOND)[n % 2] * 1j**n + noise(n, snr_db)) for n in range(count)]
    assert not delivered(heard[0]) and not delivered(heard[1])
    assert delivered(*heard) == PACKETS


def test_the_estimator_reads_fading_that_is_too_fast_for_the_quick_pass():
    heard = [faded({0: 0.7, 9 * n: 0.7j, 30: 0.3}, 1.5e-4) + noise(n, 14) for n in (1, 2)]
    frames = read(heard[0], 0 * FIRST, 1e3 * heard[1], noise(3))
    assert [frame.packet for frame in frames] == PACKETS
    assert sum(frame.estimate is not None for frame in frames) > len(PACKETS) / 2


def test_frames_are_the_same_however_the_stream_is_cut():
    heard = FIRST + noise(1, 15) + 0.5, SECOND + noise(2, 15) - 2j
    whole, cut = ([(frame.burst[:2], frame.packet) for frame in read(*heard, pieces=n)] for n in (1, 331))
    assert whole == cut and [packet for _, packet in whole] == PACKETS


def test_each_input_has_its_own_dc_tone_impulses_and_gain_steps():
    first, second = FIRST + noise(1, 10) + 3, SECOND + noise(2, 10) + np.exp(2.9j * TIMES)
    first[GAP + 700 :: FRAMES.shape[1]] += 300
    second *= np.where(HALF_OF_EACH_FRAME, 1, 0.25)
    first[5], second[9] = np.nan, np.inf
    (out,) = fg.through(SPARSE.receiver(antennas=2), first, second, outputs=[np.uint8])
    assert unpack(out)[-6:] == PACKETS[-6:]  # The notch takes a while.


@pytest.mark.parametrize("monitor", [False, True])
def test_csi_and_the_monitor_describe_all_antennas(monitor, capfd):
    heard = 0 * FIRST, FIRST + noise(1, 20), 100 * (SECOND + noise(2, 14))
    outputs = [np.uint8, *[np.complex64, np.float32, np.float32, np.float32] * monitor]
    receiver = SPARSE.receiver(antennas=3, csi=True, monitor=monitor)
    out, *shown, messages = fg.through(receiver, *heard, outputs=outputs, messages="csi")
    assert unpack(out) == PACKETS
    assert tag_values(out, "carrier_offset") == pytest.approx([2.3] * len(PACKETS), abs=0.02)
    fields, response = messages[-1]
    snrs_db = np.array([20, 14]) + 10 * np.log10(256 / 200)
    assert fields["antenna_snrs"] == pytest.approx([-30, *snrs_db], abs=1.5)
    assert fields["snr"] == pytest.approx(10 * np.log10(np.sum(10 ** (snrs_db / 10))), abs=1.5)
    sizes = abs(response.reshape(3, 256)[:, PATTERN.occupied + 128]) * np.sqrt(200 / 256)
    turns = np.exp(-2j * np.pi * PATTERN.occupied / 256)
    assert not sizes[0].any()
    assert fg.nmse_db(sizes[1], abs(0.8 + 0.6j * turns**9)) < -18
    assert fg.nmse_db(sizes[2], 100 * abs(0.6 - 0.8 * turns**23)) < -15
    assert "antenna 0: the input holds a stretch of zeros" in "".join(capfd.readouterr())
    if monitor:
        profile = shown[1].data[-64:]
        assert profile[profile.argmax() + np.array([9, 25])].min() > -9
        assert shown[2].data[-1] == pytest.approx(fields["snr"], abs=0.1)


def test_the_last_packet_comes_out_although_only_the_second_input_has_its_tags():
    top, receiver, end = gr.top_block(), SPARSE.receiver(antennas=2), blocks.vector_sink_b()
    inbox = pdu.pdu_to_tagged_stream(gr.types.byte_t, KEY)
    channel = skts.fading_channel(skts.DelayProfile([45.5], [1]), noise_var=1e-3, k_factor=10)
    top.connect(fg.source(noise(0), repeat=True), (receiver, 0))
    top.connect(inbox, SPARSE.transmitter(), channel, (receiver, 1))
    top.connect(receiver, end)
    with fg.running(top):
        message = pmt.cons(pmt.make_dict(), pmt.init_u8vector(600, list(PACKETS[0])))
        inbox.to_basic_block()._post(pmt.intern("pdus"), message)
        fg.wait_until(lambda: end.nitems_read(0) == 600)
    assert unpack(fg.read(end, np.uint8)) == PACKETS[:1]


@pytest.mark.parametrize("antennas", [0, 65, 1.5, "2"])
def test_a_bad_number_of_antennas_is_named(antennas):
    with pytest.raises(ValueError, match="antennas"):
        SPARSE.receiver(antennas=antennas)
