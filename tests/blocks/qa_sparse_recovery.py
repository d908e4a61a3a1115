"""The generic sparse recovery block."""

import numpy as np
import pytest
from gnuradio import skts
from support import em_reference as ref
from support import flowgraph as fg


def problem(period, lengths=(20, 20, 23)):
    """Runs of vectors with a support each."""
    rng = np.random.default_rng(0)
    matrices = ref.gaussian(rng, period, 16, 40) / 4
    parts = [ref.sparse_signal(rng, length, 40, 3, 0.9) for length in lengths]
    signal = np.concatenate([part for part, _ in parts])
    y = ref.observe(rng, matrices[np.arange(len(signal)) % period], signal, 1e-3)
    return matrices if period > 1 else matrices[0], y, signal, [list(support) for _, support in parts]


@pytest.mark.parametrize("period", [1, 7])
@pytest.mark.parametrize("options", [{}, {"method": "em", "sparsity": 3}])
def test_each_block_finds_its_support_and_the_tail_comes_out(period, options):
    matrices, y, signal, supports = problem(period)
    tags = [(0, "a", 1), (19, "b", 2), (62, "c", 3)]
    out, messages = fg.through(
        skts.sparse_recovery(matrices, 20, **options), y, tags=tags, messages="support"
    )
    assert fg.nmse_db(out.data, signal) < -27 and fg.nmse_db(out.data[60:], signal[60:]) < -22
    assert out.tags == tags
    assert [list(message["support"]) for message in messages] == [*supports, supports[-1]]
    assert [message["offset"] for message in messages] == [0, 20, 40, 60]


@pytest.mark.parametrize("value", fg.BAD_VALUES)
def test_broken_vectors_come_out_as_zeros_and_spare_their_neighbours(value):
    matrices, y, signal, _ = problem(7)
    y[15:45, 3 if value else slice(None)] = value
    signal[15:45] = 0
    assert fg.nmse_db(fg.through(skts.sparse_recovery(matrices, 20), y)[0].data, signal) < -27


def test_vectors_of_one_value():
    rng = np.random.default_rng(1)
    matrices, signal = ref.gaussian(rng, 60, 1, 10), ref.sparse_signal(rng, 60, 10, 2, 1.0)[0]
    [out] = fg.through(skts.sparse_recovery(matrices, 60), ref.observe(rng, matrices, signal, 1e-4))
    assert fg.nmse_db(out.data, signal) < -35


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("matrices", [1, 2]),
        ("matrices", np.zeros((2, 3))),
        ("block_len", 0),
        ("method", "omp"),
        ("sparsity", 4),
    ],
)
def test_bad_arguments_are_named(name, value):
    with pytest.raises(ValueError, match=name):
        skts.sparse_recovery(**{"matrices": np.eye(2, 3), name: value})
