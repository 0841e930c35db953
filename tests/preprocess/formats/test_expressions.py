"""Operators written as expressions."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

import gsim_jax as gs

numbers = st.floats(-1e30, 1e30) | st.complex_numbers(max_magnitude=1e30)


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
def test_two_spellings_give_one_operator(text, same):
    assert gs.pauli(text) == gs.pauli(same) != gs.pauli("Y7")
    assert hash(gs.pauli(text)) == hash(gs.pauli(same))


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
