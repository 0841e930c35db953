"""Expectations of products of two observables."""

import numpy as np
import pytest

import gsim_jax as gs
from tests import dense
from tests.dense import angles, ising, random_state


@pytest.mark.parametrize(
    "method, generators, observables, kind",
    [
        ("majorana", sum(ising(5), []), ["X0", "Z0 Z1 + X3", "Y2 Z3"], "plus"),
        ("strings", sum(ising(5, True), []), ["X0", "Z0 Z1 + X3", "Y2"], "mixture"),
        (
            "cycles",
            [gs.cycle("X", 5), gs.cycle("ZZ", 5)],
            [gs.cycle("X", 5), gs.cycle("YZ", 5)],
            "vector",
        ),
        (
            "schur",
            [gs.orbit(1, 0, 0, 5), gs.orbit(0, 0, 2, 5)],
            [gs.orbit(1, 1, 0, 5), gs.orbit(0, 1, 2, 5) + 1],
            "vector",
        ),
        ("sector", [gs.rbs(0, 1), gs.rbs(1, 4, [2])], ["X0", "Y0 Z1", gs.rbs(0, 2, [1])], "dicke"),
    ],
)
def test_correlations_match_dense_matrices(method, generators, observables, kind):
    state, rho = random_state(kind, 5, np.random.default_rng(2))
    f = gs.correlations(gs.Circuit(generators, 2), state, observables, method=method)
    theta = angles((2, len(generators)))
    final = dense.evolve(generators, theta, rho)[1]
    matrices = [dense.matrix(o, 5) for o in observables]
    np.testing.assert_allclose(
        f(theta), [[np.trace(a @ b @ final) for b in matrices] for a in matrices], atol=1e-11
    )


def test_a_long_chain_has_its_known_squared_energy():
    hamiltonian = gs.cycle("ZZ", 40, False) - gs.cycle("X", 40)
    circuit, state, theta = gs.prepare_ground_state(hamiltonian)
    square = gs.correlations(circuit, state, [hamiltonian])
    assert square.method == "majorana"
    assert complex(square(theta)[0, 0]) == pytest.approx(
        gs.ground_energy(hamiltonian) ** 2, rel=1e-12
    )
    assert complex(square(0 * theta)[0, 0]) == pytest.approx(40**2 + 39)
