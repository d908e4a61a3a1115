"""The block ofdm_rx, against GNU Radio's transmitter and receiver."""

import inspect

import numpy as np
import pytest
from gnuradio import digital, skts
from gnuradio.skts.experiments.studies.links import stock_ofdm
from support import flowgraph as fg
from support.packets import STOCK, random_packets, receive, send, tag_values, unpack

WIDE = [k for k in range(-100, 101) if k % 25]
FORMATS = [
    {},
    {"bps_payload": 1},
    {"bps_payload": 3, "bps_header": 2, "scramble_bits": True},
    {"bps_header": 3, "scramble_bits": True},
    {"sync_word2": ()},
    {"cp_len": 4},
    {"cp_len": 32},
    {"occupied_carriers": [[k for k in range(-10, 11) if k % 7]]},
    {"pilot_carriers": [[]], "pilot_symbols": [[]]},
    {"fft_len": 256, "cp_len": 32, "occupied_carriers": [WIDE], "pilot_carriers": [[-75, 25], [-25, 75]]}
    | {"pilot_symbols": [[1, 1j], [-1, 1], [1, 1]]},
    {"occupied_carriers": [[*range(1, 21), *range(44, 64)], range(-20, -3)]}
    | {"pilot_carriers": [[-21, 21]], "pilot_symbols": [[1, -1]]},
]


def test_arguments_are_the_stock_receivers():
    stock, ours = (
        list(inspect.signature(kind.__init__).parameters.values()) for kind in (digital.ofdm_rx, skts.ofdm_rx)
    )
    assert [(each.name, each.default) for each in ours[: len(stock)]] == [
        (each.name, each.default) for each in stock
    ]


@pytest.mark.parametrize("options", FORMATS)
def test_clean_back_to_back_packets_all_arrive(options):
    packets = [*random_packets([1, 2, 8, 9, 120, 3, 92]), bytes(100), b"\xff" * 100]
    [out] = fg.through(
        STOCK.receiver(**options), send(STOCK.transmitter(**options), packets).data, outputs=[np.uint8]
    )
    assert unpack(out) == packets
    assert tag_values(out, "packet_num")[:5] == list(range(5))


def test_rolloff_does_no_harm():
    packets = random_packets([500, 10])
    assert receive(STOCK.receiver(), send(STOCK.transmitter(rolloff=4), packets).data) == packets


@pytest.mark.parametrize(("snr_db", "doppler", "share"), [(20, 2e-5, 0.85), (30, 1e-4, 0.5)])
def test_loses_fewer_packets_than_the_stock_receiver(snr_db, doppler, share):
    stock, ours = stock_ofdm.losses("QPSK", snr_db, doppler, 300, seed=0)
    assert ours <= share * stock


def test_monitor_shows_the_channel():
    _, frames = STOCK.frames(5)
    samples = np.convolve(frames.ravel(), [0.9, 0, 0, 0, 0, 0, 0.45j])
    samples += 0.05 * fg.noise(0, len(samples))
    outputs = [np.uint8, np.complex64, np.float32, np.float32, np.float32]
    _, points, profile, snr, doppler = fg.through(STOCK.receiver(monitor=True), samples, outputs=outputs)
    assert len(points.data) == 5 * 204 * 4
    assert np.mean(abs(points.data**4 / abs(points.data) ** 4 + 1)) < 0.3
    for row in profile.data.reshape(5, 16):
        assert row[row.argmax() + 6] == pytest.approx(-6, abs=1)
    assert snr.data.mean() == pytest.approx(10 * np.log10(64 / 52 / 0.05**2), abs=1)
    assert doppler.data.max() < 0.005


def test_debug_log_names_each_frame(capfd):
    receive(STOCK.receiver(debug_log=True), STOCK.frames(3)[1].ravel())
    assert "".join(capfd.readouterr()).count("CRC good") == 3


def test_global_random_numbers_are_left_alone():
    np.random.seed(5)
    skts.ofdm_rx()
    assert np.random.random() == np.random.RandomState(5).random()


@pytest.mark.parametrize(
    "options",
    [
        {"fft_len": 1 << 20},
        {"fft_len": 65},
        {"cp_len": 0},
        {"bps_payload": 4},
        {"sync_word1": [1, 0]},
        {"sync_word1": np.ones(64)},
        {"occupied_carriers": [1, 2, 3]},
        {"occupied_carriers": [[1, 99]]},
        {"pilot_symbols": [[1]]},
        {"packet_length_tag_key": ""},
    ],
)
def test_bad_arguments_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        skts.ofdm_rx(**options)
