"""Any text gives an operator or a GsimError, and soon."""

import contextlib
import random
import time

import pytest

import preprocess as gs
from preprocess._operators import products

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize("row", ["Z{} +", "1,Z{}\n", '[{{"{}": "Z"}}, 1],', "[{}^] +"])
def test_many_terms_on_high_qubits_are_refused(row, monkeypatch):
    monkeypatch.setattr(products, "MAX_SPAN", 10**7)
    text = "".join(row.format(999_999 - k) for k in range(20)).rstrip("+,")
    with pytest.raises(gs.TooLargeError, match="highest qubit"):
        gs.pauli(f"[{text}]" if "{" in text else text)


SAMPLES = [
    "0.5 X0 Y1 - (Z3 + 2) N1 / 4\n+ 1e-3j XIZ",
    "QubitOperator:\n(0.5+0j) [X0 Y1] +\n-2 []",
    "0.5 [3^ 1] +\n1 [0^ 2^ 2 0]",
    "0.5 * (X(0) @ Y(1)) + -2.0 * I([0, 1]) + Z(q(2))",
    "SparsePauliOp(['ZI', 'IX'], coeffs=[0.5+0.j, 1.+0.j])",
    "2\nZ0 Z1 -1.0\nX0 0.5+0j",
    "ZZ\n-1.0\nXI\n0.5",
    "index real imag term\n0 1 2 ZI\n1 3 4 IX",
    'title\n,label,c,note\n0,"ZI",0.5,fine\n1,IX,-1,',
    "sep=;\n0,5;XZ\n1;ZZ # c",
    '[[{"0": "X", "2": "Z"}, 0.5], ["XI", "1+2j"]]',
    '{"XZ": 1, "": 2}',
    "[0.5+0j] IXZ\n[1-2j] ZII",
]
PIECES = [
    *"XYZINij0129.eE+-*@/^()[]{},;:|\t\n\"'#_ \u2212\u00b2\u0130",
    "nan",
    "1e308",
    "sep=",
    "q(",
]
LAYOUTS = [None] * 6 + ["expression", "term coefficient", "count index real imag term"]


def assert_ends_soon(text, layout=None):
    begin = time.thread_time()
    with contextlib.suppress(gs.GsimError):
        gs.pauli(text, layout=layout)
    assert time.thread_time() - begin < 1, text[:200]


def mutated(rng):
    text = rng.choice(SAMPLES)
    for _ in range(rng.randint(1, 4)):
        start = rng.randint(0, len(text))
        end = start + rng.choice([0, 0, 1, 2, 9])
        insert = rng.choice(["", rng.choice(PIECES), text[start:end] * 2, rng.choice(SAMPLES)[-9:]])
        text = text[:start] + insert * rng.choice([1, 1, 1, 1, 1, 150]) + text[end:]
    return text


def test_fuzzed_text_gives_a_result_or_a_gsim_error():
    rng = random.Random(0)
    for _ in range(2000):
        assert_ends_soon(mutated(rng), rng.choice(LAYOUTS))


@pytest.mark.parametrize("filler", [" ", "\t", "\n", "9", "X", "(", ",", '"', "-", "1 "])
def test_long_runs_of_one_character_take_linear_time(filler):
    rng = random.Random(filler)
    for sample in SAMPLES:
        for place in (len(sample), rng.randrange(len(sample))):
            assert_ends_soon(sample[:place] + filler * 20_000 + sample[place:])


def test_a_megabyte_of_trailing_spaces_is_ignored():
    assert gs.pauli("0.5 X0" + " " * 2**20) == 0.5 * gs.pauli("X0")
