"""Free fermions, as Majorana modes, against dense matrices and known answers."""

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gsim_jax as gs
from tests.dense import BACKENDS, angles, check, ising, random_state, total
from tests.generators import FREE_FERMIONS, scrambled


@pytest.mark.slow(but="4-xy ring-majorana")
@pytest.mark.parametrize("method", ["majorana", "strings"])
@pytest.mark.parametrize("seed, model", list(enumerate(FREE_FERMIONS)))
def test_free_fermions_are_exact_in_any_order_and_frame(seed, model, method):
    rng = np.random.default_rng(seed)
    generators = scrambled(FREE_FERMIONS[model], 5, rng)
    observable = total(generators, rng.normal(size=len(generators))) + 0.3
    state = random_state(["vector", "mixture", "mixed"][seed % 3], 5, rng)
    check(generators, state, observable, method=method, backend=BACKENDS[seed % 2])


@pytest.mark.slow
@settings(max_examples=40)
@given(st.integers(0, 10**6))
def test_any_graph_of_majorana_pairs_is_recognised(seed):
    rng = np.random.default_rng(seed)
    gamma = [gs.pauli("Z" * i + letter) for i in range(4) for letter in "XY"]
    pairs = [rng.choice(rng.integers(3, 9), 2, replace=False) for _ in range(rng.integers(1, 12))]
    generators = [1j * gamma[a] @ gamma[b] for a, b in pairs]
    observable = total(generators, rng.normal(size=len(pairs)))
    check(
        generators,
        random_state("vector", 4, rng),
        observable,
        layers=1,
        method="majorana",
        backend="numba",
    )


@pytest.mark.parametrize("observable", ["Z0", "Z0 Z1 + 0.5 Y0", "X2", "Y0 X1 Z2 - X0 X1 X2 X3 X4"])
def test_an_observable_need_not_be_a_generator(observable):
    state = random_state("vector", 5, np.random.default_rng(0))
    check(FREE_FERMIONS["ising"], state, observable, method="majorana")


@pytest.mark.slow(but="False-ghz")
@pytest.mark.parametrize("kind", ["plus", "zeros", "ghz"])
@pytest.mark.parametrize("periodic", [False, True])
def test_wicks_theorem_gives_products_of_modes(kind, periodic):
    generators = sum(ising(7, periodic), [])
    state = random_state(kind, 7, None)
    check(generators, state, "X0 X3 + 0.3 Z1 Z4 - 2 X2 + 0.7 Z0 Z2", layers=1, method="majorana")


def test_wick_is_refused_for_a_state_that_is_not_gaussian():
    generators = sum(ising(6), [])
    state = random_state("graph", 6, np.random.default_rng(3))
    with pytest.raises(gs.GsimError, match="Gaussian"):
        gs.expectation(gs.Circuit(generators), state[0], "X0 X3", method="majorana")
    assert check(generators, state, "X0 X3").method == "lightcone"


@pytest.mark.slow(but="4-True-cycles")
@pytest.mark.parametrize("method", ["majorana", "cycles", "strings"])
@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("n", [4, 5])
def test_sums_of_free_fermion_terms_match_dense_matrices(n, periodic, method):
    def cycle(pattern):
        return gs.cycle(pattern, n, periodic)

    generators = [cycle("Z"), cycle("XX") + 0.4 * cycle("Z") - cycle("XY"), cycle("YY")]
    state = random_state("vector", n, np.random.default_rng(n))
    check(generators, state, cycle("XZY") + cycle("Z"), method=method, backend=BACKENDS[n % 2])


@pytest.mark.parametrize("method", ["auto", "strings"])
def test_the_ising_chain_has_its_known_value_and_slope(method):
    fields, bonds = ising(6)
    f = gs.expectation(
        gs.Circuit(fields + bonds, 6),
        gs.states.plus(6),
        total(bonds) - 0.5 * total(fields),
        method=method,
    )
    value, grad = jax.value_and_grad(f)(angles((6, 11)))
    np.testing.assert_allclose(
        [value, grad[-1, -1]], [0.07510897172048, 0.69445734441178], atol=1e-12
    )
