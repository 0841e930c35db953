"""Operator files as people have them."""

import json

import pytest

import gsim_jax as gs
from preprocess._formats import files as _files
from tests.preprocess.formats.samples import DISGUISES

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


@pytest.mark.parametrize("form", FORMS)
def test_every_form_is_read_in_every_disguise(form, write):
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


def test_missing_and_oversized_files_are_refused(write, tmp_path, monkeypatch):
    with pytest.raises(gs.GsimError, match="No such file"):
        gs.read_operator(tmp_path / "absent")
    monkeypatch.setattr(_files, "MAX_FILE_BYTES", 10)
    with pytest.raises(gs.TooLargeError, match="limit of 10"):
        gs.read_operator(write(FORMS["ours"]))
