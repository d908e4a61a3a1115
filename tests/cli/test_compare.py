"""`skts compare`."""

import pytest
from gnuradio.skts.cli import main


@pytest.mark.parametrize(("name", "lines"), [("stock-ofdm", 5), ("sparse-ofdm", 6), ("ofdm-speed", 6)])
def test_compare_prints_its_tables(name, lines, capsys):
    assert main(["compare", name, "--quick"]) == 0
    assert sum(line.startswith("|") for line in capsys.readouterr().out.splitlines()) == lines
