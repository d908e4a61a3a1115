"""Every example opens large enough, every block is in one, and those without packets show what they claim."""

import numpy as np
import pytest
import yaml
from gnuradio import blocks, skts
from support import flowgraph as fg
from support import radios


@pytest.mark.parametrize("path", fg.EXAMPLES, ids=lambda path: path.stem)
def test_window_shows_all_its_widgets_and_fits_a_laptop(path, tmp_path):
    np.zeros(100, np.complex64).tofile(tmp_path / "in")
    parameters = {"recording": str(tmp_path / "in")} if "file" in path.stem else {}
    parameters |= {"frequency": 1e9} if "transmit" in path.stem else {}
    with radios.mocked():
        top = fg.example(path.stem, **parameters)
    top.show()
    fg.qt_application().processEvents()
    hidden = top.top_scroll.horizontalScrollBar().maximum(), top.top_scroll.verticalScrollBar().maximum()
    top.hide()
    assert hidden == (0, 0)
    assert top.width() <= 1280 and top.height() <= 720


def test_every_block_is_shown():
    shown = {block["id"] for path in fg.EXAMPLES for block in yaml.safe_load(path.read_text())["blocks"]}
    assert {f"skts_{name}" for name in skts._BLOCKS} <= shown


def test_compressed_sensing_beats_the_noise_with_a_quarter_of_the_measurements():
    top = fg.example("compressed_sensing")
    with fg.running(top):
        fg.wait_until(lambda: top.plot.nitems_read(0) >= 300)
    assert top.probe.nmse_db() < -top.snr - 5


def test_bursts_come_out_as_sent():
    top, end = fg.example("sc_bursts"), blocks.vector_sink_c()
    top.connect(top.equalizer, end)
    length = len(top.payload)
    with fg.running(top):
        fg.wait_until(lambda: end.nitems_read(0) >= 6 * length)
    bursts = fg.read(end).data[: 6 * length].reshape(6, length)
    assert max(fg.nmse_db(burst, np.array(top.payload)) for burst in bursts) < -12


def test_two_antennas_separate_two_streams():
    top, ends = fg.example("mimo_loopback"), [blocks.vector_sink_c() for _ in range(4)]
    for start, end in zip([top.qpsk_0, top.qpsk_1, (top.remover, 0), (top.remover, 1)], ends, strict=True):
        top.connect(start, end)
    with fg.running(top):
        fg.wait_until(lambda: min(end.nitems_read(0) for end in ends) >= 50_000)
    sent, found = np.reshape([fg.read(end).data[:50_000] for end in ends], (2, 2, -1)).view(np.float32)
    assert np.mean(sent * found < 0) < 0.01
    assert top.probe.nmse_db() < -top.snr_db
