"""The means of all Pauli strings in states of free fermions, against dense matrices."""

import itertools

import numpy as np
import pytest
import scipy.linalg

import gsim_jax as gs
from preprocess._base.packed import pack
from preprocess._models.free_fermions import FreeFermions
from preprocess._models.gaussian import thermal_sum
from tests import dense

N = 4
MODELS = {
    "chain": sum(dense.ising(N), []),
    "ring": sum(dense.ising(N, periodic=True), []),
    "two chains": [f"{p}{i} {p}{i + 1}" for i in range(N - 1) for p in "XY"],
    "odd chain": [*sum(dense.ising(N), []), "Z0"],
    "spectator": [*sum(dense.ising(N - 1), []), "X0 Z3"],
}


@pytest.mark.parametrize("model", MODELS)
def test_every_string_in_a_thermal_state(model):
    terms = MODELS[model]
    hamiltonian = dense.total(terms, np.random.default_rng(0).normal(size=len(terms)))
    rho = scipy.linalg.expm(-0.7 * dense.matrix(hamiltonian, N))
    strings = list(itertools.product(range(2**N), repeat=2))
    matrices = (dense.matrix(gs.Operator({(x, z, 0): 1.0}), N) for x, z in strings)
    wanted = [np.trace(matrix @ rho).real / np.trace(rho).real for matrix in matrices]
    state = thermal_sum(FreeFermions(hamiltonian, N), 0.7)
    np.testing.assert_allclose(state.expect(pack(strings, N)), wanted, atol=1e-12)
    assert state.expect(pack([], N)).shape == (0,)


def test_chains_that_lie_across_words():
    """Separate pairs of qubits with H = X X + Z + Z have <X X> = -1/√5 and <Z> = -2/√5."""
    n = 90
    terms = [term for q in range(0, n, 2) for term in (f"X{q} X{q + 1}", f"Z{q}", f"Z{q + 1}")]
    state = thermal_sum(FreeFermions(dense.total([*terms, "1"]), n), 50.0)
    strings = [(3 << q, 1 << (q + 41) % n) for q in range(0, n, 2)]
    np.testing.assert_allclose(state.expect(pack(strings, n)), 2 / 5, atol=1e-12)
    assert not state.expect(pack([(6 << q, 0) for q in range(0, n - 2, 2)], n)).any()
