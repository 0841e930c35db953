"""What all the methods share: any state, noise, and circuits with no gates."""

import itertools

import jax
import numpy as np
import pytest

import gsim_jax as gs
from tests.dense import BACKENDS, KINDS, METHODS, check, random_state, total


@pytest.mark.slow(but="mixture")
@pytest.mark.parametrize("kind", KINDS)
def test_every_method_takes_every_kind_of_state(kind):
    rng = np.random.default_rng(1)
    state = random_state(kind, 4, rng)
    hops = total([f"X{i} X{j} + Y{i} Y{j}" for i, j in itertools.combinations(range(4), 2)])
    generators = [hops, gs.orbit(0, 0, 3, 4), gs.orbit(0, 0, 1, 4)]
    letters = [counts for counts in itertools.product(range(3), repeat=3) if sum(counts) <= 4]
    observable = total([gs.orbit(*counts, 4) for counts in letters], rng.normal(size=27))
    for method in ("strings", "cycles", "orbits", "schur", "mggm", "sector"):
        check(generators, state, observable, method=method, backend="numba")


@pytest.mark.slow(but="mggm-generators4-rates4-numba")
@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize(
    "method, generators, rates",
    [
        ("strings", ["X0", "Z0 Z1 + Y2", "Y1 X3"], (0.1, 0.02, 0.05)),
        ("cycles", [gs.cycle("X", 4), gs.cycle("ZZ", 4)], (0.25, 0.25, 0.25)),
        ("cycles", [gs.cycle("X", 4), gs.cycle("ZZ", 4, False)], (0.0, 0.1, 0.03)),
        ("orbits", [gs.orbit(1, 0, 0, 4), gs.orbit(0, 1, 1, 4)], (0.1, 0.02, 0.05)),
        ("mggm", [gs.rbs(0, 1), gs.exchange(1, 3, R=1, E=0.3)], (0.0, 0.0, 0.1)),
    ],
)
def test_pauli_noise_matches_the_dense_channel(method, generators, rates, backend):
    state = random_state("vector", 4, np.random.default_rng(0))
    observable = gs.orbit(2, 0, 0, 4) + gs.orbit(0, 0, 1, 4)
    check(generators, state, observable, layers=5, rates=rates, method=method, backend=backend)


@pytest.mark.slow
def test_circuits_with_no_or_one_gate_give_their_closed_forms():
    values = {"Z0 Z1 + Z1 Z2": 2, "Z0 Z1 + Z1 Z2 + Z0 Z1": 3, "X0": 0, "0": 0, "2": 2}
    for observable, value in values.items():
        for method in ("auto", *METHODS):
            f = gs.expectation(gs.Circuit([]), gs.states.zeros(3), observable, method=method)
            assert abs(f(np.zeros((1, 0))) - value) < 1e-14
    slope = jax.grad(gs.expectation(gs.Circuit(["X0 X1 / 2"]), gs.states.zeros(2), "Z0 + Z1"))
    slopes = [slope(np.full((1, 1), angle))[0, 0] for angle in (0.0, 0.4)]
    np.testing.assert_allclose(slopes, [0, -2 * np.sin(0.4)], atol=1e-14)
