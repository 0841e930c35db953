"""A refusal says only what is known, and ordinary problems near a limit are not refused."""

import jax
import numpy as np
import pytest
import scipy.linalg

import gsim_jax as gs
from tests import dense


def ising(n):
    return [f"X{q} X{q + 1}" for q in range(n - 1)] + [f"Z{q}" for q in range(n)]


def hopping(n):
    return (gs.cycle("XX", n, periodic=False) + gs.cycle("YY", n, periodic=False)) / 2


def test_no_depth_is_named_if_none_was_found():
    observable = " ".join(f"Z{q}" for q in range(0, 24, 2))
    state = dense.random_state("product", 1, np.random.default_rng(0))[0]
    circuit = gs.Circuit([*ising(24), "Z3 Z4"], 2)
    explanation = gs.explain(circuit, gs.states.tensor([state] * 24), observable, max_dim=500)
    assert explanation.method is None and "depth" not in str(explanation)


def test_a_polynomial_closure_is_not_called_exponential():
    circuit = gs.Circuit(ising(20))
    with pytest.raises(gs.TooLargeError, match="passes the limit") as refusal:
        gs.expectation(circuit, gs.states.zeros(20), "Z1 Z9", method="strings", max_dim=1000)
    assert "exponential" not in str(refusal.value)


def test_a_constant_in_a_thermal_state_is_no_pair_of_modes():
    n = 6
    hamiltonian = hopping(n) + "0.3 N0"
    rho = scipy.linalg.expm(-dense.matrix(hamiltonian, n))
    state = (gs.states.thermal(hamiltonian, 1.0), rho / np.trace(rho))
    dense.check([hopping(n)], state, "X0 X1 X4 X5", method="majorana")


def test_a_projector_in_a_thermal_state_is_its_field():
    states = [gs.states.thermal(hopping(30) + term, 1.0) for term in ("0.3 N0", "-0.15 Z0")]
    first, second = gs.expectation(gs.Circuit([hopping(30)]), states, "X0 X1 X4 X5")(
        np.ones((1, 1))
    )
    assert abs(second) > 0.01
    np.testing.assert_allclose(first, second, atol=1e-13)


@pytest.mark.slow
def test_many_targets_take_memory_in_proportion():
    n = 30
    rng = np.random.default_rng(0)
    start = np.arange(n) % 2
    rows = np.tile(start, (110, 1))
    for row in rows:
        for q in rng.integers(n - 1, size=3):
            row[[q, q + 1]] = row[[q + 1, q]]
    f = gs.overlap(gs.Circuit([hopping(n)]), gs.states.bits(start), map(gs.states.bits, rows))
    theta = np.full((1, 1), 0.6)
    compiled = jax.jit(f).lower(theta).compile()
    # The covariance of all targets' columns together would hold (110 · 60)² numbers.
    assert compiled.memory_analysis().temp_size_in_bytes < 8 * (110 * 60) ** 2 / 4

    step = scipy.linalg.expm(-0.6j * (np.eye(n, k=1) + np.eye(n, k=-1)))
    expected = [abs(np.linalg.det(step[row == 1][:, start == 1])) ** 2 for row in rows]
    np.testing.assert_allclose(compiled(theta), expected, rtol=1e-8, atol=1e-20)


def test_the_gradient_of_overlaps_with_several_targets():
    n = 4
    rng = np.random.default_rng(1)
    generators = ising(n)
    (state, rho), *targets = (dense.random_state("product", n, rng) for _ in range(4))
    f = gs.overlap(gs.Circuit(generators), state, [own for own, _ in targets], method="majorana")
    theta = dense.angles((1, len(generators)))

    def expected(angles):
        return sum(
            np.trace(dense.evolve(generators, angles, rho)[1] @ own).real for _, own in targets
        )

    value, grad = jax.jit(jax.value_and_grad(lambda angles: f(angles).sum()))(theta)
    # Each angle enters as cos 2θ and sin 2θ, so the shift rule is exact.
    shifts = np.pi / 4 * np.eye(len(generators))[:, None]
    np.testing.assert_allclose(value, expected(theta), atol=1e-13)
    slopes = [expected(theta + shift) - expected(theta - shift) for shift in shifts]
    np.testing.assert_allclose(grad[0], slopes, atol=1e-12)
