"""A bad state is refused with its cause, and a huge one before memory is spent on it."""

import itertools

import networkx as nx
import pytest

import gsim_jax as gs

PLUS = gs.states.plus(3)
HUGE = 10**10
#: What the message says, and the call that gives it.
BAD_INPUT = {
    "zeros and ones": lambda: gs.states.bits("012"),
    "length 1.41": lambda: gs.states.product([[1, 1, 0]]),
    "norm 1.41": lambda: gs.states.vector([1, 1]),
    r"length 2\^n": lambda: gs.states.vector([1, 0, 0]),
    "non-negative": lambda: gs.states.mixture([PLUS, PLUS], [2, -1]),
    "cannot have 4 ones": lambda: gs.states.dicke(3, 4),
    "self-loop": lambda: gs.states.graph([(1, 1)], 3),
    "Vertex 3 is outside": lambda: gs.states.graph([(0, 3)], 3),
    "undirected": lambda: gs.states.graph(nx.DiGraph([(0, 1)])),
}


@pytest.mark.parametrize("message", BAD_INPUT)
def test_a_bad_state_is_refused_with_its_cause(message):
    with pytest.raises(gs.GsimError, match=message):
        BAD_INPUT[message]()


TOO_LARGE = {
    "zeros": lambda: gs.states.zeros(HUGE),
    "plus": lambda: gs.states.plus(HUGE),
    "ghz": lambda: gs.states.ghz(HUGE),
    "dicke": lambda: gs.states.dicke(HUGE, 2),
    "bits": lambda: gs.states.bits(itertools.repeat(0)),
    "graph": lambda: gs.states.graph([(0, 1)], HUGE),
    "vertex": lambda: gs.states.graph([(0, 10**30)], 3),
    "networkx": lambda: gs.states.graph(nx.path_graph(2), HUGE),
}


@pytest.mark.parametrize("name", TOO_LARGE)
def test_a_huge_state_is_refused(name):
    with pytest.raises(gs.TooLargeError, match="limit"):
        TOO_LARGE[name]()


def test_states_may_come_in_any_iterable_with_an_order():
    members = [gs.states.bits("0"), gs.states.bits("1")]
    f = gs.correlations(gs.Circuit(["Z0"]), iter(members), ["Z0", "1"])
    assert f([[0.0]])[:, 0, 1].real.tolist() == [1, -1]
    assert gs.states.tensor(iter(members)).n_qubits == 2
    with pytest.raises(gs.GsimError, match="not a set"):
        gs.states.mixture(set(members), [0.1, 0.9])
