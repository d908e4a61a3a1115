"""Pilot patterns and delay profiles give the same result however they were saved."""

import json

import numpy as np
import pytest
from gnuradio import skts

PILOTS = "symbol,carrier,real,imag\n0,-7,0.5,-0.25\n0,5,1,0\n2,3,-1.5,0.75\n"
PATTERN = skts.PilotPattern(16, [[-7, 5], [], [3]], [[0.5 - 0.25j, 1], [], [-1.5 + 0.75j]])
PROFILE = "delay_us,power_db\n0,0\n0.25,-3.5\n1.5,-10\n"
SAVED_AS = {
    "plain": str.encode,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 unmarked": lambda text: text.encode("utf-16-be"),
    "Windows lines": lambda text: text.replace("\n", "\r\n").encode(),
    "old Mac lines": lambda text: text.replace("\n", "\r").encode(),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "tabs": lambda text: text.replace(",", "\t").encode(),
    "spaces": lambda text: text.replace(",", "   ").encode(),
    "capitals": lambda text: text.upper().encode(),
    "title": lambda text: f"Gemessen in Köln, 2024\n\n{text}".encode("cp1252"),
    "blank rows": lambda text: text.replace("\n", "\n\n,,\n").encode(),
    "quotes": lambda text: ('"' + text.replace(",", '","').replace("\n", '"\n"')[:-1]).encode(),
    "typeset minus": lambda text: text.replace("-", "\N{MINUS SIGN}").encode(),
    "extra column": lambda text: text.replace("\n", ",note\n").encode(),
}


def saved(folder, data, name="table.csv"):
    (folder / name).write_bytes(data.encode() if isinstance(data, str) else data)
    return folder / name


def assert_is_the_profile(path):
    profile = skts.DelayProfile.load(path, 4e6)
    np.testing.assert_allclose(profile.delays, [0, 1, 6])
    np.testing.assert_allclose(profile.powers / profile.powers[0], [1, 10**-0.35, 0.1], rtol=1e-4)


@pytest.mark.parametrize("how", SAVED_AS)
def test_csv_however_saved(tmp_path, how):
    assert skts.PilotPattern.load(saved(tmp_path, SAVED_AS[how](PILOTS)), 16) == PATTERN
    assert_is_the_profile(saved(tmp_path, SAVED_AS[how](PROFILE)))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "document",
    [
        {"carriers": [[-7, 5], [], [3]], "values": [[[0.5, -0.25], 1], [], ["-1.5+0.75j"]]},
        {
            "pilots": [
                {"symbol": 2, "carrier": 3, "value": {"re": -1.5, "im": 0.75}},
                {"symbol": 0, "carrier": 5, "value": 1},
                {"Symbol": 0, "Carrier": -7, "Value": "0.5 - 0.25i"},
            ]
        },
    ],
)
def test_json_patterns(tmp_path, document, encoding):
    text = json.dumps({"version": 1, "fft_len": 16, **document})
    assert skts.PilotPattern.load(saved(tmp_path, text.encode(encoding), "p.json")) == PATTERN


def test_period_and_occupied(tmp_path):
    text = "symbol,carrier,value,fft_len,period,occupied\n0,1,1,16,3,8\n0,-2,-1,,,\n"
    expected = skts.PilotPattern(16, [[-2, 1], [], []], [[-1, 1], [], []], occupied=8)
    assert skts.PilotPattern.load(saved(tmp_path, text)) == expected


@pytest.mark.parametrize(
    "text",
    [
        "Delay (µs),Power (dB)\n1.5,-4\n0,6\n0.25,2.5\n",
        "Excess tap delay [ns];Relative power [dB]\n0;0,0\n250;-3,5\n1.500;-10,0\n",
        "delay,power_db,unit\n0,0,ns\n250,-3.5,ns\n1500,-10,ns\n",
        "Delay;Unit;Power;Unit\n0;µs;0;dBm\n0,25;;-3,5;\n1,5;;-10;\n",
        "delay,power,delay_unit,power_unit\n0,0,s,dB\n2.5e-7,-3.5,s,dB\n1.5e-6,-10,s,dB\n",
        "Delay (nsec),Power (dBm),Unit\n-250,-60,RX1\n0,-63.5,RX1\n1250,-70,RX1\n",
        "delay,power_db,sample_rate\n0,0,8e6\n2,-3.5,8e6\n12,-10,8e6\n",
        '{"units": {"delay": "us", "power": "dB"}, "delay": [0, 0.25, 1.5], "power": [0, -3.5, -10]}',
        '[{"delay": 0, "power": 1, "unit": "ns"}, {"delay": 250, "power": 0.44668},'
        '{"delay": 1500, "power": 0.1}]',
        "delay,power\n0,1\n1,0.44668\n6,0.1\n",
        '{"delays_s": [0, 2.5e-7, 1.5e-6], "powers_db": [0, -3.5, -10]}',
        '[{"delay": 0, "gain_db": 0}, {"delay": 1, "gain_db": -3.5}, {"delay": 6, "gain_db": -10}]',
    ],
)
def test_profile_units(tmp_path, text):
    assert_is_the_profile(saved(tmp_path, text))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "empty"),
        ("0,0\n1,-3\n", "no heading row"),
        ("delay,power_db\n", "no rows"),
        ("delay,power\n0,0\n1,-3\n", "power_db"),
        ("delay,power_db\n0,0\n1,loud\n", "line 3: power_db must be a finite number"),
        ("delay,power_db\n0,0\n1\n", "line 3: power_db is missing"),
        ("delay,power_db\n0,0\n1,5,-3,5\n", "line 3 .* semicolons"),
        ("delay;power_db\n0;0\n1.500;-3\n", "line 3: .* ambiguous"),
        ("delay,power_db\n0,0\n1,(3.5)\n", "line 3: .* brackets"),
        ("delay,power_db\n# a remark\n#DIV/0!,0\n1,-3\n", "line 3: delay"),
        ("delay_ns,power_db\n0,0\n", "samp_rate"),
        ("delay,power_db,unit\n0,0,ns\n", "samp_rate"),
        ("delay,power_db,unit\n0,0,metres\n", "unit is 'metres'"),
        ("delay,power_db,unit\n0,0,ns\n1,0,us\n", "one unit.* ns and us"),
        ("delay_samples,power_db,unit\n0,0,ns\n", "one unit.* ns and samples"),
        ("Delays in µs\ndelay,power_db\n0,0\n", "name the column delay_us"),
        ("delay,power\n# unit: dB\n0,3\n", "name the column power_db"),
        ("delay,power\n[ns],[dB]\n0,1\n", "line 2 is a row of units.* delay_ns"),
        ("delay,power\n0,1\n99999,1\n", "16384"),
        ('{"version": 2, "delay": [0], "power": [1]}', "version"),
        (b"PK\x03\x04", "workbook"),
    ],
)
def test_profile_faults(tmp_path, text, words):
    with pytest.raises(ValueError, match=rf"table\.csv: .*{words}"):
        skts.DelayProfile.load(saved(tmp_path, text))


@pytest.mark.parametrize(
    ("text", "fft_len", "words"),
    [
        (PILOTS, None, "fft_len"),
        ("symbol,carrier,value,unit\n0,15,1,kHz\n", 64, "unit is 'kHz'"),
        (PILOTS, 8, "outside the FFT"),
        (PILOTS + "2,3,1,1\n", 16, "line 5: symbol 2 has carrier 3 twice"),
        (PILOTS + "2,3.5,1,1\n", 16, "whole number"),
        ("symbol,carrier,real\n0,1,1\n", 16, "real and imag"),
        ('{"fft_len": 16, "carriers": [[1]], "values": [[1]]}', 32, "16 in the file"),
        ('{"carriers": [1, 2], "values": [1, 1]}', 16, "one list per OFDM symbol"),
    ],
)
def test_pattern_faults(tmp_path, text, fft_len, words):
    with pytest.raises(ValueError, match=words):
        skts.PilotPattern.load(saved(tmp_path, text), fft_len)


@pytest.mark.parametrize("name", ["p.csv", "p.JSON"])
@pytest.mark.parametrize(
    "pattern",
    [
        PATTERN,
        skts.PilotPattern.random(64, 5, every=3, cycle=4, occupied=51),
        skts.PilotPattern(16, [[], [5, -7], []], [[], [-1j, 1.125e-9 + 1234.5j], []]),
    ],
)
def test_a_saved_pattern_loads_as_it_was(tmp_path, name, pattern):
    pattern.save(tmp_path / name)
    assert skts.PilotPattern.load(tmp_path / name) == pattern
    assert hash(skts.PilotPattern.load(tmp_path / name)) == hash(pattern)


@pytest.mark.parametrize("name", ["p.csv", "p.json"])
def test_a_saved_profile_loads_as_it_was(tmp_path, name):
    profiles = [skts.DelayProfile.standard(model, 15.36e6) for model in ("EVA", "ETU", "TDLC300")]
    for profile in [*profiles, skts.DelayProfile([1.125], [1]), skts.DelayProfile([0, 1e-7], [1, 1e-20])]:
        profile.save(tmp_path / name)
        assert skts.DelayProfile.load(tmp_path / name) == profile != skts.DelayProfile([0], [1])


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError("No space left on device")

    path, gapped = saved(tmp_path, "old"), skts.PilotPattern(16, [[1]], [[1]], occupied=[0, 1, 5])
    with pytest.raises(ValueError, match=r"as \.json"):
        gapped.save(path)
    with pytest.raises(ValueError, match="no delays to save"):
        skts.DelayProfile.sparse(2, 8).save(path)
    with monkeypatch.context() as patch:
        patch.setattr("os.fsync", full)
        for thing in (PATTERN, skts.DelayProfile([0], [1])):
            with pytest.raises(OSError, match="No space"):
                thing.save(path)
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "old"
    gapped.save(tmp_path / "p.json")
    assert skts.PilotPattern.load(tmp_path / "p.json") == gapped


def test_a_sounding_with_a_path_before_the_strongest(tmp_path):
    report = {
        "version": 1,
        "sample_rate": 2e6,
        "cells": [{"cell_id": 301, "power_db": 0.0}],
        "delay_spread_us": 0.4,
        "paths": [{"delay_us": -0.5, "power_db": -10.0}, {"delay_us": 0.0, "power_db": 0.0}],
    }
    path = saved(tmp_path, json.dumps(report), "sound.json")
    np.testing.assert_allclose(skts.DelayProfile.load(path, 8e6).delays, [0, 4])
    np.testing.assert_allclose(skts.DelayProfile.load(path).delays, [0, 1])
    np.testing.assert_allclose(skts.DelayProfile.load(path).powers, [1 / 11, 10 / 11])
    with pytest.raises(ValueError, match="lists no paths"):
        skts.DelayProfile.load(saved(tmp_path, json.dumps(report | {"paths": []})))
