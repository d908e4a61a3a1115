"""`skts compare`."""

import re
import sys

import pytest
from gnuradio.skts.cli import main


def compare(capfd, *arguments):
    """Each cell, by its table's title, its row and its column."""
    assert main(["compare", *arguments, "--quick"]) == 0
    out, err = capfd.readouterr()
    assert not err and ":info:" not in out
    cells = {}
    for table in re.findall(r"(?:^\|.*\n)+", out, re.MULTILINE):
        titles, _, *rows = ([cell.strip() for cell in line.split("|")[1:-1]] for line in table.splitlines())
        for row in rows:
            cells |= {
                (titles[0], row[0], title): cell for title, cell in zip(titles[1:], row[1:], strict=True)
            }
    return cells


def test_stock_ofdm_gives_intervals_and_needs_no_extra(capfd, monkeypatch):
    for module in "joblib", "threadpoolctl", "matplotlib":
        monkeypatch.setitem(sys.modules, module, None)
    cells = compare(capfd, "stock-ofdm", "--trials", "2")
    assert len(cells) == 12
    (stock, low, high), (ours, *_) = (
        map(float, re.findall(r"[\d.e-]+", cells["Packets lost (%)", "QPSK, Doppler 1e-04, 30 dB", receiver]))
        for receiver in ("digital.ofdm_rx", "skts.ofdm_rx")
    )
    assert ours < stock and 0 < low < stock < high <= 100
    assert cells["Packets lost (%)", "QPSK, no fading, 100 dB", "skts.ofdm_rx"] == "0"


def test_sparse_ofdm_carries_more_than_the_comb(capfd):
    cells = compare(capfd, "sparse-ofdm")
    assert len(cells) == 8
    sparse, wiener, lines = (
        float(cell) for (title, *_), cell in cells.items() if title.startswith("Goodput")
    )
    # Where nothing is lost, the gain is the pilots saved.
    assert sparse / wiener == pytest.approx((600 - 54 / 3) / (600 - 100), abs=0.02) and lines <= wiener


def test_single_carrier_makes_fewer_errors_than_the_stock_equalisers(capfd):
    cells = compare(capfd, "single-carrier")
    ours, *stock = (float(cell) for (title, *_), cell in cells.items() if title.startswith("BER"))
    assert len(stock) == 4 and ours < min(stock)


def test_dvbt_delivers_in_fast_fading_and_reaches_the_standards_threshold(capfd):
    cells = {(title[0], name): float(cell) for (title, _, name), cell in compare(capfd, "dvbt").items()}
    assert cells["P", "Stock"] > 50 and max(cells["P", name] for name in ("Wiener", "sKTS", "Told")) < 1
    assert abs(cells["T", "Told"] - cells["T", "Table A.1"]) < 0.5
    assert abs(cells["T", "sKTS"] - cells["T", "Told"]) < 0.3


def test_ofdm_speed_times_each_receiver(capfd):
    assert [0 < float(cell) < 1e3 for cell in compare(capfd, "ofdm-speed").values()] == [True] * 11


def test_more_antennas_lose_fewer_packets(capfd):
    lost = {row: float(cell) for (_, row, _), cell in compare(capfd, "diversity").items()}
    assert lost["Four"] <= lost["Two"] < lost["One"]
    assert all(share <= lost["One"] for share in lost.values())


@pytest.mark.parametrize("option", ["--trials=0", "--jobs=0", "--seed=-1"])
def test_bad_option_is_named(option, capsys):
    assert main(["compare", option]) == 1
    assert option.partition("=")[0] in capsys.readouterr().err
