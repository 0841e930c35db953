"""Graph and vector files: every layout reads back, and every doubt is named."""

import contextlib
import io
import json
import random
import time
import warnings

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io

import gsim_jax as gs

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def write(tmp_path):
    def write(content):
        (tmp_path / "input").write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / "input"

    return write


def shape_of(state):
    """The number of qubits and the edges, as the exported CZ gates show them."""
    text = gs.to_qasm(gs.Circuit([]), np.zeros((1, 0)), state=state)
    gates = [line.split() for line in text.splitlines() if line.startswith("cz")]
    return state.n_qubits, [(int(a[2:-2]), int(b[2:-2])) for _, a, b in gates]


def saved(save, *arguments, **options):
    stream = io.BytesIO()
    save(stream, *arguments, **options)
    return stream.getvalue()


def graph_layouts(network):
    """Each file, and whether it needs `n`. The first and the last vertex have edges."""
    n = len(network)
    edges = list(network.edges)
    matrix = nx.to_numpy_array(network, nodelist=range(n), dtype=int)
    frame = pd.DataFrame(edges, columns=["source", "target"])
    named = nx.relabel_nodes(nx.Graph(matrix), lambda v: f"site {n - v}#")

    def listed(form, first=0):
        return "".join(form.format(a + first, b + first) + "\n" for a, b in edges)

    for form in ("{} {}", "{},{}", "{};{};", "{}\t{}", '"{}"\t"{}"', "{} {} 1.0", ",{},{}"):
        yield listed(form), False
    yield listed("{} {}", 1), True
    yield listed("{0} {1}\n{1} {0}"), False
    yield f"{n} {len(edges)}\n" + listed("{} {}"), True
    yield f"{n}\n" + listed("{} {}", 1), True
    yield f"{n} {len(edges)}\n" + listed("{} {} 1", 1), False
    yield f"c 2 words\np edge {n} {len(edges)}\n" + listed("e {} {}", 1), False
    yield f"p edge {n} {len(edges)}\n" + listed("{} {}", 1), False
    yield "% sym unweighted\n% 3 4\nMy graph, as drawn\n" + listed("{} {}"), False
    yield "\n".join(nx.generate_edgelist(network)), False
    yield "\n".join(nx.generate_edgelist(nx.Graph(matrix))), False
    for table in (frame, pd.DataFrame(edges), pd.DataFrame(matrix), frame.iloc[::-1]):
        yield table.to_csv(), False
        yield table.to_csv(sep="\t", quoting=1), False
    yield frame.to_csv(index=False), False
    yield frame.to_csv(index_label="id"), False
    yield frame.to_json(orient="records"), False
    yield pd.DataFrame(matrix).to_csv(index=False), False
    yield nx.to_pandas_adjacency(network).to_csv(), False
    yield nx.to_pandas_adjacency(named).to_csv().replace("#", ""), False
    for array in (matrix, np.array(edges)):
        yield saved(np.savetxt, array), False
        yield saved(np.save, array), False
        yield json.dumps(array.tolist()), False
    for symmetry in ("symmetric", "general"):
        yield saved(scipy.io.mmwrite, scipy.sparse.coo_array(matrix), symmetry=symmetry), False
    yield nx.to_graph6_bytes(nx.Graph(matrix)), False
    yield nx.to_graph6_bytes(nx.Graph(matrix), header=False), False
    yield nx.to_sparse6_bytes(nx.Graph(matrix)), False
    yield repr(edges), False
    yield json.dumps({"n": n, "edges": edges}), False
    for graph in (network, named):
        for layout in (nx.node_link_data, nx.adjacency_data, nx.to_dict_of_lists):
            yield json.dumps(layout(graph), indent=1), False
        yield json.dumps(nx.to_dict_of_dicts(graph)), False


def random_graph(rng):
    n = rng.choice([3, 4, 5, 9, 28, 60])
    edges = {(0, rng.randrange(1, n)), (rng.randrange(n - 1), n - 1)}
    edges |= {tuple(sorted(rng.sample(range(n), 2))) for _ in range(rng.randrange(12))}
    network = nx.Graph()
    network.add_nodes_from(rng.sample(range(n), n))
    network.add_edges_from(sorted(edges))
    return network, sorted(edges)


@pytest.mark.parametrize("seed", range(8))
def test_random_graphs_read_back_from_every_layout(seed, write):
    network, edges = random_graph(random.Random(seed))
    for content, needs_n in graph_layouts(network):
        for n in [len(network)] + [None] * (not needs_n):
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", ".*may be the counts")  # a chance coincidence
                assert shape_of(gs.read_graph(write(content), n)) == (len(network), edges), content


def vector_layouts(vector):
    cells = [repr(value) for value in vector.tolist()]
    for separator in ("\n", "\r\n", " ", ",", ", ", ";", "\t"):
        yield separator.join(cells)
        yield separator.join(f'"{cell}"' for cell in cells) + separator
    yield ";".join(cells).replace(".", ",") + ";"
    yield 'Run A, second try\n""\namplitude\n' + "\n".join(cells)
    yield "\n".join(f"{value:.17E}".replace("E", "D") for value in vector)
    yield json.dumps(vector.tolist(), indent=1)
    yield np.array2string(vector, floatmode="unique", max_line_width=60)
    for array in (vector, vector[None], vector + 0j):
        yield saved(np.savetxt, array)
        yield saved(np.save, array)
    series = pd.Series(vector)
    for table in (series, series.rename("x"), series.rename(lambda k: f"bin{k}")):
        yield table.to_csv()
        yield table.to_csv(sep=";", decimal=",")
    yield series.rename("x").to_csv(index_label="index")
    yield series.rename("x").to_csv(index=False)
    yield pd.DataFrame(vector[None]).to_csv()
    yield pd.DataFrame(vector[None]).to_csv(index=False)


@pytest.mark.parametrize("seed", range(8))
def test_random_vectors_read_back_from_every_layout(seed, write):
    rng = np.random.default_rng(seed)
    vector = rng.normal(size=seed + 2) * 10.0 ** rng.integers(-20, 20, seed + 2)
    vector[rng.random(seed + 2) < 0.2] = 0
    for content in vector_layouts(vector):
        assert gs.read_vector(write(content)).tolist() == vector.tolist(), content


TRIANGLE = (3, [(0, 1), (0, 2), (1, 2)])
PATH = (4, [(0, 1), (1, 2), (2, 3)])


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
def test_graphs_with_one_reading(text, n, wanted, write):
    assert shape_of(gs.read_graph(write(text), n)) == wanted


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


@pytest.mark.parametrize(
    "text",
    ["0 1e300", "p edge 99999999999 0", ":~~~~~~~~", '{"n": 1000001, "edges": []}', "0 1000000"],
)
def test_graphs_past_the_limit(text, write):
    with pytest.raises(gs.TooLargeError, match="1,000,000"):
        gs.read_graph(write(text))


@pytest.mark.parametrize(
    "text, message",
    [
        ("0.5,,0.25", "line 1: cell 2 is empty"),
        ("0.5\t0.1\t\t0.25", "line 1: cell 3 is empty"),
        (",x\n0,0.5\n1,\n2,0.1", "line 3: cell 2 is empty"),
        (",0,1\n0,0.5,", "line 2: cell 3 is empty"),
        ('x\n""\n0.5', "line 2: cell 1 is empty"),
        ("O.5\n0.25\n0.1", "line 1.*'O.5'"),
        ("x\n--0.5\n0.25", "line 2.*'--0.5'"),
        ("$0.5\n0.25", "line 1.*0.5"),
        ("０.５\n0.25", "line 1"),
        ("Infinity\n0.25", "line 1.*finite"),
        ("0.5\n0.1+0.2j", "line 2.*complex"),
        ("0.5\n0.1+0.2i", "line 2"),
        ("0 0.5\n1 0.25", "head it with `index`"),
        ("re,im\n0.5,0.1\n0.2,0.3", "one row or one column"),
    ],
)
def test_bad_vectors_name_the_cell(text, message, write):
    with pytest.raises(gs.GsimError, match=message):
        gs.read_vector(write(text))


@pytest.mark.parametrize(
    "text, message, wanted",
    [
        ("2\n0.5\n0.25", "number of entries.*2.0", [2, 0.5, 0.25]),
        ("0\n0.5\n0.25", "pandas.*0.0", [0, 0.5, 0.25]),
        ("x=0.5\n0.25", "header", [0.25]),
        ("l0\n0.5", "header", [0.5]),
        ("pi/2\n0.5", "header", [0.5]),
        ("0.5\n\n0.25\n0.1", "Line 2 is blank", [0.5, 0.25, 0.1]),
        (",0.5,0.25", "empty cells", [0.5, 0.25]),
        ("0.5\t\t0.25", "empty cells", [0.5, 0.25]),
        ("a,b,c\n0.5,0.25,", "empty cells", [0.5, 0.25]),
        ("1,250;3", "thousands", [1.25, 3]),
        ("1,000.5", "thousands", [1, 0.5]),
        ("0,5, 0,25", "decimal marks", [0, 5, 0, 25]),
        (",0\n1,0.5\n0,0.25", "another order", [0.5, 0.25]),
    ],
)
def test_vectors_with_two_readings_warn(text, message, wanted, write):
    with pytest.warns(UserWarning, match=message):
        assert gs.read_vector(write(text)).tolist() == wanted


def test_npy_files_are_taken_at_their_length_not_their_word(write):
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**9,)}
    with pytest.raises(gs.GsimError, match="cut short.*1000000000"):
        gs.read_vector(write(saved(np.lib.format.write_array_header_1_0, header)))
    with pytest.raises(gs.GsimError, match="complex"):
        gs.read_vector(write(saved(np.save, [1, 1e-20j])))
    with pytest.warns(UserWarning, match="further arrays"):
        assert gs.read_vector(write(saved(np.save, [1.0]) * 2)).tolist() == [1]


PIECES = [
    *(bytes([byte]) for byte in b'\n\t ,;|"[]{}():-.019ej~\xff'),
    *(b"", b"1e999", b"9" * 5000, b"null", b"true", b"[[]]", b"{}", b"[" * 2000, b"sep=\n"),
    "²".encode(),
    "٣".encode(),
]


def damaged(rng, samples):
    sample = rng.choice(samples)
    data = bytearray(sample.encode() if isinstance(sample, str) else sample)
    for _ in range(rng.randint(1, 3)):
        place = rng.randrange(len(data) + 1)
        data[place : place + rng.choice([0, 1, 1, 2, 5, 1000])] = rng.choice(PIECES)
    return bytes(data)


def test_any_file_gives_a_result_or_a_gsim_error_within_a_second(write):
    warnings.simplefilter("ignore", UserWarning)
    rng = random.Random(0)
    samples = [content for content, _ in graph_layouts(nx.cycle_graph(4))]
    samples += vector_layouts(np.array([0.5, -2.0, 3.0]))
    files = [damaged(rng, samples) for _ in range(1000)]
    files += [b"0 1" + filler * 50_000 for filler in (b" ", b"\n", b",", b"1", b"\t ", b"\n ")]
    files += [b"1," * 5000 + b"\n1" * 5000, b"1" * 50_000 + b"x"]
    for data in files:
        path = write(data)
        for read in (gs.read_vector, gs.read_graph, lambda path: gs.read_graph(path, 4)):
            start = time.process_time()
            with contextlib.suppress(gs.GsimError):
                read(path)
            assert time.process_time() - start < 1, data[:80]
