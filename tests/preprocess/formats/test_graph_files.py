"""Graph files: every layout reads back, and every doubt is named."""

import random
import sys
import warnings

import networkx as nx
import numpy as np
import pytest

import gsim_jax as gs
from tests.preprocess.formats.samples import DISGUISES, graph_layouts


def shape_of(state):
    """The number of qubits and the edges, as the exported CZ gates show them."""
    text = gs.to_qasm(gs.Circuit([]), np.zeros((1, 0)), state=state)
    gates = [line.split() for line in text.splitlines() if line.startswith("cz")]
    return state.n_qubits, [(int(a[2:-2]), int(b[2:-2])) for _, a, b in gates]


def random_graph(rng):
    n = rng.choice([3, 4, 5, 9, 28, 60])
    edges = {(0, rng.randrange(1, n)), (rng.randrange(n - 1), n - 1)}
    edges |= {tuple(sorted(rng.sample(range(n), 2))) for _ in range(rng.randrange(12))}
    network = nx.Graph()
    network.add_nodes_from(rng.sample(range(n), n))
    network.add_edges_from(sorted(edges))
    return network, sorted(edges)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("seed", range(8))
def test_random_graphs_read_back_from_every_layout(seed, write):
    network, edges = random_graph(random.Random(seed))
    for content, needs_n in graph_layouts(network):
        for n in [len(network)] if needs_n else [len(network), None]:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", ".*may be the counts")  # a chance coincidence
                assert shape_of(gs.read_graph(write(content), n)) == (len(network), edges), content


TRIANGLE = (3, [(0, 1), (0, 2), (1, 2)])
PATH = (4, [(0, 1), (1, 2), (2, 3)])


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    "text, n, wanted",
    [
        ("4 3\n1 2\n2 3\n3 4", 4, PATH),
        ("4 3\n1 2\n2 3\n3 4", 5, (5, [(1, 2), (2, 3), (3, 4)])),
        ("4 3\n0 1\n1 2\n2 3", 4, PATH),
        ("4 3\n1 2 1\n2 3 1\n3 4 1", None, PATH),
        ("3 3\n1 2\n2 3\n3 1", None, TRIANGLE),
        ("1 2\n2 3\n3 1", 3, TRIANGLE),
        ("1 2\n2 3\n3 1", 4, (4, [(1, 2), (1, 3), (2, 3)])),
        ("p edge 3 2\ne 1 2\ne 2 3", None, (3, [(0, 1), (1, 2)])),
        ("p edge 4 1\ne 2 3", 5, (5, [(1, 2)])),
        ("p edge 2 0", None, (2, [])),
        ("0 1\n1 0", None, (2, [(0, 1)])),
        ("0 0\n0 0", None, (2, [])),
        ("i j\n0 1", None, (2, [(0, 1)])),
        ("id of edge\n2 0\n0 1\n1 2", None, TRIANGLE),
        ("Bw", None, TRIANGLE),
        ("[]", 2, (2, [])),
        ('[["b", "a"], ["a", "c"]]', None, (3, [(0, 1), (1, 2)])),
    ],
)
def test_graphs_with_one_reading_are_read_in_silence(text, n, wanted, write):
    assert shape_of(gs.read_graph(write(text), n)) == wanted


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    "text, message, qubits",
    [
        ("4 3\n1 2\n2 3\n3 4", "as an edge.*counts of 4 vertices and 3 edges.*n=5.*n=4", 5),
        ("4 3\n1 2\n1 3\n1 4", "counts.*n=5.*p edge 4 3", 5),
        ("1 2\n2 3\n3 1", "from 0.*from 1.*n=4 or n=3", 4),
        ("[[1, 2], [2, 3]]", "from 0.*from 1", 4),
        ("0 1\n1 2\n1 2", "line 3 is listed twice", 3),
        ("O l\n0 2", "Line 1.*header", 3),
        ("a,b,note\n0,1,fine\n1,2,", "'note'.*left out", 3),
        ('{"edges": [[0, 1]], "weights": [0.5]}', "'weights' is left out", 2),
    ],
)
def test_graphs_with_two_readings_warn(text, message, qubits, write):
    with pytest.warns(UserWarning, match=message):
        assert gs.read_graph(write(text)).n_qubits == qubits


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    "text, n, message",
    [
        ("4 3\n1 2\n1 3\n1 4", 4, "also as an edge.*p edge 4 3"),
        ("4 4\n1 2\n2 3\n1 3\n2 1", None, "from 0 or from 1"),
        ("4\n0 1\n1 2", None, "count or half an edge.*n=4"),
        ("0 1\n2\n1 2", None, "line 2: cell 2 is empty"),
        ("0,1\n,2", None, "line 2: cell 1 is empty"),
        ("O 1\n1 2", None, "line 1.*'O'"),
        ("0 1\n1 -2", None, "line 2.*-2"),
        ("4 3\n1 2 1\n2 3 1", None, "announces 3 edges, but 2"),
        ("3 2\n1 2 1\n2 3 -1", None, "line 3 has the weight -1"),
        ("0 1 {'weight': 4}", None, "line 1.*data=False"),
        ("0 2 1\n2 0 1\n1 1 0", None, "row 1, column 2.*weight 2"),
        ("0,0,2\n1,2,3", None, "counts the rows"),
        (",b,a,c\na,1,0,0\nb,0,1,0\nc,0,0,0", None, "different orders"),
        ("p edge 3 2\ne 1 2", None, "announces 2 edges"),
        ("p edge 3 1\ne 0 2", None, "line 2: vertex 0 is outside"),
        ("p edge 3 1\nn 1 5\ne 1 2", None, "line 2"),
        ("p edge 3 1\ne 1 2", 2, "states 3 vertices"),
        ("e 1 2", None, "p edge"),
        ("Bw\nBg", None, "2 words"),
        ("Dh", None, "graph6.*cut short"),
        ("[[0, 1], [1, 2]", None, "cut short"),
        ("[[0, 1], [1, null]]", None, "JSON rows"),
        ('{"directed": true, "nodes": [0, 1], "links": [[0, 1]]}', None, "directed"),
        ('{"nodes": ["a", "b"], "edges": [["a", "B"]]}', None, "edge 1"),
        ('[{"source": 0, "target": 1, "weight": 0.5}]', None, "weight 0.5"),
        ('{"0": [1], "0": [2]}', None, "twice"),
        ("%%MatrixMarket matrix coordinate pattern general\n2 2 1\n1 2", None, "directed"),
    ],
)
def test_bad_graphs_name_the_cause(text, n, message, write):
    with pytest.raises(gs.GsimError, match=message):
        gs.read_graph(write(text), n)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    "text",
    ["0 1e300", "p edge 99999999999 0", ":~~~~~~~~", '{"n": 1000001, "edges": []}', "0 1000000"],
)
def test_graphs_past_the_limit_are_refused(text, write):
    with pytest.raises(gs.TooLargeError, match="1,000,000"):
        gs.read_graph(write(text))


def stabilisers(state):
    words = ["X0 Z1", "Z0 X1 Z3", "X2", "Z1 X3"]
    return np.asarray(gs.expectation(gs.Circuit([]), state, words)(np.zeros((1, 0)))).tolist()


@pytest.mark.parametrize(
    "text",
    [
        "0 1\n1 3\n",
        "source,target\n0,1\n3,1\n1,0\n",
        "0;1\n1;3",
        "0 1 0 0\n1 0 0 1\n0 0 0 0\n0 1 0 0",
    ],
)
def test_graphs_are_read_in_every_disguise(text, write):
    for disguise in DISGUISES.values():
        assert stabilisers(gs.read_graph(write(disguise(text)))) == [1, 1, 1, 1]


def test_files_that_numpy_and_networkx_wrote_are_read_or_refused(tmp_path):
    np.save(path := tmp_path / "a.npy", [[0, 1], [1, 3]])
    assert stabilisers(gs.read_graph(path)) == [1, 1, 1, 1]
    assert gs.read_graph(path, n=9).n_qubits == 9
    with pytest.raises(gs.GsimError, match="one row or one column"):
        gs.read_vector(path)
    np.save(path, [0.5, -1])
    assert gs.read_vector(path).tolist() == [0.5, -1]
    path.write_bytes(path.read_bytes()[:-3])
    with pytest.raises(gs.GsimError, match="cut short"):
        gs.read_vector(path)
    np.save(path, np.array([sys.float_info.max, None]), allow_pickle=True)
    with pytest.raises(gs.GsimError, match="no plain numbers"):
        gs.read_vector(path)
    nx.write_edgelist(nx.Graph([(0, 1), (1, 3)]), path)
    assert stabilisers(gs.read_graph(path)) == [1, 1, 1, 1]


@pytest.mark.parametrize(
    "text, message",
    [
        ("0 1\n2 2", "self-loop"),
        ("0 1 0.5", "whole"),
        ("0 1\n2 x", "line 2"),
        ("0 1 0\n0 0 0\n0 0 0", "directed"),
    ],
)
def test_what_is_no_simple_graph_is_refused(text, message, write):
    with pytest.raises(gs.GsimError, match=message):
        gs.read_graph(write(text))


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    "text",
    [
        "source,target,index\n0,2,0\n1,2,1",
        "index,source,target\n0.0,0,2\n1.0,1,2",
        "weight,source,target\n1,0,2\n1,1,2",
        "i,j\n0,2\n1,2",
        "a,b,c,index\n0,0,1,0\n0,0,1,1\n1,1,0,2",
    ],
)
def test_an_index_or_a_weight_is_known_by_its_heading_in_any_column(text, write):
    assert shape_of(gs.read_graph(write(text))) == (3, [(0, 2), (1, 2)])


def test_an_index_does_not_stand_in_for_an_empty_column_of_vertices(write):
    with pytest.raises(gs.GsimError, match="two vertices in each row"):
        gs.read_graph(write("index,source,target\n0,1,\n1,2,"))
