"""Sampled variances, against closed forms and against the predicted ones."""

import jax
import numpy as np
import pytest

import gsim_jax as gs
from experiments._models import disconnected_graphs, equivariant_generators


@pytest.mark.filterwarnings("error::UserWarning")
def test_the_sampled_variance_ignores_a_constant():
    circuit = gs.Circuit(["X0"])
    key = jax.random.key(0)
    with jax.enable_x64(False):
        f = gs.expectation(circuit, gs.states.zeros(1), "Z0 + 1e6")
        estimate = gs.sample_variance(f, circuit, key, samples=8, gradient=False)
        thetas = [circuit.random_parameters(jax.random.fold_in(key, k)) for k in range(8)]
        with pytest.warns(UserWarning, match="loses digits of its variance"):
            gs.sample_variance(lambda t: t.sum() + 1e6, circuit, key, samples=8, gradient=False)
    values = np.cos(2 * np.array(thetas, float))
    assert estimate.variance == pytest.approx(values.var(ddof=1), rel=1e-6)
    assert estimate.mean == pytest.approx(1e6 + values.mean(), abs=1e-6)


def test_sampled_variance_matches_a_closed_form():
    circuit = gs.Circuit(["X0"])
    f = gs.expectation(circuit, gs.states.zeros(1), "Z0 + 1e6")
    found = gs.sample_variance(f, circuit, jax.random.key(0), samples=2001, batch_size=500)
    assert abs(found.variance - 0.5) < 3 * found.error
    assert abs(found.gradient_variance[0, 0] - 2) < 3 * found.gradient_error[0, 0]
    assert found.error == pytest.approx((1 / 8 / 2001) ** 0.5, rel=0.05)
    again = gs.sample_variance(
        f, circuit, jax.random.key(0), samples=2001, gradient=False, batch_size=77
    )
    assert again.variance == pytest.approx(found.variance, rel=1e-12)


@pytest.mark.parametrize(
    "generators, state, observable",
    [
        (
            ["X0", "Z0", "X1", "Z1 Z2", "X2", "Z1", "Z3"],
            gs.states.product([[0.6, 0, 0.8]] * 4),
            "2 Z0 + X1 + Z1 Z2 + Z3",
        ),
        ([gs.cycle("X", 4), gs.cycle("ZZ", 4)], gs.states.plus(4), gs.cycle("ZZ", 4)),
        (
            [8 * g for g in equivariant_generators(8)],
            disconnected_graphs(8, np.random.default_rng(0)),
            gs.orbit(2, 0, 0, 8),
        ),
        (
            [*(gs.rbs(i, i + 1) for i in range(5)), "Z0 Z1", "Z2"],
            gs.states.bits("110000"),
            "Z0 + X1 X4",
        ),
    ],
)
def test_predicted_variance_matches_deep_circuits(generators, state, observable):
    circuit = gs.Circuit(generators, 200)
    f = gs.expectation(circuit, state, observable)
    key = jax.random.key(0)
    found = gs.sample_variance(f, circuit, key, samples=4000, gradient=False, batch_size=500)
    predicted = gs.predicted_variance(generators, state, observable)
    assert abs(predicted - found.variance) < 3 * found.error < 0.2 * found.variance


def test_the_printed_formula_overstates_the_equivariant_variance():
    generators = equivariant_generators(8)
    state = disconnected_graphs(8, np.random.default_rng(0))
    xx = gs.orbit(2, 0, 0, 8)
    algebra = gs.lie_closure(generators)
    over_ideals = sum(i.purity(state) * i.purity(xx) / i.dim for i in algebra.ideals)
    assert gs.predicted_variance(generators, state, xx) == pytest.approx(over_ideals)
    assert algebra.purity(state) * algebra.purity(xx) / algebra.dim > 1.5 * over_ideals
