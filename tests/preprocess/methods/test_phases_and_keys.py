"""Global phases on both sides of the size at which tables end, and gates that look alike."""

import numpy as np
import pytest

import gsim_jax as gs
from tests import dense


@pytest.mark.parametrize("n", [7, 8])
def test_hadamard_gates_leave_no_phase(n):
    f = gs.amplitudes(gs.sequence(gs.gate("H", *range(n))), gs.states.zeros(n))
    np.testing.assert_allclose(f(()), np.full(2**n, 2 ** (-n / 2)), atol=1e-14)


@pytest.mark.parametrize("n", [7, 8])
def test_the_identity_in_a_projector_is_part_of_the_phase(n):
    generators = ["N0", *(f"X{q}" for q in range(n)), "N1 N2 - 0.3", "N3 X4 + 0.5 N3", "0.7"]
    theta = dense.angles((1, len(generators)))
    found = gs.amplitudes(gs.Circuit(generators), gs.states.zeros(n))(theta)
    np.testing.assert_allclose(found, dense.unitary(generators, theta, n)[:, 0], atol=1e-12)


def test_an_orbit_is_not_the_string_whose_masks_equal_its_counts():
    circuit = gs.sequence(gs.Circuit([gs.orbit(1, 0, 0, 3)]), gs.Circuit(["X0"]))
    f = gs.expectation(circuit, gs.states.zeros(3), ["Z0", "Z1"])
    np.testing.assert_allclose(f((np.zeros((1, 1)), np.full((1, 1), 0.4))), [np.cos(0.8), 1])
