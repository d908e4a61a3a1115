"""The linear algebra that stays on one thread, against NumPy's."""

from itertools import product

import numpy as np
import pytest
from gnuradio.skts import bindings
from gnuradio.skts.estimation import serial
from support.ofdm_cases import normal


@pytest.mark.parametrize("shapes", [((5, 3), (3, 7)), ((5, 3), (3,)), ((4, 0), (0, 2)), ((0, 3), (3, 2))])
def test_product(shapes):
    left, right = (normal(np.random.default_rng(0), *shape) for shape in shapes)
    np.testing.assert_allclose(serial.product(left, right), left @ right, atol=1e-12)


@pytest.mark.parametrize("variant", bindings.variants())
def test_product_at_every_edge_of_a_tile(variant):
    rng = np.random.default_rng(3)
    for rows, depth, columns in product([1, 2, 3, 7, 50], [1, 2, 4, 65], [1, 3, 4, 9]):
        left, right = normal(rng, rows, depth), normal(rng, depth, columns)
        np.testing.assert_allclose(bindings.core(variant).product(left, right), left @ right, atol=1e-12)


def test_eigenvalues_and_eigenvectors():
    root = normal(np.random.default_rng(1), 9, 6)
    matrix = root @ root.conj().T
    values, vectors = serial.eigen(matrix)
    np.testing.assert_allclose(values, np.linalg.eigvalsh(matrix)[::-1], atol=1e-10)
    np.testing.assert_allclose(vectors * values @ vectors.conj().T, matrix, atol=1e-10)


@pytest.mark.parametrize("chosen", [[], [0, 1, 2], [0, 1, 1]])
def test_projection_is_the_least_squares_fit(chosen):
    rng = np.random.default_rng(2)
    columns, vector = normal(rng, 20, 3)[:, chosen], normal(rng, 20)
    expected = columns @ np.linalg.pinv(columns) @ vector
    np.testing.assert_allclose(serial.Projection(columns)(vector), expected, atol=1e-10)


def test_shapes_that_do_not_fit_are_refused():
    with pytest.raises(ValueError, match="left and right"):
        serial.product(np.ones((2, 3)), np.ones((2, 3)))
    with pytest.raises(ValueError, match="square"):
        serial.eigen(np.ones((2, 3)))
