"""`skts demo` and the loopback example."""

import re
import sys

import pytest
from gnuradio.skts.cli import main
from support import flowgraph as fg


def table(text):
    rows = re.findall(r"^(True channel|sKTS|Least squares) +(\S+) +(\S+e\S+)$", text, re.MULTILINE)
    return {name: (None if nmse == "-" else float(nmse), float(rate)) for name, nmse, rate in rows}


def test_demo_beats_least_squares_and_saves_its_picture(tmp_path, capsys):
    assert main(["demo", "--symbols", "200", "--plot", str(tmp_path / "demo.png")]) == 0
    rows = table(capsys.readouterr().out)
    assert rows["sKTS"][0] < -30 and rows["Least squares"][0] > -20
    assert rows["sKTS"][1] < 1.3 * rows["True channel"][1] < rows["Least squares"][1]
    assert (tmp_path / "demo.png").read_bytes().startswith(b"\x89PNG")


def test_demo_prints_its_figures_without_matplotlib(tmp_path, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    monkeypatch.chdir(tmp_path)
    assert main(["demo", "--symbols", "10", "--mode", "track"]) == 0
    text = capsys.readouterr().out
    assert len(table(text)) == 3 and "needs matplotlib" in text
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("option", ["--profile=EVB", "--pilots=0", "--snr=nan", "--symbols=1000000000"])
def test_bad_option_is_named(option, capsys):
    assert main(["demo", option]) == 1
    assert option.partition("=")[0] in capsys.readouterr().err


def test_loopback_example_estimates_its_channel_and_follows_the_sliders():
    top = fg.example("ofdm_loopback")

    def nmse_db():
        top.probe.reset()
        count = top.probe._worker.position
        fg.wait_until(lambda: top.probe._worker.position > count + 300)
        return top.probe.nmse_db()

    with fg.running(top):
        assert nmse_db() < -28
        top.set_snr_db(0)
        top.set_doppler_hz(300)
        fg.wait_until(lambda: -20 < nmse_db() < -5)
