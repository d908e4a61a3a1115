"""What `skts sound --plot` draws, read back from the figure."""

import re

import numpy as np
import pytest
from gnuradio.skts.cli import main
from matplotlib.figure import Figure
from support import lte_signal as lte


@pytest.fixture
def drawn(tmp_path, monkeypatch):
    """The figure for a 5 MHz cell with these paths."""
    figures, save = [], Figure.savefig
    monkeypatch.setattr(Figure, "savefig", lambda self, *a, **k: (figures.append(self), save(self, *a, **k)))

    def run(paths):
        lte.receive(lte.downlink(123, blocks=25, frames=3), 6e6, paths=paths).tofile(tmp_path / "x.cf32")
        assert (
            main(["sound", str(tmp_path / "x.cf32"), "--rate", "6M", "--plot", str(tmp_path / "x.png")]) == 0
        )
        return figures[0]

    return run


@pytest.mark.parametrize("delay_us", [0.8, 10])
def test_the_delay_axis_fits_the_paths_and_the_legend_is_off_them(drawn, delay_us):
    top, middle, *_ = drawn(((0, 0, 0), (delay_us, -3, 0))).axes
    low, high = top.get_xlim()
    assert -1.6 < low < -0.5 and 0.5 < high - delay_us < 1.6
    assert not top.get_legend().get_window_extent().overlaps(top.get_window_extent())
    power_db = middle.images[0].get_array().mean(axis=0)
    delays = np.linspace(*middle.images[0].get_extent()[:2], len(power_db))
    late = delays > delay_us / 2
    assert delays[late][power_db[late].argmax()] == pytest.approx(delay_us, abs=0.05)


def test_the_doppler_axis_is_centred_on_the_band_that_the_title_gives(drawn):
    figure = drawn(((0, 0, 150), (3, -8, -150)))  # The CFO loop follows the stronger.
    title_hz = float(re.search(r"Doppler ±(\d+)", figure.texts[0].get_text())[1])
    image = figure.axes[2].images[0]
    power_db, (first, last, low, high) = image.get_array(), image.get_extent()
    hertz = low + (np.arange(len(power_db)) + 0.5) * (high - low) / len(power_db)
    columns = np.searchsorted(np.linspace(first, last, power_db.shape[1]), (0, 3))
    upper, lower = hertz[power_db[:, columns].argmax(axis=0)]
    assert upper - lower == pytest.approx(300, abs=15)
    assert upper == pytest.approx(-lower, abs=40)
    assert max(upper, -lower) < title_hz + 10 < figure.axes[2].get_ylim()[1]
