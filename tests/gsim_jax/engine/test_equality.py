"""Equal functions are equal as PyTrees, and no others are."""

import itertools
import pickle

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import optax

import gsim_jax as gs


def mean(gate="X0", state="00", observable="Z0", layers=1, **options):
    circuit = gs.Circuit([gate, "Z0 Z1"], layers, gs.depolarizing(0.1))
    return gs.expectation(circuit, gs.states.bits(state), observable, **options)


def every_kind():
    circuit = gs.sequence(gs.gate("H", 0), gs.Circuit(["X0 X1", "Z0"]), gs.evolution(["Z1"]))
    given = (circuit, gs.states.zeros(2))
    return [
        mean(),
        mean(gate="Y0"),
        mean(state="10"),
        mean(observable="Z0 + 1"),
        mean(observable="1.0000001 Z0"),
        mean(observable=["Z0"]),
        mean(layers=2),
        mean(backend="numba"),
        mean(diff="autodiff"),
        gs.correlations(*given, ["Z0", "X1"]),
        gs.probabilities(*given),
        gs.probabilities(*given, outcomes=["01"]),
        gs.probabilities(*given, outcomes=["10"]),
        gs.amplitudes(*given),
        gs.sampler(*given),
        gs.overlap(*given, gs.states.plus(2)),
        gs.overlap(*given, gs.states.ghz(2)),
        gs.entropy(*given, [0]),
        gs.entropy(*given, [0], order=2),
        gs.fisher_information(*given),
    ]


def test_functions_are_equal_if_they_were_made_alike_and_only_then():
    first, second = every_kind(), every_kind()
    for (j, f), (k, g) in itertools.product(enumerate(first), enumerate(second)):
        assert (jax.tree.structure(f) == jax.tree.structure(g)) == (j == k)
    for f, g in zip(first, second):
        assert f == g == pickle.loads(pickle.dumps(f)) and hash(f) == hash(g)


class Model(eqx.Module):
    theta: jax.Array
    energy: eqx.Module

    def __call__(self):
        return self.energy(self.theta)


def test_a_rebuilt_model_goes_on_with_the_state_of_its_optimiser(standard_promotion):
    def build(angle):
        return Model(jnp.array([[angle, 0.0]]), mean())

    middle = jax.tree.map(lambda a, b: (a + b) / 2, build(0.2), build(0.4))
    np.testing.assert_allclose(middle(), np.cos(0.6) * (1 - 0.4 / 3))
    optimizer = optax.adam(0.1)
    state = optimizer.init(eqx.filter(build(0.3), eqx.is_array))
    rebuilt = build(0.3)
    updates, _ = optimizer.update(eqx.filter_grad(Model.__call__)(rebuilt), state)
    np.testing.assert_allclose(eqx.apply_updates(rebuilt, updates).theta[0, 0], 0.4, atol=1e-6)


def test_jit_tells_functions_apart_that_differ_in_one_place():
    call = jax.jit(lambda f, theta: f(theta))
    theta = np.array([[0.3, 0.0]])
    wanted = np.cos(0.6) * (1 - 0.4 / 3)
    np.testing.assert_allclose(
        [call(mean(state=s), theta) for s in ("00", "10")], [wanted, -wanted]
    )
