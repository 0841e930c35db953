"""The full tables, against commutators of dense matrices and those taken pair by pair."""

import math

import numpy as np
import pytest

import gsim_jax as gs
import preprocess
from preprocess._spaces.bases import make_space
from tests import dense


@pytest.mark.parametrize("n", [1, 2, 3])
def test_the_orbit_table_holds_the_commutators_of_dense_matrices(n):
    labels, constants = preprocess.structure_constants("orbits", n)
    elements = np.array([dense.orbit_matrix(*label, n) for label in labels])
    found = np.tensordot(constants.toarray(), elements, 1)
    np.testing.assert_allclose(found, dense.brackets(elements), atol=1e-12)


@pytest.mark.parametrize(
    "basis, n, weight",
    [
        *(("orbits", n, None) for n in range(1, 10)),
        *(("mggm", n, weight) for n, weight in [(3, 0), (2, 1), (3, 1), (6, 3), (37, 1)]),
    ],
)
def test_a_table_has_the_entries_of_single_pairs_in_their_order(basis, n, weight):
    space = make_space(basis, [], n, weight, 10**6)
    everything = np.arange(space.size)
    term, row, col, value = space.brackets(everything, everything)
    scale = np.sqrt(space.sizes()) if basis == "mggm" else np.ones(space.size)
    value = value * (scale / space.sizes())[term] * scale[row] / scale[col]

    constants = preprocess.structure_constants(basis, n, weight).constants
    np.testing.assert_array_equal(constants.coords, [term, row, col])
    np.testing.assert_array_equal(constants.data, value)
    assert all(axis.dtype == np.int64 for axis in constants.coords)
    assert math.isclose(abs(constants).sum(), np.abs(value).sum())


@pytest.mark.parametrize(
    "basis, n, options",
    [
        ("orbits", 12, {"max_dim": 100_000}),
        ("orbits", 200, {}),
        ("orbits", 35, {"max_dim": 10**12}),
        ("mggm", 300, {"weight": 1}),
    ],
)
def test_a_table_past_the_limit_is_refused(basis, n, options):
    with pytest.raises(gs.TooLargeError, match="past the limit"):
        preprocess.structure_constants(basis, n, **options)
