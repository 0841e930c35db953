"""Sizes of states, ready circuits and exports are checked before memory is spent on them."""

import itertools
import tracemalloc

import networkx as nx
import numpy as np
import pytest

import gsim_jax as gs
from preprocess._base.packed import pack
from preprocess._formats import export
from preprocess._models import chemistry

HUGE = 10**10
MIXED = gs.Circuit(["X0 + Z0"])
TOO_LARGE = {
    "zeros": lambda: gs.states.zeros(HUGE),
    "plus": lambda: gs.states.plus(HUGE),
    "ghz": lambda: gs.states.ghz(HUGE),
    "dicke": lambda: gs.states.dicke(HUGE, 2),
    "bits": lambda: gs.states.bits(itertools.repeat(0)),
    "graph": lambda: gs.states.graph([(0, 1)], HUGE),
    "vertex": lambda: gs.states.graph([(0, 10**30)], 3),
    "networkx": lambda: gs.states.graph(nx.path_graph(2), HUGE),
    "excitations": lambda: gs.uccsd("10" * 100),
    "uccsd qubits": lambda: gs.uccsd("1" + "0" * 50_000),
    "encoder qubits": lambda: gs.encoder([1], HUGE, 0),
    "encoder sector": lambda: gs.encoder([1], 10**6, 500_000),
    "encoder labels": lambda: gs.encoder([1], 10**6, 1),
    "encoder controls": lambda: gs.encoder([1], 20_000, 19_999),
    "trotter steps": lambda: gs.to_qasm(MIXED, [[0.1]], trotter_steps=HUGE),
    "layers": lambda: gs.to_qasm(gs.Circuit(["X0"], 10**7), np.broadcast_to(0.1, (10**7, 1))),
    "gates": lambda: gs.to_qasm(gs.Circuit(["X" * 500], 10**4), np.zeros((10**4, 1))),
    "exported qubits": lambda: gs.to_qasm(gs.Circuit(["X0"]), [[0.1]], n_qubits=HUGE),
}


def peak_bytes(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("name", TOO_LARGE)
def test_huge_sizes_are_refused(name):
    with pytest.raises(gs.TooLargeError, match="limit"):
        TOO_LARGE[name]()


def test_a_graph_takes_memory_for_its_edges_only(tmp_path):
    (tmp_path / "edge").write_text("0 100000")
    assert peak_bytes(lambda: gs.read_graph(tmp_path / "edge")) < 10**7
    assert gs.read_graph(tmp_path / "edge").n_qubits == 100_001


def test_stabilisers_of_a_graph_across_many_words():
    network = nx.gnp_random_graph(200, 0.4, seed=0)
    stabilisers = [gs.pauli(f"X{v} " + " ".join(f"Z{u}" for u in network[v])) for v in network]
    products = [a @ b @ c for a, b, c in zip(stabilisers, stabilisers[1:], stabilisers[70:])]
    signs = [value.real for product in products for value in product.by_term.values()]
    words = [key[:2] for product in products for key in product.by_term]
    state = gs.states.graph(network)
    assert state.expect(pack(words, 200)).tolist() == signs and set(signs) == {1, -1}
    assert not state.expect(pack([(x, z ^ 1 << 199) for x, z in words], 200)).any()


def test_a_weighted_network_warns():
    with pytest.warns(UserWarning, match="weights are left out"):
        gs.states.graph(nx.Graph([(0, 1, {"weight": 0.5})]))


@pytest.mark.parametrize("conserve_spin", [False, True])
def test_the_limit_on_excitations_counts_them_exactly(conserve_spin, monkeypatch):
    count = gs.uccsd("1101000", conserve_spin=conserve_spin).shape[1]
    monkeypatch.setattr(chemistry, "MAX_EXCITATIONS", count - 1)
    with pytest.raises(gs.TooLargeError, match=f"has {count} excitations"):
        gs.uccsd("1101000", conserve_spin=conserve_spin)


def test_the_limit_on_gates_counts_them_exactly(monkeypatch):
    circuit = gs.Circuit(["X0 Y1 Z3 + Z0", "Y2 + 1", gs.rbs(0, 1, [2])], 2)
    count = gs.to_qasm(circuit, np.ones((2, 3)), trotter_steps=3).count("\n") - 3
    monkeypatch.setattr(export, "MAX_GATES", count - 1)
    with pytest.raises(gs.TooLargeError, match=f"have {count} gates"):
        gs.to_qasm(circuit, np.ones((2, 3)), trotter_steps=3)


def test_trotter_steps_cost_nothing_where_the_terms_commute():
    circuit = gs.Circuit(["Z0 + Z1"])
    assert gs.to_qasm(circuit, [[0.1]], trotter_steps=HUGE) == gs.to_qasm(circuit, [[0.1]])
