"""Damaged and hostile input for the parsers, which the benchmark times and the tests check."""

import random
from collections.abc import Iterator, Sequence

TEXTS = [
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
_TEXT_PIECES = [
    *"XYZINij0129.eE+-*@/^()[]{},;:|\t\n\"'#_ \u2212\u00b2\u0130",
    "nan",
    "1e308",
    "sep=",
    "q(",
]
_LAYOUTS = [None] * 6 + ["expression", "term coefficient", "count index real imag term"]
_DATA_PIECES = [
    *(bytes([byte]) for byte in b'\n\t ,;|"[]{}():-.019ej~\xff'),
    *(b"", b"1e999", b"9" * 5000, b"null", b"true", b"[[]]", b"{}", b"[" * 2000, b"sep=\n"),
    "²".encode(),
    "٣".encode(),
]
DATA_FILES = [
    "0 1\n1 2\n2 3\n3 0\n",
    ",source,target\n0,0,1\n1,1,2\n",
    "0,1,0\n1,0,1\n0,1,0\n",
    "p edge 3 2\ne 1 2\ne 2 3\n",
    '{"n": 3, "edges": [[0, 1]]}',
    '{"a": ["b"], "b": ["c"]}',
    "index;amplitude\n0;0,5\n1;-2\n",
    "[0.5, -2.0, 3.0]",
]


def damaged_texts(count: int) -> Iterator[tuple[str, str | None]]:
    """Operator texts with a few random edits, each with a `layout` to read it by."""
    rng = random.Random(0)
    for _ in range(count):
        text = rng.choice(TEXTS)
        for _ in range(rng.randint(1, 4)):
            start = rng.randint(0, len(text))
            end = start + rng.choice([0, 0, 1, 2, 9])
            options = ["", rng.choice(_TEXT_PIECES), text[start:end] * 2, rng.choice(TEXTS)[-9:]]
            text = text[:start] + rng.choice(options) * rng.choice([1] * 5 + [150]) + text[end:]
        yield text, rng.choice(_LAYOUTS)


def texts_with_long_runs() -> Iterator[str]:
    """One character 20,000 times, on which a careless pattern takes quadratic time."""
    for filler in (" ", "\t", "\n", "9", "X", "(", ",", '"', "-", "1 "):
        rng = random.Random(filler)
        for text in TEXTS:
            for place in (len(text), rng.randrange(len(text))):
                yield text[:place] + filler * 20_000 + text[place:]


def damaged_files(samples: Sequence[str | bytes], count: int) -> Iterator[bytes]:
    """Graph and vector files with a few random edits, and then some with long runs."""
    rng = random.Random(0)
    for _ in range(count):
        sample = rng.choice(samples)
        data = bytearray(sample.encode() if isinstance(sample, str) else sample)
        for _ in range(rng.randint(1, 3)):
            place = rng.randrange(len(data) + 1)
            data[place : place + rng.choice([0, 1, 1, 2, 5, 1000])] = rng.choice(_DATA_PIECES)
        yield bytes(data)
    yield from (b"0 1" + filler * 50_000 for filler in (b" ", b"\n", b",", b"1", b"\t ", b"\n "))
    yield from (b"1," * 5000 + b"\n1" * 5000, b"1" * 50_000 + b"x")
