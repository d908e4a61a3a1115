"""A channel that `skts sound` has measured can be played again."""

import numpy as np
from gnuradio import blocks, gr, skts
from gnuradio.skts.cli import main
from support import lte_signal as lte


def test_a_sounding_with_an_early_path_goes_through_the_fading_channel(tmp_path, capsys):
    paths = (0, -6, 0), (3, 0, 0)  # In microseconds, dB and hertz.
    recording, report = tmp_path / "cell.cf32", tmp_path / "report.json"
    recording.write_bytes(bytes(lte.receive(lte.downlink(123, frames=6), paths=paths, snr_db=25)))
    assert main(["sound", str(recording), "--json", "--rate", "1.92M"]) == 0
    report.write_text(capsys.readouterr().out)

    # One impulse in each period of block fading shows the mean power at each microsecond.
    channel = skts.fading_channel(skts.DelayProfile.load(report, 1e6), block_len=64, correlation=0)
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    graph.connect(blocks.vector_source_c(np.tile(np.eye(64)[30], 1000).tolist()), channel, sink)
    graph.run()
    powers = np.mean(abs(np.reshape(sink.data(), (-1, 64))) ** 2, axis=0)
    np.testing.assert_allclose(powers[30:35], [0.2, 0, 0, 0.8, 0], rtol=0.15, atol=0.01)
