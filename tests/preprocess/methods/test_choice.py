"""Which method is chosen, and why one that was asked for is refused."""

import networkx as nx
import numpy as np
import pytest

import gsim_jax as gs
from experiments._models import equivariant_generators
from experiments.benchmark import workloads
from preprocess._selection import running_time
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
def test_auto_finds_the_symmetry_of_a_deep_circuit(
    method, dim, generators, state, observable, noise
):
    f = gs.expectation(gs.Circuit(generators, 200, noise), state, observable)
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


@pytest.mark.parametrize("n", [511, 512])
def test_a_wide_and_shallow_chain_goes_to_the_light_cone(n):
    """From |+>, the first fields do nothing, and each bond scales the X of its qubits by cos 2θ."""
    fields, bonds = ising(n)
    circuit = gs.Circuit(fields + bonds)
    f = gs.expectation(circuit, gs.states.plus(n), total(fields), backend="xla")
    theta = angles(circuit.shape)
    cosines = np.pad(np.cos(2 * theta[0, n:]), 1, constant_values=1)
    assert f.method == "lightcone"
    assert f(theta) == pytest.approx(cosines[:-1] @ cosines[1:], abs=1e-10)


@pytest.mark.parametrize(
    "function, options, wanted",
    [
        (gs.expectation, {"observable": "Z9"}, lambda p: 1 - 2 * p),
        (gs.probabilities, {"qubits": [9]}, lambda p: [1 - p, p]),
        (gs.entropy, {"qubits": [9], "order": 2}, lambda p: -np.log(p**2 + (1 - p) ** 2)),
    ],
)
def test_a_light_cone_beats_a_large_sector_whatever_is_measured(function, options, wanted):
    """On |10>, XX + YY + ZZ moves the one to the other qubit with the probability sin² 2θ."""
    circuit = workloads.heisenberg(workloads.chain(20), 1)
    f = function(circuit, workloads.neel(20), **options)
    theta = angles(circuit.shape) * (np.arange(19) < 10)
    assert f.method == "lightcone"
    np.testing.assert_allclose(f(theta), wanted(np.sin(2 * theta[0, 4]) ** 2), atol=1e-12)


@pytest.mark.parametrize("layers, method", [(1, "lightcone"), (12, "sector")])
def test_the_depth_decides_between_a_light_cone_and_a_sector(layers, method):
    circuit = workloads.heisenberg(workloads.chain(12), layers)
    assert gs.expectation(circuit, workloads.neel(12), "Z5").method == method


@pytest.mark.parametrize(
    "options, method", [({}, "vector"), ({"outcomes": ["0" * 14]}, "majorana")]
)
def test_the_measurement_decides_between_pfaffians_and_amplitudes(options, method):
    circuit = workloads.ising(workloads.chain(14), 7)
    assert gs.probabilities(circuit, gs.states.zeros(14), **options).method == method


def test_a_light_cone_gives_way_where_each_of_its_strings_needs_a_pfaffian():
    edges = workloads.chain(150)
    energy = workloads.ising_energy(edges)
    for state, method in (
        (gs.states.plus(150), "lightcone"),
        (gs.states.ground(energy), "majorana"),
    ):
        assert gs.expectation(workloads.ising(edges, 5), state, 0.5 * energy).method == method


@pytest.mark.parametrize(
    "method, n, layers",
    [
        ("strings", 8, 90),
        ("strings", 8, 100),
        ("majorana", 10, 23),
        ("majorana", 10, 24),
        ("lightcone", 20, 2),
        ("lightcone", 20, 4),
    ],
)
def test_the_estimate_knows_which_sweeps_the_engine_keeps_on_xla(method, n, layers, monkeypatch):
    edges = workloads.chain(n)
    observable = total(workloads.sites("X", n))
    f = gs.expectation(workloads.ising(edges, layers), gs.states.plus(n), observable, method=method)
    monkeypatch.setattr(running_time, "CALLBACK", np.inf)
    counts_a_callback = running_time.running_time(f.simulator.representation) == np.inf
    assert counts_a_callback == (f.backend == "numba") == (layers in (4, 24, 100))
