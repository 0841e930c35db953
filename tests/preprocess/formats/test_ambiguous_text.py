"""Text that is a valid expression, and may be meant as something else."""

import pytest

import gsim_jax as gs


@pytest.mark.parametrize(
    "text, wanted",
    [
        ("0.5 + 0j ZI\n-0.25 + 0j IX", "0.5 Z0 - 0.25 X1"),
        ("0.5 + 0.0i Z0\n0.25 - 0.0i X1", "0.5 Z0 + 0.25 X1"),
        ("0.5 + 0j [Z0] +\n1e-3 + 0j [X1]", "0.5 Z0 + 0.001 X1"),
        ("0.5 + 0.0j * ZZ - 0.25 + 0.0j * XI", "0.5 Z0 Z1 - 0.25 X0"),
        ("0.5 + 1j ZI\n-0.25 - 2j IX", "(0.5+1j) Z0 + (-0.25-2j) X1"),
        ("1 + 2j X0", "2j X0 + 1"),
        ("X0 - 2 Z1 - 3", "-3 + X0 - 2 Z1"),
    ],
)
@pytest.mark.filterwarnings("error")
def test_a_complex_coefficient_may_have_spaces_where_it_cannot_be_a_sum(text, wanted):
    assert gs.pauli(text) == gs.pauli(wanted, layout="expression")


@pytest.mark.parametrize(
    "text, message",
    [
        ("0.512(3) Z0\n0.25(1) X1", "uncertainty"),
        ("Z0 Z1 -1.0 +\nX0 -0.5", "coefficient of the term before"),
        ("ZZ -1.0 XI -0.5", "coefficient of the term before"),
        ("X('a') @ Z(0)", "named and numbered"),
    ],
)
def test_an_expression_that_could_mean_something_else_warns(text, message):
    with pytest.warns(UserWarning, match=message):
        assert gs.pauli(text) == gs.pauli(text, layout="expression")


def test_real_and_imaginary_columns_are_not_two_entries(tmp_path):
    (tmp_path / "vector").write_text("real,imag\n0.5,0.25\n")
    with pytest.raises(gs.GsimError, match="imaginary part"):
        gs.read_vector(tmp_path / "vector")
