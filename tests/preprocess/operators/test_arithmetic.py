"""Sums, products and inner products of operators, against dense matrices."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gsim_jax as gs
from tests import dense
from tests.dense import LETTERS, kron

labels = st.lists(
    st.tuples(st.complex_numbers(max_magnitude=3), st.text("IXYZN", min_size=3, max_size=3)),
    max_size=4,
)


def build(terms):
    """The operator with these coefficients and labels, and its matrix."""
    operator = gs.pauli(0)
    matrix = np.zeros((8, 8), complex)
    for value, label in terms:
        word = " ".join(f"{letter}{qubit}" for qubit, letter in enumerate(label))
        operator = operator + value * gs.pauli(word)
        matrix += value * kron(LETTERS[letter] for letter in label)
    return operator, matrix


@given(labels, labels)
def test_arithmetic_matches_matrices(left, right):
    a, first = build(left)
    b, second = build(right)
    np.testing.assert_allclose(
        (a @ b - 2 * a + b / 4 + 1).to_matrix(3),
        first @ second - 2 * first + second / 4 + np.eye(8),
        atol=1e-12,
    )


def test_qubit_zero_is_the_most_significant_bit():
    np.testing.assert_array_equal(gs.pauli("ZI").to_matrix(2), np.diag([1, 1, -1, -1]))
    assert gs.pauli("X100") @ gs.pauli("Y100 Z64") == 1j * gs.pauli("Z64 Z100")
    assert np.float64(2) * gs.pauli("X0") == gs.pauli("2 X0")
    assert str(gs.pauli("1e-12 X0")) == "1e-12 X0"


@given(st.integers(0, 10**6))
def test_orbit_products_match_matrices(seed):
    a, b = (
        tuple(map(int, c[:3])) for c in np.random.default_rng(seed).multinomial(5, [0.25] * 4, 2)
    )
    product = gs.orbit(*a, 5) @ gs.orbit(*b, 5)
    np.testing.assert_allclose(
        product.to_matrix(5), dense.orbit_matrix(*a, 5) @ dense.orbit_matrix(*b, 5), atol=1e-14
    )


@given(labels, labels)
def test_inner_products_match_matrices(left, right):
    a = build(left)[0] + 2j * gs.orbit(1, 0, 1, 3) + gs.orbit(0, 0, 1, 3)
    b = build(right)[0] + gs.orbit(1, 0, 1, 3) - 3 * gs.orbit(0, 1, 0, 3) + "Z1"
    assert a.inner(b) == pytest.approx(
        np.vdot(dense.matrix(a, 3), dense.matrix(b, 3)) / 8, abs=1e-12
    )
