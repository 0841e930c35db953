"""Parse long runs of simple terms in batches: one pass of a pattern, then array arithmetic.

A simple term is a coefficient times one string, or times ladder operators. This is a short cut
only. Whatever it declines is left to the parser, which gives the same result.
"""

import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Array
from ..._operators.products import Term
from .patterns import COMPLEX, FACTOR, LADDERS, NUMBER, WORD

#: A coefficient and one string, up to the start of the next term; or else all the rest.
_TERM_OR_REST = re.compile(
    rf"""\s*+ ((?:[-+]\s*+)*+)
    (?: ({NUMBER}j?+ | \({COMPLEX}\)) [ \t]*+ \*?+ [ \t]*+ | )
    ( {WORD}
    | \[ (?: (?:{FACTOR}(?<!\))[ ]*+)++ | {LADDERS} | ) \]
    | \( {WORD} \)
    | (?:[IXYZ]++|[ixyz]{{2,}}+) (?!-(?:\d|\Z))
    )
    (?= [ \t]*+ (?: [-+)] | \n\s*+[^*@/] ) )
    | (.+)""",
    re.VERBOSE | re.ASCII | re.DOTALL,
)
_LADDER_BODY = re.compile(r"\[[0-9]")
#: Higher qubits are left to the parser.
_MAX_DIGITS = 4


def _byte_table(characters: bytes) -> Array:
    table = np.zeros(256, bool)
    table[list(characters)] = True
    return table


_HAS_X = _byte_table(b"XYxy")
_HAS_Z = _byte_table(b"YZyz")
_IS_LETTER = _byte_table(b"IXYZixyz")


class TermRun(NamedTuple):
    """The coefficient and the spelling of each term, and the characters that they take up."""

    values: list[complex]
    bodies: list[str]
    length: int

    def has_ladders(self) -> bool:
        return bool(_LADDER_BODY.search("".join(self.bodies)))


class Strings(NamedTuple):
    """Pauli strings, the qubits that they are written on, and their length if they are labels."""

    terms: list[Term]
    n_qubits: int
    label_length: int = 0


def leading_run(text: str) -> TermRun:
    """Return the simple terms at the start of the text. The last term is never among them."""
    pieces = _TERM_OR_REST.split(text)
    rest = pieces[-2] or ""
    end = len(pieces) - 1 - 5 * bool(rest)
    signs = pieces[1:end:5]
    numbers = pieces[2:end:5]
    if not all(numbers):
        numbers = [number or "1" for number in numbers]
    try:
        values = np.array(list(map(float, numbers)))
    except ValueError:
        values = np.array(list(map(complex, " ".join(numbers).replace("i", "j").split())))
    if not np.isfinite(values).all():
        return TermRun([], [], len(text) - len(rest))
    minuses = np.array(list(map(str.count, signs, itertools.repeat("-"))), int)
    values = np.where(minuses % 2, -values, values)
    if values.imag.any():
        plain = [value if value.imag else value.real for value in values.tolist()]
    else:
        plain = values.real.tolist()
    return TermRun(plain, pieces[3:end:5], len(text) - len(rest))


def strings_of(bodies: Sequence[str]) -> Strings | None:
    """Parse labels of one length, or products of factors on distinct qubits, or return None."""
    data = "".join(bodies).encode()
    if not data.isalpha() or set(bodies[:1]) == {"I"} == set(bodies):
        return _from_factors(bodies) if set(filter(str.isalpha, bodies)) <= {"I"} else None
    length = len(bodies[0])
    if set(map(len, bodies)) != {length}:
        return None
    letters = np.frombuffer(data.upper(), np.uint8).reshape(-1, length)
    is_y = letters == ord("Y")
    x = np.packbits(is_y | (letters == ord("X")), axis=1, bitorder="little")
    z = np.packbits(is_y | (letters == ord("Z")), axis=1, bitorder="little")
    return Strings(_terms(x, z), length, length)


def _from_factors(bodies: Sequence[str]) -> Strings | None:
    """Parse products such as "X0 Z12", or return None if a qubit repeats or is too high.

    Each run of digits is a qubit, and belongs to the last letter before it.
    """
    data = np.frombuffer("\n".join(["", *bodies, ""]).encode(), np.uint8)
    digits = data - np.uint8(ord("0"))
    edges = np.flatnonzero(np.diff(digits < 10)) + 1
    starts = edges[::2]
    lengths = edges[1::2] - starts
    if lengths.max(initial=0) > _MAX_DIGITS:
        return None
    qubits = digits[starts].astype(int)
    for digit in range(1, lengths.max(initial=0)):
        longer = np.flatnonzero(lengths > digit)
        qubits[longer] = 10 * qubits[longer] + digits[starts[longer] + digit]
    positions = starts - 1
    while not (found := _IS_LETTER[data[positions]]).all():
        positions -= ~found
    letters = data[positions]
    rows = np.searchsorted(np.flatnonzero(data == ord("\n")), starts) - 1
    if not np.diff(np.sort(rows * 10**_MAX_DIGITS + qubits)).all():
        return None
    # PennyLane prints I(0) for any identity, so that wire does not widen the operator.
    widens = _HAS_X[letters] | _HAS_Z[letters] | (data[positions + 1] != ord("("))
    width = qubits.max(initial=0) // 8 + 1
    masks = []
    for has in (_HAS_X, _HAS_Z):
        mask = np.zeros(len(bodies) * width, np.uint8)
        bits = (has[letters] << qubits % 8).astype(np.uint8)
        np.add.at(mask, rows * width + qubits // 8, bits)
        masks.append(mask.reshape(-1, width))
    return Strings(_terms(*masks), int(qubits[widens].max(initial=-1)) + 1)


def _terms(x: Array, z: Array) -> list[Term]:
    return list(zip(_integers(x), _integers(z), itertools.repeat(0)))


def _integers(rows: Array) -> list[int]:
    """Join each row of bytes, lowest first, into one integer."""
    width = rows.shape[1]
    if width > 8:
        chunks = np.ascontiguousarray(rows).view(f"V{width}").ravel().tolist()
        return [int.from_bytes(chunk, "little") for chunk in chunks]
    words = np.zeros((len(rows), 8), np.uint8)
    words[:, :width] = rows
    return words.view("<u8").ravel().tolist()
