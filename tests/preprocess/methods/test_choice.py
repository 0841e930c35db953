"""Which method is chosen, and why one that was asked for is refused."""

import networkx as nx
import numpy as np
import pytest

import gsim_jax as gs
from experiments._models import equivariant_generators
from tests.dense import angles, ising, total
from tests.generators import HEISENBERG

PLUS = gs.states.plus(3)


def neighbours(n):
    return [gs.rbs(i, i + 1) for i in range(n - 1)]


@pytest.mark.parametrize(
    "method, dim, generators, state, observable, noise",
    [
        ("majorana", 80, sum(ising(40), []), gs.states.plus(40), "X3", None),
        (
            "majorana",
            80,
            [total(t) for t in ising(40)],
            gs.states.plus(40),
            total(ising(40)[1]),
            None,
        ),
        (
            "cycles",
            798,
            [total(t) for t in ising(200, True)],
            gs.states.bits("1" + "0" * 199),
            gs.cycle("X", 200),
            None,
        ),
        (
            "cycles",
            78,
            [total(t) for t in ising(20, True)],
            gs.states.plus(20),
            "X0",
            gs.depolarizing(0.1),
        ),
        ("strings", 780, sum(ising(20), []), gs.states.plus(20), "X0", gs.depolarizing(0.1)),
        ("orbits", 1771, equivariant_generators(20), gs.states.ghz(20), "X0", gs.depolarizing(0.1)),
        ("sector", 435, [*neighbours(30), "Z0 Z5"], gs.states.dicke(30, 2), "Z0", None),
        (
            "mggm",
            400,
            [*neighbours(20), "Z0 Z5"],
            gs.states.dicke(20, 1),
            "Z0",
            gs.pauli_channel(0, 0, 0.1),
        ),
        ("majorana", 80, neighbours(40), gs.states.bits("0011" * 10), "Z0", None),
    ],
)
def test_auto_finds_the_symmetry(method, dim, generators, state, observable, noise):
    f = gs.expectation(gs.Circuit(generators, 1, noise), state, observable)
    assert (f.method, f.dim) == (method, dim)


def expect(generators, state=PLUS, observable="Z0", noise=None, **options):
    return gs.expectation(gs.Circuit(generators, 1, noise), state, observable, **options)


#: What the message says, and the call that gives it.
BAD_INPUT = {
    "Unknown method": lambda: expect(["X0"], method="fast"),
    "no line graph": lambda: expect(HEISENBERG, gs.states.plus(40), method="majorana"),
    '"X0", lacks permutation': lambda: expect(["X0"], method="schur"),
    "lacks permutation": lambda: expect(["X0 + X1 + 1.000000001 X2"], method="orbits"),
    "lacks translation": lambda: expect(["X0", "X1"], method="cycles"),
    '1, "0.25 X0", does not conserve.*0.25': lambda: expect(["Z0", "0.25 X0"], method="sector"),
    "does not conserve.*1e-09": lambda: expect([gs.rbs(0, 1) + "1e-9 X2"], method="mggm"),
    "cannot carry noise": lambda: expect(["X0"], noise=gs.depolarizing(0.1), method="majorana"),
    "only Z noise": lambda: expect(["Z0"], noise=gs.depolarizing(0.1), method="mggm"),
}


@pytest.mark.parametrize("message", BAD_INPUT)
def test_a_method_that_does_not_apply_says_why(message):
    with pytest.raises(gs.GsimError, match=message):
        BAD_INPUT[message]()


#: What the message says, and the call that gives it.
TOO_LARGE = {
    "limit of 2,000,000.*max_dim": lambda: expect(
        HEISENBERG * 20, gs.states.plus(40), " + ".join(HEISENBERG)
    ),
    "30 vertices, past the limit of 24": lambda: expect(
        [gs.orbit(1, 0, 0, 30), gs.orbit(0, 0, 2, 30)],
        gs.states.graph(nx.cycle_graph(30)),
        gs.orbit(2, 0, 0, 30),
        max_dim=10**4,
    ),
}


@pytest.mark.parametrize("message", TOO_LARGE)
def test_a_problem_too_large_for_every_method_names_the_limit(message):
    with pytest.raises(gs.TooLargeError, match=message):
        TOO_LARGE[message]()


@pytest.mark.parametrize("n, method", [(511, "majorana"), (512, "lightcone")])
def test_a_wide_and_shallow_chain_goes_to_the_light_cone(n, method):
    """From |+>, the first fields do nothing, and each bond scales the X of its qubits by cos 2θ."""
    fields, bonds = ising(n)
    circuit = gs.Circuit(fields + bonds)
    f = gs.expectation(circuit, gs.states.plus(n), total(fields), backend="xla")
    theta = angles(circuit.shape)
    cosines = np.pad(np.cos(2 * theta[0, n:]), 1, constant_values=1)
    assert f.method == method
    assert f(theta) == pytest.approx(cosines[:-1] @ cosines[1:], abs=1e-10)
