"""Helpers for index arrays."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components, shortest_path

from preprocess._base.arrays import components, dense_components, steps_from


@pytest.mark.parametrize("size", [0, 1, 7, 150, 400])
def test_components_are_numbered_as_by_scipy(size):
    rng = np.random.default_rng(size)
    for edges in (0, size // 2, size, 2 * size):
        row, col = rng.integers(max(size, 1), size=(2, edges))
        graph = sp.coo_array((np.ones(edges), (row, col)), (size, size))
        expected = connected_components(graph, directed=False)[1]
        np.testing.assert_array_equal(components(row, col, size), expected)
        np.testing.assert_array_equal(dense_components(graph.toarray() > 0), expected)


@pytest.mark.parametrize("size", [2, 9, 100, 400])
def test_steps_are_those_of_the_shortest_paths(size):
    rng = np.random.default_rng(size)
    graph = sp.csr_array(rng.random((size, size)) < 1.5 / size, dtype=float)
    sources = rng.integers(size, size=2)
    expected = shortest_path(graph, unweighted=True, indices=sources).min(0)
    np.testing.assert_array_equal(steps_from(graph, sources), expected)
