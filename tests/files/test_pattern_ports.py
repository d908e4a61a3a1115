"""Files of pilot patterns with several ports."""

import json

import pytest
from gnuradio.skts import PilotPattern

ROWS = "0,-2,1001,1j\n0,-2,1000,1\n0,3,1001,-1\n"
TWO = PilotPattern(16, [[-2, 3]], [[[1, 1j], [0, -1]]])
LISTS = {"version": 2, "carriers": [[-2, 3, -2]], "ports": [[0, 1, 1]], "values": [[1, -1, "1j"]]}


def load(tmp_path, text):
    (tmp_path / "pattern").write_text(text if isinstance(text, str) else json.dumps(text))
    return PilotPattern.load(tmp_path / "pattern", 16)


@pytest.mark.parametrize("name", ["p.csv", "p.json"])
@pytest.mark.parametrize("cover", [False, True])
def test_ports_come_back(tmp_path, name, cover):
    pattern = PilotPattern.random(64, 6, every=2, cycle=3, occupied=52, ports=3, cover=cover)
    pattern.save(tmp_path / name)
    assert PilotPattern.load(tmp_path / name) == pattern


def test_only_several_ports_need_version_2(tmp_path):
    for ports in (1, 2):
        PilotPattern.comb(16, 4, ports=ports).save(tmp_path / "p.json")
        assert json.loads((tmp_path / "p.json").read_text())["version"] == ports


def test_ports_count_in_order_of_their_numbers(tmp_path):
    assert load(tmp_path, "symbol,carrier,port,value,version\n" + ROWS.replace("\n", ",2\n")) == TWO
    assert load(tmp_path, LISTS) == TWO


def test_version_1_still_ignores_a_column_of_ports(tmp_path):
    one = PilotPattern(16, [[-2, 3]], [[1, -1]])
    assert load(tmp_path, "symbol,carrier,port,value\n0,-2,main,1\n0,3,main,-1\n") == one
    with pytest.warns(UserWarning, match="ports are ignored, since version is not 2"):
        assert load(tmp_path, "symbol,carrier,port,value\n0,-2,0,1\n0,3,1,-1\n") == one


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (LISTS | {"version": 3}, "reads up to version 2"),
        ("symbol,carrier,port,value,version\n0,1,0,1,3\n", "reads up to version 2"),
        (LISTS | {"ports": [[0, 1]]}, "equally long"),
        (LISTS | {"ports": [[0, 1, 0]]}, "twice on one port"),
        ("symbol,carrier,port,value,version\n0,1,0,1,2\n0,1,0,1,2\n", "line 3: .*carrier 1 twice"),
        ("symbol,carrier,port,value,version\n0,1,,1,2\n", "line 2: port is missing"),
    ],
)
def test_faults_are_named(tmp_path, text, words):
    with pytest.raises(ValueError, match=words):
        load(tmp_path, text)
