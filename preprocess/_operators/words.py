"""The spellings of numbers and of single Pauli strings, and their quick conversion.

Every repetition in these patterns is possessive, so that matching takes linear time.
"""

import re
from collections.abc import Iterable

from preprocess._operators.products import Term

NUMBER = r"(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:[eE][-+]?+[0-9]++)?+"
#: A real, imaginary or complex number with no spaces or brackets.
COMPLEX = rf"[-+]?+{NUMBER}(?:[ijJ]|[-+]{NUMBER}[ijJ])?"
#: One factor of a string: X0, PennyLane's X(0), or Cirq's X(q(0)).
FACTOR = r"[IXYZixyz](?:[0-9]++|\([0-9]++\)|\(q\([0-9]++\)\)|_[0-9]++)"
WORD = rf"{FACTOR}(?:[ \t]*+[*@]?+[ \t]*+{FACTOR})*+"
#: What a table's cell may hold as its term: a label, or factors with or without square brackets.
_ANY_FACTOR = rf"(?:{FACTOR}|[Nn]_?+[0-9]++)"
_FACTORS = rf"{_ANY_FACTOR}(?:[ \t]*+[*@]?+[ \t]*+{_ANY_FACTOR})*+"
TERM = rf"(?:{_FACTORS}|[Ii]\(\)|[IXYZixyz]++|\[[ \t]*+(?:{_FACTORS})?+[ \t]*+\])"

#: Factors on higher qubits take the parser's slower way, which counts their memory.
_TABLED_QUBITS = 2048
_FACTOR = re.compile(FACTOR)


class _FactorMasks(dict[str, tuple[int, int, int]]):
    """The X mask, Z mask and qubit of each factor met so far. Others raise KeyError."""

    def __missing__(self, factor: str) -> tuple[int, int, int]:
        if len(factor) > 10 or not _FACTOR.fullmatch(factor):
            raise KeyError(factor)
        qubit = int(factor[1:].strip("_(q)"))
        if qubit >= _TABLED_QUBITS:
            raise KeyError(factor)
        letter = factor[0].upper()
        # PennyLane prints I(0) for any identity, so that wire does not widen the operator.
        bit = 0 if letter == "I" and "(" in factor else 1 << qubit
        self[factor] = (bit * (letter in "XY"), bit * (letter in "YZ"), bit)
        return self[factor]


class Words:
    """Turns products of factors into masks, and keeps track of the qubits that they name."""

    def __init__(self) -> None:
        self._masks = _FactorMasks()
        self._named = 0

    @property
    def n_qubits(self) -> int:
        return self._named.bit_length()

    def term(self, word: str) -> Term | None:
        """The string that a match of WORD spells, or None if it needs the parser."""
        if "@" in word or "*" in word:
            word = word.replace("@", " ").replace("*", " ")
        factors = word.split()
        if len(factors) > 1 and (term := self.product(factors)):
            return term
        factors = _FACTOR.findall(word)
        return None if "N" in word or "n" in word else self.product(factors)

    def product(self, factors: Iterable[str]) -> Term | None:
        """The string of these factors, or None if one is unknown or a qubit comes twice."""
        masks = self._masks
        x = z = qubits = 0
        try:
            for factor in factors:
                factor_x, factor_z, qubit = masks[factor]
                if qubits & qubit:
                    return None
                x |= factor_x
                z |= factor_z
                qubits |= qubit
        except KeyError:
            return None
        self._named |= qubits
        return x, z, 0


def complex_value(text: str) -> complex:
    """The value of a match of COMPLEX: a float if it is real."""
    value = complex(text.replace("i", "j"))
    return value if value.imag else value.real
