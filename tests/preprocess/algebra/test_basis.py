"""Basis elements are made in batches, which must not show in what is read."""

import itertools

import numpy as np
import pytest

import gsim_jax as gs
from tests.dense import ising, matrix


@pytest.mark.parametrize("n", [5, 70])
def test_the_strings_of_a_chain_are_all_pairs_of_majorana_modes(n):
    basis = gs.lie_closure(sum(ising(n), [])).basis
    expected = {f"X{i}" for i in range(n)}
    for i, j in itertools.combinations(range(n), 2):
        between = "".join(f" X{k}" for k in range(i + 1, j))
        expected |= {f"{first}{i}{between} {last}{j}" for first in "YZ" for last in "YZ"}
    listed = list(basis)
    assert sorted(map(str, listed)) == sorted(expected)
    assert {element.n_qubits for element in listed} == {n}


@pytest.mark.parametrize(
    "periodic, family", [(False, "strings"), (False, "cycles"), (True, "strings"), (True, "cycles")]
)
def test_every_way_of_reading_gives_the_same_orthonormal_elements(periodic, family):
    generators = [gs.cycle("X", 4), gs.cycle("ZZ", 4, periodic)]
    basis = gs.lie_closure(generators, basis=family).basis
    one_at_a_time = [basis[k] for k in reversed(range(len(basis)))][::-1]
    assert list(basis) == one_at_a_time
    assert [basis[k] for k in range(len(basis))] == one_at_a_time
    assert basis[1::3] == one_at_a_time[1::3]
    assert basis[-1] == one_at_a_time[-1]
    with pytest.raises(IndexError):
        basis[len(basis)]
    flat = np.array([matrix(element, 4).ravel() for element in basis])
    np.testing.assert_allclose(flat.conj() @ flat.T / 16, np.eye(len(basis)), atol=1e-12)


def test_a_basis_or_any_other_iterable_is_a_list_of_observables():
    basis = gs.lie_closure(["X0", "Z0"]).basis
    turned = {"X0": 0.0, "Y0": -np.sin(0.6), "Z0": np.cos(0.6)}
    wanted = [turned[str(element)] for element in basis]
    for observables in (basis, iter(basis), np.array(list(map(str, basis)))):
        f = gs.expectation(gs.Circuit(["X0"]), gs.states.zeros(1), observables)
        np.testing.assert_allclose(f(np.array([[0.3]])), wanted, atol=1e-14)
    assert gs.lie_closure(basis).dim == len(gs.Circuit(basis).generators) == 3
