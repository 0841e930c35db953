"""Operator text, arithmetic and constructors."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gsim_jax as gs
from tests import dense
from tests.dense import LETTERS, kron

numbers = st.floats(-1e30, 1e30) | st.complex_numbers(max_magnitude=1e30)
labels = st.lists(
    st.tuples(st.complex_numbers(max_magnitude=3), st.text("IXYZN", min_size=3, max_size=3)),
    max_size=4,
)


def build(terms):
    words = [(v, " ".join(f"{letter}{q}" for q, letter in enumerate(word))) for v, word in terms]
    operator = sum((v * gs.pauli(word) for v, word in words), gs.pauli(0))
    return operator, sum(
        (v * kron(LETTERS[k] for k in word) for v, word in terms), np.zeros((8, 8))
    )


@given(labels, labels)
def test_arithmetic_matches_matrices(left, right):
    (a, first), (b, second) = build(left), build(right)
    np.testing.assert_allclose(
        (a @ b - 2 * a + b / 4 + 1).to_matrix(3),
        first @ second - 2 * first + second / 4 + np.eye(8),
        atol=1e-12,
    )


@given(
    st.lists(
        st.tuples(
            numbers, st.dictionaries(st.integers(0, 300), st.sampled_from("XYZN"), max_size=4)
        )
    )
)
def test_text_reads_back_exactly(terms):
    operator = sum(
        (v * gs.pauli(" ".join(f"{k}{q}" for q, k in word.items()) or "I") for v, word in terms),
        gs.pauli(0),
    )
    assert gs.pauli(str(operator)) == operator


@pytest.mark.parametrize(
    "text, same",
    [
        ("XIZ", "X0 Z2"),
        ("X0 X0", "1"),
        ("X0 Y0", "1j Z0"),
        ("X0 X1 / 2", "0.5 * X0 @ X1"),
        ("2.3 [Y0]", "2.3 Y0"),
        ("(0.5-0j) [X0 Z1] +\n-1e-05 []", "0.5 X0 Z1 - 0.00001"),
        ("2 (X0 - Z1) Y2", "2 X0 Y2 - 2 Z1 Y2"),
        ("x0y1 \u2212 z3", "X0 Y1 - Z3"),
        ("Z0 + Z0", "2 Z0"),
        ("orbit(0, 0, 2, 3)", "(Z0 Z1 + Z0 Z2 + Z1 Z2) / 3"),
        ("N0", "0.5 - 0.5 Z0"),
    ],
)
def test_spellings(text, same):
    assert gs.pauli(text) == gs.pauli(same) != gs.pauli("Y7")
    assert hash(gs.pauli(text)) == hash(gs.pauli(same))


def test_qubit_zero_is_the_most_significant_bit():
    np.testing.assert_array_equal(gs.pauli("ZI").to_matrix(2), np.diag([1, 1, -1, -1]))
    assert gs.pauli("X100") @ gs.pauli("Y100 Z64") == 1j * gs.pauli("Z64 Z100")
    assert np.float64(2) * gs.pauli("X0") == gs.pauli("2 X0")
    assert str(gs.pauli("1e-12 X0")) == "1e-12 X0"


@pytest.mark.parametrize(
    "text, message",
    [
        ("", "empty"),
        ("X0 +\n0.5 Q1", "line 2.*'Q1'"),
        ("X0 +", "ends after"),
        ("X 0", "no space"),
        ("0.5 0.3 X0", "'0.3'"),
        ("0.5 [X0 Y1", "cut short"),
        ("(X0", "cut short"),
        ("X0)", "closes nothing"),
        ("nan X0", "finite"),
        ("1e999 X0", "finite"),
        ("X0 / 0", "divide"),
        ("X1.5", "X1.5"),
        ("X-1 Z2", "X"),
        ("XZ + XZZ", "letters"),
        ("X99999999999", "below"),
        ("(" * 500, "nested"),
        ("__import__('os')", "__import__"),
    ],
)
def test_malformed_text_is_named(text, message):
    with pytest.raises(gs.GsimError, match=message):
        gs.pauli(text)


@pytest.mark.parametrize(
    "make",
    [
        lambda: gs.pauli(None),
        lambda: gs.pauli("X0") * float("inf"),
        lambda: gs.pauli("X0") * gs.pauli("X1"),
        lambda: gs.pauli("X5").to_matrix(3),
        lambda: gs.cycle("", 4),
        lambda: gs.cycle("XXXXX", 4),
        lambda: gs.cycle("XA", 4),
        lambda: gs.orbit(-1, 0, 0, 4),
        lambda: gs.orbit(2, 2, 1, 4),
        lambda: gs.orbit(1, 0, 0, 4) + gs.orbit(1, 0, 0, 5),
        lambda: gs.rbs(1, 1),
        lambda: gs.rbs(0, 1, [1]),
        lambda: gs.rbs(0, 1, [2, 2]),
        lambda: gs.rbs(-1, 1),
        lambda: gs.excitation([0, 1], [2]),
    ],
)
def test_bad_arguments(make):
    with pytest.raises(gs.GsimError):
        make()


def test_cycles_count_every_shift():
    assert gs.cycle("XIXI", 4) == gs.pauli("2 X0 X2 + 2 X1 X3")
    assert gs.cycle("XZ", 3) == gs.pauli("X0 Z1 + X1 Z2 + Z0 X2")
    assert gs.cycle("XZ", 3, periodic=False) == gs.pauli("X0 Z1 + X1 Z2")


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


def test_large_orbits_and_controls_stay_unexpanded():
    assert len(gs.orbit(20, 20, 20, 100) @ gs.orbit(1, 0, 0, 100)) == 4
    assert len(gs.rbs(0, 1, range(2, 200))) == 2
    with pytest.raises(gs.TooLargeError, match="expand"):
        gs.orbit(20, 20, 20, 100) @ gs.pauli("X0")


def test_rbs_and_excitation_conventions():
    for generator, start, end in [
        (gs.rbs(0, 1, [2]), "1010", "0110"),
        (gs.excitation(0, 1), "1000", "0100"),
        (gs.excitation([0, 1], [2, 3]), "1100", "0011"),
    ]:
        turned = dense.gate(generator.to_matrix(4), 0.3) @ dense.bits_vector(start)
        np.testing.assert_allclose(
            turned,
            np.cos(0.3) * dense.bits_vector(start) + np.sin(0.3) * dense.bits_vector(end),
            atol=1e-14,
        )
    assert not gs.rbs(0, 1, [2]).to_matrix(3)[:, 0b100].any()
