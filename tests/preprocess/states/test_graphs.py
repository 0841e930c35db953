"""Graph states on many qubits."""

import tracemalloc

import networkx as nx
import pytest

import gsim_jax as gs
from preprocess._base.packed import pack


def peak_bytes(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_a_graph_takes_memory_for_its_edges_only(tmp_path):
    (tmp_path / "edge").write_text("0 100000")
    assert peak_bytes(lambda: gs.read_graph(tmp_path / "edge")) < 10**7
    assert gs.read_graph(tmp_path / "edge").n_qubits == 100_001


def test_stabilisers_keep_their_signs_across_many_words():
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
