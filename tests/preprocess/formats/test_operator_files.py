"""Files as people have them."""

import json
import sys

import networkx as nx
import numpy as np
import pytest

import gsim_jax as gs
from preprocess._formats import files as _files

EXPECTED = gs.pauli("-0.75 X0 Z2 + 2 + 1e-12 Y1")
FORMS = {
    "ours": "-0.75 X0 Z2 + 2\n+ 1e-12 Y1\n",
    "openfermion": "QubitOperator:\n(-0.75+0j) [X0 Z2] +\n2.0 [] +\n1e-12 [Y1]",
    "pennylane": "(\n    -0.75 * (X(0) @ Z(2))\n  + 2.0 * I()\n  + 1e-12 * Y(1)\n)",
    "qiskit": "SparsePauliOp(['ZIX', 'III', 'IYI'],\n"
    "  coeffs=[-7.5e-01+0.j,  2.0e+00+0.j,  1.0e-12+0.j])",
    "lines": "# a comment\n-0.75 XIZ\n\n2 III\n1e-12 IYI  # another\n",
    "label first": "label coefficient\nXIZ -0.75\nIII 2\nIYI 1e-12\n",
    "csv": "coefficient,label\n-0.75,XIZ\n2,III\n1e-12,IYI\n",
    "quoted csv": 'My Hamiltonian,\n"term","value"\n"X0 Z2","-0.75"\n"I","2"\n,\n"Y1","1e-12"\n',
    "remarks": "c,label,note\n-0.75,XIZ,checked\n2,III,\n1e-12,IYI,tiny one\n",
    "pandas": ",label,coefficient\n0,XIZ,-0.75\n1,III,2\n2,IYI,1e-12\n",
    "semicolons": "coefficient;label\n-0,75;XIZ\n2;III\n1,0e-12;IYI\n",
    "tabs": "-0,75\tXIZ\n2\tIII\n1e-12\tIYI\n",
    "json": json.dumps([[{"0": "X", "2": "Z"}, -0.75], [{}, 2.0], [{"1": "Y"}, 1e-12]], indent=1),
    "json labels": json.dumps({"XIZ": -0.75, "III": 2, "IYI": 1e-12}),
}
DISGUISES = {
    "plain": str.encode,
    "mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "crlf": lambda text: ("\n" + text).replace("\n", "\r\n").encode(),
    "lower case": lambda text: text.lower().encode(),
    "typographic minus": lambda text: text.replace("-", "\u2212").encode(),
    "legacy comment": lambda text: ("# 0.74 \u00c5\n" + text).encode("cp1252"),
}


@pytest.fixture
def write(tmp_path):
    def write(content):
        (tmp_path / "input").write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / "input"

    return write


@pytest.mark.parametrize("form", FORMS)
def test_every_form_in_every_disguise(form, write):
    for name, disguise in DISGUISES.items():
        assert gs.read_operator(write(disguise(FORMS[form]))) == EXPECTED, name


@pytest.mark.parametrize(
    "content, message",
    [
        ("", "empty"),
        ("# nothing\n", "empty"),
        (bytes(range(256)), "binary"),
        (FORMS["ours"].encode("utf-16")[:-1], "cut short"),
        (FORMS["openfermion"][:-2], "line 4.*cut short"),
        (FORMS["openfermion"][:-3], "line 4"),
        (FORMS["openfermion"][:-6], "line 4.*cut short"),
        (FORMS["openfermion"][:-10], "line 3.*ends after"),
        (FORMS["qiskit"][:-9], "cut short"),
        (FORMS["json"][:-9], "cut short"),
        ("0.5,XZ\n0.3,XQ\n", "line 2.*'XQ'"),
        ("0.5,XZ\n0.3,X\n", "line 2.*length"),
        ("0,5,XZ\n", "semicolon"),
        ("(0.5),XZ\n", "brackets"),
        ("c,label\n#DIV/0!,XZ\n1,ZZ", "line 2.*spreadsheet"),
        ("value,error,shots,label\n1,2,3,XZ\n", "one coefficient"),
        ("0,5;XZ\n1.000;ZZ\n", "ambiguous"),
        ("[('XZ', (1+0j))]", "which end"),
        ('[[{"0": "X", "0": "Z"}, 1]]', "twice"),
        ('[[{"0": "Q"}, 1]]', "entry 1"),
        ('[[{"0": "X"}, NaN]]', "finite"),
        ("SparsePauliOp(['X', ..., 'Z'], coeffs=[1, ..., 2])", "left terms out"),
    ],
)
def test_bad_files_name_the_cause(content, message, write):
    with pytest.raises(gs.GsimError, match=f"input: .*{message}"):
        gs.read_operator(write(content))


def test_missing_and_oversized_files(write, tmp_path, monkeypatch):
    with pytest.raises(gs.GsimError, match="No such file"):
        gs.read_operator(tmp_path / "absent")
    monkeypatch.setattr(_files, "MAX_FILE_BYTES", 10)
    with pytest.raises(gs.TooLargeError, match="limit of 10"):
        gs.read_operator(write(FORMS["ours"]))


@pytest.mark.parametrize(
    "text, message",
    [("x\n1,5\n-2\n", "decimal"), ("x\nn/a\n2\n", "line 2"), ('1\n""\n2', "line 2.*empty")],
)
def test_bad_vector_files(text, message, write):
    with pytest.raises(gs.GsimError, match=message):
        gs.read_vector(write(text))


@pytest.mark.parametrize(
    "text",
    [
        "1.5\n-2\n0\n",
        "value\n1.5\n-2\n0",
        "1.5, -2, 0",
        "1,5;-2;0",
        "1.5 -2 0e0",
        ",x\n0,1.5\n1,-2\n2,0",
    ],
)
def test_vectors(text, write):
    for disguise in DISGUISES.values():
        assert gs.read_vector(write(disguise(text))).tolist() == [1.5, -2, 0]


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
def test_graphs(text, write):
    for disguise in DISGUISES.values():
        assert stabilisers(gs.read_graph(write(disguise(text)))) == [1, 1, 1, 1]


def test_numpy_and_networkx_files(tmp_path):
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
def test_bad_graph_files(text, message, write):
    with pytest.raises(gs.GsimError, match=message):
        gs.read_graph(write(text))
