"""The block pilot_inserter."""

import numpy as np
import pytest
from gnuradio import skts
from support import flowgraph as fg

# Symbol 0 is all pilots, symbol 1 has one, and symbol 2 none.
PATTERN = skts.PilotPattern(6, [[-2, -1, 1], [-1], []], [[1j, 2j, 3j], [4j], []], occupied=[-2, -1, 1])
FULL = [0, 1j, 2j, 0, 3j, 0]


@pytest.mark.parametrize("chunk", fg.CHUNKS)
def test_data_fills_the_gaps_and_a_frame_tag_restarts_the_pattern(chunk):
    tags = [(1, "a", 0), (2, "b", 0), (3, "frame", 0), (4, "c", 0)]
    (out,) = fg.through(skts.pilot_inserter(PATTERN, "frame"), np.arange(1, 10) + 0j, tags=tags, chunk=chunk)
    first = [FULL, [0, 1, 4j, 0, 2, 0], [0, 3, 0, 0, 0, 0]]
    second = [FULL, [0, 4, 4j, 0, 5, 0], [0, 6, 7, 0, 8, 0], FULL, [0, 9, 4j, 0, 0, 0]]
    np.testing.assert_array_equal(out.data, first + second)
    assert out.tags == [(1, "a", 0), (2, "b", 0), (3, "frame", 0), (4, "c", 0)]


def test_bad_arguments_are_named():
    with pytest.raises(ValueError, match="no room for data"):
        skts.pilot_inserter(skts.PilotPattern.comb(8, 1))
    with pytest.raises(ValueError, match="pattern must be a PilotPattern"):
        skts.pilot_inserter([[1, 2]])
    with pytest.raises(ValueError, match="frame_tag"):
        skts.pilot_inserter(PATTERN, 5)


@pytest.mark.parametrize("chunk", fg.CHUNKS)
def test_each_port_sends_its_own_pilots_and_data(chunk):
    pattern = skts.PilotPattern(4, [[-2, 0], []], [[[1j, 0], [2j, 3j]], []])
    data, two = np.arange(1, 6) + 0j, [np.complex64] * 2
    block = skts.pilot_inserter(pattern, "frame")
    first, second = fg.through(block, data, -data, tags=[(3, "frame", 0)], outputs=two, chunk=chunk)
    np.testing.assert_array_equal(first.data, [[1j, 1, 2j, 2], [3, 0, 0, 0], [1j, 4, 2j, 5]])
    np.testing.assert_array_equal(second.data, [[0, -1, 3j, -2], [-3, 0, 0, 0], [0, -4, 3j, -5]])
    block = skts.pilot_remover(pattern, "frame")
    back = fg.through(block, first.data, second.data, tags=first.tags, outputs=two, chunk=chunk)
    np.testing.assert_array_equal([out.data for out in back], np.outer([1, -1], [1, 2, 3, 0, 0, 0, 4, 5]))
    assert [out.tags for out in back] == [[(6, "frame", 0)], []]
