"""Helpers for index arrays."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from preprocess._base.arrays import components, dense_components


@pytest.mark.parametrize("size", [0, 1, 7, 150, 400])
def test_components_are_numbered_as_by_scipy(size):
    rng = np.random.default_rng(size)
    for edges in (0, size // 2, size, 2 * size):
        row, col = rng.integers(max(size, 1), size=(2, edges))
        graph = sp.coo_array((np.ones(edges), (row, col)), (size, size))
        expected = connected_components(graph, directed=False)[1]
        np.testing.assert_array_equal(components(row, col, size), expected)
        np.testing.assert_array_equal(dense_components(graph.toarray() > 0), expected)
