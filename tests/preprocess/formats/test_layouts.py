"""Operator text in columns and in other libraries' prints, and text with two readings."""

import json
import random

import cirq
import numpy as np
import pandas as pd
import pytest

import preprocess as gs
from preprocess._formats.operators import read_generators
from preprocess._formats.text import batches, parser
from tests.dense import LETTERS, kron

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def read(tmp_path):
    def read(text, reader=gs.read_operator, **options):
        (tmp_path / "input").write_text(text, "utf-8")
        return reader(tmp_path / "input", **options)

    return read


def assert_is(operator, terms):
    """`terms` holds (label, coefficient) pairs, or maps the one to the other."""
    pairs = list(terms.items() if isinstance(terms, dict) else terms)
    matrix = sum(value * kron(LETTERS[letter] for letter in label) for label, value in pairs)
    np.testing.assert_allclose(operator.to_matrix(len(pairs[0][0])), matrix, atol=1e-13)


TWO = {"ZI": 0.5, "IX": -0.25}


@pytest.mark.parametrize(
    "text, terms",
    [
        ("Z0 Z1 -1.0\nX0 -0.5\nX1 -0.5", {"ZZ": -1, "XI": -0.5, "IX": -0.5}),
        ("0.5+0j ZI\n-0.25+0j IX", TWO),
        ("ZZ\n-1.0\nXI\n0.5", {"ZZ": -1, "XI": 0.5}),
        ("(0.5+0.25i)*Z0", {"Z": 0.5 + 0.25j}),
        ("(0.5 - 0.25i) Z0 + 2i X0", {"Z": 0.5 - 0.25j, "X": 2j}),
        (",0,1\n0,ZI,0.5\n1,IX,-0.25", TWO),
        ('"ZI"\t"0.5"\n"IX"\t"-0.25"', TWO),
        ('"term" "c"\n"1" "ZI" 0.5\n"2" "IX" -0.25', TWO),
        ("0.500*Z(q(0))-0.250*X(q(1))", TWO),
        ("0.5+0j ZI + -0.25+0j IX", TWO),
        ("1 -0.5 ZI\n2 -0.25 IX", {"ZI": -0.5, "IX": -0.25}),
        ("Z0 0.5\n-3\nX1 -0.25", TWO | {"II": -3}),
        ("2 2\n0.5 ZI\n-0.25 IX", TWO),
        (",0,1,\n0,ZI,0.5,\n1,IX,-0.25,", TWO),
        ("```csv\nlabel,coeff\n-,Ha\nZI,0.5\nIX,-0.25\n```", TWO),
        ("XZ 0.5", {"XZ": 0.5}),
        ("label,imag\nZI,0.5", {"ZI": 0.5j}),
        ('note,c,term\n"run #1",0.5,ZI\nok then,-0.25,IX', TWO),
        ("0.5 Z0 # first\u2028-0.25 X1", TWO),
        ("2\n+ 0.5 Z0\n- 0.25 X1", TWO | {"II": 2}),
        ("7\n0.5 Z0\n-0.25 X1", TWO | {"II": 7}),
        ("Z0 - 1\nX1 - 2", {"ZI": 1, "IX": 1, "II": -3}),
        ("1+2j*X0", {"I": 1, "X": 2j}),
        # As CUDA-Q 0.9.1 and 0.16.0 printed them.
        (
            "[0.1-0.3j] ZII\n[-0.25+0j] IIY\n[2+0j] III\n",
            {"ZII": 0.1 - 0.3j, "IIY": -0.25, "III": 2},
        ),
        ("(0.5+0i) * X0Z1 + (2+0i) + (0.1-0.3i) * Z0I1", {"XZ": 0.5, "II": 2, "ZI": 0.1 - 0.3j}),
    ],
)
def test_text_with_one_reading_is_read_in_silence(text, terms, read):
    assert_is(read(text), terms)
    assert_is(gs.pauli(text), terms)


@pytest.mark.parametrize(
    "text, message, as_sum, layout, other",
    [
        ("2\n0.5 ZI\n-0.25 IX", "may be a count", TWO | {"II": 2}, "count expression", TWO),
        ("9\n0.5 ZI\n-0.25 IX", "may be a count", TWO | {"II": 9}, "count coefficient term", TWO),
        ("ZZ\n-1.0", "own", {"ZZ": 1, "II": -1}, "term coefficient", {"ZZ": -1}),
        ("Z0 Z1 -1.5", "coefficient", {"ZZ": 1, "II": -1.5}, "term coefficient", {"ZZ": -1.5}),
        ("1+2j X0", "complex", {"I": 1, "X": 2j}, "coefficient term", {"X": 1 + 2j}),
    ],
)
def test_two_readings_warn_and_layout_chooses(text, message, as_sum, layout, other, read):
    with pytest.warns(UserWarning, match=f"input: .*{message}.*layout="):
        assert_is(read(text), as_sum)
    assert_is(read(text, layout="expression"), as_sum)
    assert_is(read(text, layout=layout), other)


@pytest.mark.parametrize(
    "text, message, layout, terms",
    [
        ("0.5 -2 ZI\n1 -3 IX", "imaginary", "real imag term", {"ZI": 0.5 - 2j, "IX": 1 - 3j}),
        ("ZI,0.5,0.01\nIX,-0.25,0.02", "imaginary", "term coefficient skip", TWO),
        ("0,5,ZI\n1,25,IX", "decimal commas", "index coefficient term", {"ZI": 5, "IX": 25}),
        ("2\nZ0 0.5\nX1 -0.25", "count", "count term coefficient", TWO),
        ("2\nZI\n0.5\nIX\n-0.25", "count", "count term coefficient", TWO),
        ("1+2i X0", "complex", "coefficient term", {"X": 1 + 2j}),
    ],
)
def test_two_readings_that_are_no_sum_are_refused(text, message, layout, terms, read):
    with pytest.raises(gs.GsimError, match=f"{message}.*layout=|layout=.*{message}"):
        read(text)
    assert_is(read(text, layout=layout), terms)


@pytest.mark.parametrize(
    "text, message",
    [
        ("O.5,ZQ\n1,XX", "line 1.*mistyped"),
        ("coef,label\nhalf,none such\n1,XX", "line 2.*mistyped"),
        ("2i + x0", "imaginary unit"),
        ("ZI 0.5\nXX,1", "line 1.*mistyped"),
        ("offset = -1.2\nXX,1", "line 1.*part of the operator"),
        ("c,term,sign\n1,XX,minus", "'sign'.*left out"),
        ("Z0 -1.0\nX0 -0.5\nX1", "coefficient"),
        ("0.5 Z0\nX0 -0.5", "line 2.*coefficient"),
        ("ZZ\nXI\n-1.0\n0.5", "line 3.*own"),
        ("X 0\nZ 1", "qubits"),
        ("-iXZ", "imaginary unit"),
        ("x0 + 2i", "imaginary unit"),
        ("(0.5 + 0.25*I)*Z0", "imaginary unit"),
    ],
)
def test_nothing_is_left_out_or_absorbed_in_silence(text, message, read):
    with pytest.warns(UserWarning, match=message):
        read(text)


@pytest.mark.parametrize(
    "text, message",
    [
        ("Z0 0.5\nX0 O.5\nX1 2", "line 2.*O.5"),
        ("ZI,0.5\nIX,\nXX,1", "line 2.*empty"),
        ("0.5,ZI\n0.25,\n1,XX", "line 2.*empty"),
        ("ZI 0.5\n5\nIX 2", "line 2"),
        ("5 2\n0.5 ZI\n1 IX", "may count"),
        ("O.5,ZI\n1,XX", "line 1"),
        ("0.5,ZI\n1,XX,7", "line"),
        ("####,ZI\n1,XX", "spreadsheet"),
        ("qubit,pauli,c\n0,X,0.5\n1,Z,2", "one coefficient"),
        ("0,X,0.5\n1,Z,2", "one coefficient"),
        ("2 I(X0 + Z1)", "only wires"),
        ("X(q(0, 1))", "line qubits"),
        ('{"XZ": 1, "XZ": 2}', "'XZ' twice"),
        ('[[{"1": "X", "01": "Z"}, 1]]', "twice"),
    ],
)
def test_faults_are_named(text, message, read):
    with pytest.raises(gs.GsimError, match=message):
        read(text)


@pytest.mark.parametrize("layout", ["rows", "term", "term term coefficient", "", 3])
def test_a_bad_layout_is_refused(layout):
    with pytest.raises(gs.GsimError, match="layout must be"):
        gs.pauli("X0", layout=layout)


def random_terms(rng, count, imaginary):
    def value():
        real = rng.choice([1, 1, 1e-7]) * rng.uniform(-2, 2)
        return complex(real, rng.uniform(-1, 1)) if imaginary else real

    return [("".join(rng.choices("IXYZ", k=3)), value()) for _ in range(count)]


def word(label, spelling="{1}{0}", between=" "):
    factors = [spelling.format(q, letter) for q, letter in enumerate(label) if letter != "I"]
    return between.join(factors) or "I"


TERM_SPELLINGS = [
    str,
    str.lower,
    word,
    lambda label: word(label, between=""),
    lambda label: word(label, "{1}({0})", " @ "),
    lambda label: f"[{word(label).strip('I')}]",
]
NUMBER_SPELLINGS = [
    str,
    lambda value: f"{value:+.17e}",
    lambda value: f"{complex(value):.17g}",
    lambda value: f"{complex(value):.17g}".replace("j", "i"),
    lambda value: f"({complex(value):.17g})".replace("j", "i"),
]
#: The header, and a row from its index k, term t, coefficient c, and that one's parts.
ROWS = [
    ("", "{c}|{t}"),
    ("", "{t}|{c}"),
    ("", "{k}|{c}|{t}"),
    ("", "{k}|{t}|{c}"),
    ("term|coefficient\n", "{t}|{c}"),
    ("real|imag|term\n", "{re}|{im}|{t}"),
    ("index|term|imag|real\n", "{k}|{t}|{im}|{re}"),
]


@pytest.mark.parametrize("delimiter", [" ", "   ", ",", ", ", ";", "\t", "\n", '"\t"', '","'])
def test_random_operators_read_back_from_every_layout(delimiter):
    rng = random.Random(delimiter)
    for header, row in ROWS[:2] if delimiter == "\n" else ROWS:
        for spell in TERM_SPELLINGS:
            for number in rng.sample(NUMBER_SPELLINGS, 2):
                terms = random_terms(rng, rng.randint(2, 5), rng.random() < 0.5)
                lines = header.split() + [
                    row.format(k=k, t=spell(label), c=number(c), re=c.real, im=c.imag)
                    for k, (label, c) in enumerate(terms, rng.randint(0, 1))
                ]
                quote = '"' if '"' in delimiter else ""
                text = "\n".join(quote + line.replace("|", delimiter) + quote for line in lines)
                assert_is(gs.pauli(text), terms)


@pytest.mark.parametrize("seed", range(4))
def test_what_libraries_write_reads_back(seed, read):
    qml = pytest.importorskip("pennylane")
    terms = dict(random_terms(random.Random(seed), 40, seed % 2))
    frame = pd.DataFrame(terms.items())
    named = frame.set_axis(["label", "coeff"], axis=1)
    qubits = cirq.LineQubit.range(3)
    strings = [cirq.DensePauliString(k, coefficient=v).on(*qubits) for k, v in terms.items()]
    sentence = qml.pauli.PauliSentence(
        {qml.pauli.PauliWord(dict(enumerate(label))): value for label, value in terms.items()}
    )
    for text in [
        frame.to_csv(),
        frame.to_csv(index=False),
        frame.to_csv(sep="\t", quoting=1),
        named.to_csv(sep="\t"),
        named.sort_values("label").to_csv(),
        pd.Series(terms).to_csv(),
        f"{cirq.PauliSum.from_pauli_strings(strings):.17g}",
        "\n".join(map(str, strings)),
        str(sentence),
        str(sentence.operation()),
        json.dumps({label: str(value) for label, value in terms.items()}),
    ]:
        assert_is(read(text), terms)


@pytest.mark.parametrize("seed", range(12))
def test_batches_read_as_the_parser_does(seed, monkeypatch):
    rng = random.Random(seed)

    def factors(spelling, between):
        qubits = rng.choices(range([9, 70, 3000][seed % 3]), k=rng.randint(1, 3))
        return between.join(spelling.format(rng.choice("IXYZx"), q) for q in qubits)

    bodies = [
        lambda: factors("{}{}", " "),
        lambda: f"[{factors('{}_{}', '')}]",
        lambda: f"({factors('{}({})', ' @ ')})",
        lambda: factors("{}(q({}))", "*"),
        lambda: "".join(rng.choices("IXYZ", k=70)),
        lambda: rng.choice(["[]", "[3^ 1]", "[0^ 5^ 5 2]", "[1 1]"]),
        lambda: rng.choice(["I", "N2 X0", "(X0 - Z1) Y2", "X0 / 4", "X1\n* Z2"]),
    ]
    chosen = [bodies[seed % 6]] * 20 + [rng.choice(bodies), bodies[-1]]
    text = "".join(
        rng.choice([" + ", " - ", "\n", " +\n-", "\n  + "])
        + rng.choice(["", "2 ", "0.25*", "(1-2j) * ", "(-3+0i) ", "0.5j ", "1e2 "])
        + rng.choice(chosen)()
        for _ in range(400)
    )
    monkeypatch.setattr(batches, "MIN_BATCH", 60)
    batched = parser.parse(text)
    monkeypatch.setattr(batches, "MIN_BATCH", 10**9)
    plain = parser.parse(text)
    assert batched == plain
    assert batched.n_qubits == plain.n_qubits


@pytest.mark.parametrize(
    "text, generators",
    [
        ("X0 + X1\n0.5 Z0 Z1", ["X0 + X1", "0.5 Z0 Z1"]),
        ("0.5\tZZ\n2\tXI", ["0.5 ZZ", "2 XI"]),
        ("0.5+0j ZZ\n2+0j XI", ["0.5 ZZ", "2 XI"]),
        ("Z0 Z1 -1.0\nX0 -0.5", ["ZZ", "X0"]),
        ("0.5,ZZ\n2,II\n3,XI", ["ZZ", "X0"]),
        ("0.5 [Z0 Z1] +\n2 [X0]", ["ZZ", "X0"]),
    ],
)
def test_generators_are_lines_or_else_terms(text, generators, read):
    assert read(text, read_generators) == list(map(gs.pauli, generators))


def test_one_line_in_a_program_is_an_expression():
    assert_is(gs.pauli("Z0 -1"), {"Z": 1, "I": -1})
