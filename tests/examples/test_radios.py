"""The flowgraphs for radios, on stand-ins for their drivers."""

import math

import numpy as np
import pytest
import yaml
from gnuradio import skts
from scipy import signal
from support import flowgraph as fg
from support import radios
from support.packets import random_packets, send

TRANSMITTERS = pytest.mark.parametrize("name", ["soapy_transmit", "uhd_transmit"])


@pytest.mark.parametrize(
    ("name", "parameters", "antenna", "rate"),
    [
        ("soapy_transmit", {"frequency": 433.92e6}, "TX/RX", 1e6),
        ("uhd_transmit", {"frequency": 433.92e6}, "TX/RX", 1e6),
        ("uhd_receive", {}, "RX2", 1e6),
        ("uhd_receive", {"antenna": "TX/RX"}, "TX/RX", 1e6),
        ("soapy_receive", {}, "RX", 1.024e6),
        ("soapy_receive", {"driver": "hackrf"}, "TX/RX", 1e6),
        ("dvbt_soapy", {}, "TX/RX", 10e6),
        ("lte_sound_soapy", {}, "RX", 1.92e6),
        ("lte_sound_soapy", {"driver": "hackrf"}, "TX/RX", 2e6),
    ],
)
def test_driver_accepts_the_defaults(name, parameters, antenna, rate):
    with radios.mocked() as opened:
        top = fg.example(name, **parameters)
    (radio,) = opened
    assert (radio.settings["antenna"], radio.settings["rate"]) == (antenna, rate)
    assert radio.settings["frequency"] == top.frequency
    if name == "lte_sound_soapy":
        assert top.sounder._worker.rate == rate


def test_named_antenna_reaches_the_driver():
    with radios.mocked(), pytest.raises(ValueError, match="antenna: 'LNAW'"):
        fg.example("soapy_receive", antenna="LNAW")


@TRANSMITTERS
@pytest.mark.parametrize("frequency", [None, -1e9, 433.92, math.nan, math.inf])
def test_radio_is_not_opened_without_a_frequency(name, frequency):
    with radios.mocked() as opened, pytest.raises(SystemExit, match=r"Nothing sent.*--frequency"):
        fg.example(name, **({} if frequency is None else {"frequency": frequency}))
    assert not opened


@TRANSMITTERS
def test_nothing_is_sent_if_the_radio_tunes_elsewhere(name):
    with radios.mocked(), pytest.raises(SystemExit, match="Nothing sent: the radio tunes to"):
        fg.example(name, frequency=10e9)


@TRANSMITTERS
def test_transmitter_runs_and_retunes_to_real_frequencies_only(name):
    with radios.mocked():
        top = fg.example(name, frequency=433.92e6)
    with fg.running(top):
        fg.wait_until(lambda: top.radio.stream.nitems_read(0) > 0)
        top.set_frequency(868e6)
        top.set_frequency(0)
        top.set_live_gain(10)
    assert (top.radio.settings["frequency"], top.radio.settings["gain"]) == (868e6, 10)
    assert (top.pattern, top.cp_len) == (skts.PilotPattern.random(512, 12, occupied=400), 64)


@pytest.mark.parametrize(
    ("name", "parameters"),
    [("uhd_receive", {}), ("soapy_receive", {}), ("soapy_receive", {"driver": "hackrf"})],
)
def test_receiver_delivers_what_was_sent_at_one_megasample(name, parameters, tmp_path):
    packets = random_packets([1500] * 3)
    sent = send(skts.sparse_ofdm_tx(skts.PilotPattern.random(512, 12, occupied=400), 64, "64qam"), packets)
    samples = np.pad(sent.data, (1000, 5000))
    with radios.mocked(lambda rate: signal.resample_poly(samples, round(rate / 1e3), 1000)):
        top = fg.example(name, output=str(tmp_path / "out"), **parameters)
    with fg.running(top):
        fg.wait_until(lambda: (tmp_path / "out").stat().st_size == 4500)
    assert (tmp_path / "out").read_bytes() == b"".join(packets)


def test_two_channels_are_tuned_alike_and_either_one_delivers(tmp_path):
    packets = random_packets([1500] * 2)
    sent = send(skts.sparse_ofdm_tx(skts.PilotPattern.random(512, 12, occupied=400), 64, "64qam"), packets)
    frames = np.pad(sent.data.reshape(2, -1), ((0, 0), (1000, 5000)))
    heard = np.kron(np.eye(2), np.ones(frames.shape[1])) * frames.ravel()
    with radios.mocked(lambda _: heard + 0.01 * fg.noise(0, *heard.shape)):
        top = fg.example("uhd_diversity_receive", output=str(tmp_path / "out"), frequency=868e6)
    with fg.running(top):
        top.set_live_gain(35)
        fg.wait_until(lambda: (tmp_path / "out").stat().st_size == 3000)
    assert (tmp_path / "out").read_bytes() == b"".join(packets)
    for settings in top.radio.channels:
        assert (settings["frequency"], settings["gain"], settings["antenna"]) == (868e6, 35, "RX2")


@pytest.mark.parametrize("path", fg.EXAMPLES, ids=lambda path: path.stem)
def test_snippets_are_of_the_kinds_that_every_release_calls(path):
    """GRC before 3.10.5.1 silently leaves out the section init_before_blocks."""
    snippets = [block for block in yaml.safe_load(path.read_text())["blocks"] if block["id"] == "snippet"]
    assert {block["parameters"]["section"] for block in snippets} <= {"main_after_init", "main_after_start"}
