"""Functions, and what they are made from, survive pickling and copying."""

import copy

import numpy as np
import pytest

import gsim_jax as gs
from tests.pickling import pickled

HOP = gs.Circuit(["0.5 X0 X1 + 0.5 Y0 Y1"])
START = gs.states.bits("10")
THETA = np.array([[0.3]])
COS = np.cos(0.3)
SIN = np.sin(0.3)


@pytest.mark.slow(but="<lambda>-wanted2")
@pytest.mark.parametrize(
    "make, wanted",
    [
        (lambda: gs.expectation(HOP, START, "Z1", backend="numba"), np.cos(0.6)),
        (lambda: gs.correlations(HOP, START, ["Z0", "Z1"]), [[1, -1], [-1, 1]]),
        (lambda: gs.probabilities(HOP, START), {"10": COS**2, "01": SIN**2}),
        (lambda: gs.amplitudes(HOP, START), {"10": COS, "01": -1j * SIN}),
        (
            lambda: gs.expectation(
                gs.Circuit(["X0"], 1, gs.depolarizing(0.3)), START, "Z0", diff="autodiff"
            ),
            -0.6 * np.cos(0.6),
        ),
    ],
)
def test_functions_pickle_before_and_after_a_call(make, wanted):
    function = pickled(make())
    if isinstance(wanted, dict):
        wanted = [wanted[label] for label in function.labels]
    np.testing.assert_allclose(function(THETA), wanted, atol=1e-14)
    for duplicate in (pickled(function), copy.deepcopy(function)):
        assert repr(duplicate) == repr(function)
        np.testing.assert_allclose(duplicate(THETA), wanted, atol=1e-14)


def test_operators_circuits_and_states_pickle():
    operator = gs.orbit(0, 0, 2, 3) + gs.pauli("0.5 X0 N1")
    assert pickled(operator) == operator
    assert pickled(gs.Circuit([operator], 2)) == gs.Circuit([operator], 2)
    states = [gs.states.ghz(3), gs.states.dicke(3, 1), gs.states.graph([(0, 1), (1, 2)], 3)]
    states += [gs.states.vector(np.eye(8)[1]), gs.states.mixture(states), gs.states.plus(3)]
    idle = gs.Circuit([], 0)
    gs.expectation(idle, states, "Z0 Z1")  # which fills whatever the states cache
    found = gs.expectation(idle, pickled(states), "Z0 Z1")(np.zeros((0, 0)))
    np.testing.assert_allclose(found, [1, -1 / 3, 0, 1, 2 / 9, 0], atol=1e-14)
