"""The block pilot_remover."""

import numpy as np
import pytest
from gnuradio import skts
from support import flowgraph as fg

PATTERN = skts.PilotPattern(4, [[-1], []], [[1], []], occupied=[-2, -1, 1])


@pytest.mark.parametrize("chunk", fg.CHUNKS)
def test_data_and_tags_come_out_and_a_frame_tag_restarts_the_pattern(chunk):
    vectors, tags = np.arange(20).reshape(5, 4) + 0j, [(1, "a", 7), (3, "frame", 0)]
    (out,) = fg.through(skts.pilot_remover(PATTERN, "frame"), vectors, tags=tags, chunk=chunk)
    np.testing.assert_array_equal(out.data, [0, 3, 4, 5, 7, 8, 11, 12, 15, 16, 17, 19])
    assert out.tags == [(2, "a", 7), (7, "frame", 0)]


def test_it_undoes_the_inserter():
    pattern, data = skts.PilotPattern.random(64, 8, every=3, occupied=52), fg.noise(0, 148 * 40)
    (vectors,) = fg.through(skts.pilot_inserter(pattern), data)
    np.testing.assert_array_equal(fg.through(skts.pilot_remover(pattern), vectors.data)[0].data, data)
