"""Which backend `"auto"` gives to a segment of gates."""

import jax
import numpy as np
import pytest

import gsim_jax as gs
from tests import dense


def gates_of(n):
    fields, bonds = dense.ising(n)
    return fields + [f"Y{i}" for i in range(n)] + bonds


def network(n, layers, method):
    circuit = gs.Circuit(gates_of(n), layers)
    return gs.expectation(circuit, gs.states.zeros(n), "Z1", method=method)


@pytest.mark.parametrize(
    "n, layers, method, backend",
    [
        (2, 20, "lightcone", "xla"),
        (3, 20, "lightcone", "xla"),
        (4, 20, "lightcone", "numba"),
        (4, 20, "strings", "xla"),
        (4, 20, "vector", "xla"),
        (4, 200, "vector", "numba"),
        (2, 100, "vector", "xla"),
        (8, 1, "vector", "xla"),
        (8, 3, "vector", "xla"),
        (8, 4, "vector", "numba"),
    ],
)
def test_only_enough_work_takes_the_kernel(n, layers, method, backend):
    assert network(n, layers, method).backend == backend


@pytest.mark.parametrize("layers, backend", [(23, "xla"), (24, "numba")])
def test_many_layers_of_many_gates_take_the_kernel(layers, backend):
    fields, bonds = dense.ising(10)
    f = gs.expectation(gs.Circuit(fields + bonds, layers), gs.states.plus(10), "Z3 Z4")
    assert f.backend == backend


@pytest.mark.slow
def test_a_large_batch_of_few_pauli_rotations_goes_to_the_kernel():
    gradients = jax.jit(jax.vmap(jax.grad(network(8, 1, "vector"))))
    many = dense.angles((80, 1, 23))
    assert "callback" not in gradients.lower(many[:2]).as_text()
    assert "callback" in gradients.lower(many).as_text()
    _, wanted = dense.value_and_grad(gates_of(8), many[1], dense.pure(np.eye(256)[0]), "Z1")
    for batch in (many[:2], many):
        np.testing.assert_allclose(gradients(batch)[1], wanted, atol=1e-12)
