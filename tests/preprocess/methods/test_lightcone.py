"""Light cones, against dense matrices, closed forms and known values."""

import re

import jax
import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gsim_jax as gs
from preprocess._methods.lightcone import cones
from tests import dense
from tests.gsim_jax import sequences

N = 5


def word(rng, weight):
    qubits = rng.choice(N, weight, replace=False)
    return " ".join(f"{rng.choice(list('XYZ'))}{qubit}" for qubit in qubits)


def random_part(rng, noisy):
    a, b = rng.choice(N, 2, replace=False).tolist()
    options = [
        ["Circuit", [word(rng, rng.integers(1, 4)) for _ in range(4)], int(rng.integers(1, 3))],
        ["Circuit", ["0.3 Z0 Z1 - Z1 Z2 + 0.7 Z2 Z3 + Z3 Z4 + Z0 Z4", "X0 + X1 + X2 + X3 + 2"], 1],
        ["Circuit", [f"0.4 X{a} - 0.5 Y{a} + Z{a} + Y{b}", f"N{a} X{b}"], 1],
        ["evolution", [f"X{a} X{b}", f"Z{a} Z{b} + Y{a} Y{b}"], 1],
        ["gate", str(rng.choice(["CNOT", "CZ", "ISWAP"])), a, b],
        ["gate", str(rng.choice(["H", "S", "T"])), a, b],
        ["rotation", word(rng, 2), float(rng.choice([0.3, np.pi / 4]))],
    ]
    if noisy:
        options.append(["channel", {word(rng, 2): 0.1, f"Z{a}": 0.05}])
        options.append(["Circuit", [word(rng, 1), word(rng, 2)], 2, (0.02, 0.01, 0.05)])
    return options[rng.integers(len(options))]


@pytest.mark.slow
@settings(max_examples=14)
@given(st.integers(0, 10**6), st.sampled_from(dense.KINDS), st.booleans())
def test_any_sequence_matches_the_density_matrix(seed, kind, noisy):
    rng = np.random.default_rng(seed)
    parts = [random_part(rng, noisy) for _ in range(5)]
    recipe = ["sequence", [None, 2][seed % 2], *parts, ["Circuit", [word(rng, 2)], 1]]
    observable = " + ".join(word(rng, weight) for weight in (1, 1, 2, 2, 3)) + " + 0.5"
    backend = dense.BACKENDS[seed // 2 % 2]
    state = dense.random_state(kind, N, rng)
    sequences.check(recipe, state, observable, method="lightcone", backend=backend)


def qaoa(graph, layers, weights=None):
    edges = [f"Z{a} Z{b}" for a, b in graph.edges]
    cost = dense.total(edges, weights)
    mixer = dense.total([f"X{v}" for v in graph])
    return gs.Circuit([cost, mixer], layers), gs.states.plus(len(graph)), cost


def test_one_layer_of_qaoa_on_a_random_graph_has_its_closed_form():
    graph = nx.gnp_random_graph(100, 0.1, seed=0)
    f = gs.expectation(*qaoa(graph, 1))

    def wanted(theta):
        gamma, beta = theta[0]
        cos = np.cos(2 * gamma)
        total = 0.0
        for u, v in graph.edges:
            a, b = graph.degree[u] - 1, graph.degree[v] - 1
            shared = len(list(nx.common_neighbors(graph, u, v)))
            total += np.sin(4 * beta) * np.sin(2 * gamma) * (cos**a + cos**b) / 2
            triangles = cos ** (a + b - 2 * shared) * (1 - np.cos(4 * gamma) ** shared)
            total += np.sin(2 * beta) ** 2 * triangles / 2
        return total

    theta, direction = np.array([[[0.13, -0.4]], [[0.3, 0.5]]])
    value, gradient = jax.value_and_grad(f)(theta)
    assert f.method == "lightcone"
    np.testing.assert_allclose(value, wanted(theta), rtol=1e-12)
    np.testing.assert_allclose(
        np.vdot(gradient, direction), sequences.slope(wanted, theta, direction)
    )


def test_the_cut_on_a_cage():
    shifts = [17, 27, -13, -59, -35, 35, -11, 13, -53, 53, -27, 21, 57, 11, -21, -57, 59, -17]
    graph = nx.LCF_graph(126, shifts, 7)
    cases = {0.692229262097: [[0.3, -0.4]], 0.747644981239: [[0.2, -0.5], [0.45, -0.3]]}
    for wanted, theta in cases.items():
        f = gs.expectation(*qaoa(graph, len(theta)))
        np.testing.assert_allclose((1 - f(np.array(theta)) / 189) / 2, wanted, atol=1e-11)


def test_the_kicked_ising_circuit_on_111_qubits():
    lattice = nx.hexagonal_lattice_graph(4, 4)
    qubit = {site: k for k, site in enumerate([*lattice, *lattice.edges])}
    bonds = [f"Z{qubit[end]} Z{qubit[edge]}" for edge in lattice.edges for end in edge]
    kicks = gs.Circuit([dense.total([f"X{q}" for q in range(111)])])
    circuit = gs.sequence(kicks, gs.rotation(dense.total(bonds), -np.pi / 4), repeat=5)
    f = gs.expectation(circuit, gs.states.zeros(111), f"Z{qubit[1, 5]}")
    np.testing.assert_allclose(f((np.full((5, 1, 1), 0.3),)), 0.760859261776, atol=1e-11)


@pytest.mark.parametrize("noise", [None, gs.depolarizing(0.02)])
def test_cones_on_a_long_shuffled_chain_agree_with_the_whole_closure(noise):
    n = 130
    rng = np.random.default_rng(0)
    name = rng.permutation(n)
    terms = [f"X{q}" for q in name] + [f"Z{a} Z{b}" for a, b in zip(name, name[1:])]
    middle = gs.channel({f"X{name[5]} Y{name[6]}": 0.1 if noise else 0.0})
    circuit = gs.sequence(gs.Circuit(terms, 2, noise), middle, gs.Circuit(terms))
    states = [gs.states.plus(n), gs.states.graph(list(zip(name[::2], name[1::2])), n)]
    observables = [dense.total(terms), *terms[4:7]]
    theta = sequences.angles(circuit)
    found, wanted = (
        gs.expectation(circuit, states, observables, method=method)(theta)
        for method in ("lightcone", "strings")
    )
    np.testing.assert_allclose(found, wanted, atol=1e-11)


def test_with_no_list_of_clashes_it_takes_all_gates(monkeypatch):
    monkeypatch.setattr(cones, "_MAX_MEETINGS", 0)
    state = dense.random_state("graph", N, np.random.default_rng(0))
    dense.check(["X0 Y1", "Z1 Z2", "Y2", "X2 X3"], state, "Z2 + X1 X3", method="lightcone")


def test_the_table_grows_in_proportion_to_the_qubits():
    def size(n, is_symmetric):
        circuit, state, cost = qaoa(nx.circular_ladder_graph(n), 2)
        # One stronger bond leaves only a reflection.
        first = circuit.generators[0] + (0 if is_symmetric else 0.5) * gs.pauli("Z0 Z1")
        return gs.expectation(gs.Circuit([first, *circuit.generators[1:]], 2), state, cost).dim

    assert 1.8 < size(200, is_symmetric=False) / size(100, is_symmetric=False) < 2.2
    assert size(200, is_symmetric=True) == size(100, is_symmetric=True)


def test_a_result_that_no_gate_can_change():
    circuit = gs.Circuit(["X0", "Z0 Z1"], 2)
    for observable, wanted in (("Z3 + 2", 3), ("X3", 0), ("2", 2)):
        f = gs.expectation(circuit, gs.states.zeros(4), observable, method="lightcone")
        value, gradient = jax.value_and_grad(f)(dense.angles((2, 2)))
        assert value == wanted and not gradient.any()


def test_it_is_stored_and_trains(tmp_path):
    circuit, state, cost = qaoa(nx.heawood_graph(), 1)
    gs.save(
        tmp_path / "f.npz",
        circuit,
        function=gs.expectation(circuit, state, cost, method="lightcone"),
    )
    f = gs.load(tmp_path / "f.npz").function
    result = gs.train(f, f.initial_parameters(jax.random.key(0)))
    np.testing.assert_allclose(result.loss / 21, -2 / 27**0.5, atol=1e-7)


def test_explain_names_a_depth_that_fits():
    graph = nx.random_regular_graph(3, 40, seed=0)
    advice = gs.explain(*qaoa(graph, 6), max_dim=100_000).advice[-1]
    depth = int(re.search(r"A depth of (\d+) would fit, of the circuit's 6 layers", advice)[1])
    assert depth == 2
    assert gs.expectation(*qaoa(graph, depth), max_dim=100_000).method == "lightcone"


def test_a_sum_whose_terms_do_not_commute_is_named():
    circuit = gs.Circuit(["X0", "X0 + Z0 Z1 + X1"])
    with pytest.raises(gs.GsimError, match="Generator 1.*do not commute"):
        gs.expectation(circuit, gs.states.zeros(2), "Z0", method="lightcone")


@pytest.mark.parametrize("state", [gs.states.zeros(30), gs.states.ghz(30)], ids=["zeros", "ghz"])
def test_the_identity_in_a_projector_may_get_a_cone_of_its_own(state):
    """The table of all terms is too large, so each is tried alone."""
    bonds = [f"Z{i} Z{i + 1}" for i in range(29)]
    circuit = gs.Circuit([f"{letter}{i}" for letter in "XY" for i in range(30)] + bonds, 8)
    with pytest.raises(gs.TooLargeError, match="light cones"):
        gs.expectation(circuit, state, "N15", method="lightcone", max_dim=2000)


def test_a_projector_keeps_its_constant_when_its_cone_is_split():
    """Each qubit is rotated about X from 0, so it is 1 with the probability sin² θ."""
    circuit = gs.Circuit([f"X{i}" for i in range(6)])
    observable = " + ".join(f"N{i}" for i in range(6))
    f = gs.expectation(circuit, gs.states.zeros(6), observable, method="lightcone", max_dim=6)
    theta = np.linspace(0.1, 1, 6)[None]
    np.testing.assert_allclose(f(theta), np.sum(np.sin(theta) ** 2), atol=1e-13)
