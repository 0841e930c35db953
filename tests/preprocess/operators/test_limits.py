"""Any text gives an operator or a GsimError, soon, and so does any product."""

import contextlib
import functools
import itertools
import operator
import random
import time

import numpy as np
import pytest

import preprocess as gs
from preprocess._operators import products
from preprocess._operators.build import ladder_product
from tests.dense import LETTERS, kron

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
FORTY_SUMS = [f"(X{q} + Z{q})" for q in range(40)]
CREATIONS = " ".join(f"{mode}^" for mode in range(30))


@pytest.mark.parametrize(
    "make",
    [
        lambda: gs.pauli(" ".join(FORTY_SUMS)),
        lambda: gs.pauli(" @ ".join(FORTY_SUMS)),
        lambda: gs.pauli(f"1.0 [{CREATIONS}]"),
        lambda: gs.pauli(" ".join(f"[{mode}^]" for mode in range(30))),
        lambda: gs.pauli(" ".join(f"{k}{q}" for k in "NX" for q in range(40))),
        lambda: gs.pauli("X" + "9" * 5000),
        lambda: gs.pauli("orbit(1, 0, 0, 999999) X0"),
        lambda: gs.pauli("orbit(1, 1, 0, 900) X0"),
        lambda: ladder_product((mode, True) for mode in range(30)),
        lambda: gs.excitation(range(15), range(15, 30)),
        lambda: gs.rbs(0, 1, range(2, 60)) @ gs.pauli("X" * 60),
        lambda: gs.cycle("Z", 6000) @ gs.cycle("X", 6000),
        lambda: gs.cycle("ZZ", 999_999),
        lambda: gs.cycle("ZZ", 10**12),
        lambda: gs.orbit(1, 0, 0, 10**12),
        lambda: gs.orbit(300_000, 300_000, 0, 10**6) @ gs.pauli("X0"),
    ],
)
def test_huge_results_are_refused(make):
    with pytest.raises(gs.TooLargeError):
        make()


def test_a_chain_of_products_stops_at_the_limit(monkeypatch):
    monkeypatch.setattr(products, "MAX_FACTOR", 1000)
    with pytest.raises(gs.TooLargeError, match="1,024 terms"):
        functools.reduce(operator.matmul, map(gs.pauli, FORTY_SUMS))


@pytest.mark.parametrize("row", ["Z{} +", "1,Z{}\n", '[{{"{}": "Z"}}, 1],', "[{}^] +"])
def test_many_terms_on_high_qubits_are_refused(row, monkeypatch):
    monkeypatch.setattr(products, "MAX_SPAN", 10**7)
    text = "".join(row.format(999_999 - k) for k in range(20)).rstrip("+,")
    with pytest.raises(gs.TooLargeError, match="highest qubit"):
        gs.pauli(f"[{text}]" if "{" in text else text)


def test_large_things_with_small_results_are_done():
    assert gs.pauli("(X0 + Z0)" * 40) == 2**20
    assert gs.pauli(f"[{'0^ 0 ' * 30}]") == gs.pauli("N0")
    assert len(gs.rbs(0, 1, range(2, 50_000))) == 2
    wide = gs.orbit(300_000, 300_000, 0, 10**6)
    assert wide.inner(wide) == 0


def test_ladder_products_match_matrices():
    lower = np.array([[0, 1], [0, 0]])
    rng = random.Random(0)
    for length in itertools.chain(range(9), range(9), range(9)):
        factors = [(rng.randrange(5), rng.random() < 0.5) for _ in range(length)]
        matrix = np.eye(32)
        for mode, create in factors:
            middle = lower.T if create else lower
            matrix = matrix @ kron([LETTERS["Z"]] * mode + [middle] + [np.eye(2)] * (4 - mode))
        np.testing.assert_allclose(ladder_product(factors).to_matrix(5), matrix, atol=1e-14)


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
    begin = time.process_time()
    with contextlib.suppress(gs.GsimError):
        gs.pauli(text, layout=layout)
    assert time.process_time() - begin < 1, text[:200]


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


def test_a_megabyte_of_trailing_spaces():
    assert gs.pauli("0.5 X0" + " " * 2**20) == 0.5 * gs.pauli("X0")
