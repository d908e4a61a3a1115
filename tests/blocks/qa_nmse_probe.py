"""The block nmse_probe."""

import numpy as np
import pytest
from gnuradio import skts
from support import flowgraph as fg

TRUTH = np.full((25, 4), 2j)


@pytest.mark.parametrize("chunk", fg.CHUNKS)
def test_each_window_and_the_whole_are_measured(chunk):
    probe, error = skts.nmse_probe(4, 10), np.repeat([0.2, 0.02, 2], [10, 10, 5])[:, None]
    (out,) = fg.through(probe, TRUTH + error, TRUTH, outputs=[np.float32], chunk=chunk)
    np.testing.assert_allclose(out.data, [-20, -40, 0], atol=1e-4)
    assert probe.nmse_db() == pytest.approx(10 * np.log10((0.1 + 0.001 + 5) / 25))
    probe.reset()
    assert np.isnan(probe.nmse_db())


def test_only_the_chosen_carriers_count():
    probe = skts.nmse_probe(4, carriers=[-1, 1])
    fg.through(probe, TRUTH + np.array([9, 0.2, 9, 0.2]), TRUTH, outputs=[])
    assert probe.nmse_db() == pytest.approx(-20)


def test_no_error_and_no_truth_give_finite_values():
    (out,) = fg.through(skts.nmse_probe(4, 1), TRUTH[:2], TRUTH[:2] * [[1], [0]], outputs=[np.float32])
    assert list(out.data) == [-200, 200]


def test_carriers_outside_the_vector_are_refused():
    with pytest.raises(ValueError, match="carriers"):
        skts.nmse_probe(4, carriers=[2])


def test_the_chosen_carriers_of_every_antenna_and_port_count():
    probe, truth = skts.nmse_probe(2, carriers=[0], antennas=3, ports=2), np.ones((5, 12), complex)
    fg.through(probe, truth + np.array([9, 0] * 5 + [9, 0.6]), truth, outputs=[])
    assert probe.nmse_db() == pytest.approx(10 * np.log10(0.36 / 6), abs=1e-4)
