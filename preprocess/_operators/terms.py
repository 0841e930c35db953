"""How an operator is stored, printed and expanded into plain Pauli strings.

An operator is a linear combination of two kinds of element, both Hermitian:

- A term (x, z, c) is the Pauli string with the masks (x, z) of `_base/packed.py`, times the
  projector N = |1><1| on each qubit in the mask c. These qubits are its controls.
- An orbit (p, q, r) is the average of all strings on the operator's n qubits that have p X's, q Y's
  and r Z's. See `_base/counting.py`.

Both stand for exponentially many plain strings, so they are expanded only on request, within
limits. One operator can therefore be stored in several ways.
"""

from __future__ import annotations

import cmath
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Self, TypeAlias, TypeVar

from .._base.errors import GsimError
from .._base.limits import check_size
from .._base.packed import set_bits
from .products import MAX_EXPANSION, Term, check_span, projector

#: The numbers (p, q, r) of X, Y and Z letters, which label an orbit.
Counts: TypeAlias = tuple[int, int, int]
IDENTITY: Term = (0, 0, 0)
MAX_QUBITS = 1_000_000
#: The matrices of I, X, Y and Z.
LETTER_MATRICES = ([[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]])
_NO_CONTROLS = [(0, 1.0)]
#: A whole number of more bits than this may overflow a float, and one of _SAFE_BITS cannot.
_FLOAT_BITS = 1023
_SAFE_BITS = 1000
#: Any float divided by a number of more bits than this is zero.
_VANISHING_BITS = 2200
#: What a message shows of an operator.
_BRIEF_TERMS = 4
_BRIEF_LENGTH = 60
_Key = TypeVar("_Key")


class PauliSum:
    """The data of an operator, without its arithmetic. Nothing changes it once it is made.

    `by_term` has the coefficients of strings, with any controls, and `by_orbit` those of orbits.
    """

    __slots__ = ("_n", "by_orbit", "by_term")

    def __init__(
        self,
        terms: Mapping[Term, complex] | None = None,
        n: int = 0,
        orbits: Mapping[Counts, complex] | None = None,
    ) -> None:
        self.by_term = _nonzero(terms)
        self.by_orbit = _nonzero(orbits)
        highest = max(itertools.chain.from_iterable(self.by_term)) if self.by_term else 0
        self._n = max(n, highest.bit_length())
        if self.by_orbit and self._n != n:
            raise GsimError(f"Qubit {self._n - 1} is outside the {n} qubits of the orbit.")

    @classmethod
    def from_checked(cls, sums: list[dict[Term, complex]], n: int) -> list[Self]:
        """Wrap each dict as an operator on n qubits, without copying or checking it.

        The caller ensures that the coefficients are finite and not zero, and that the terms fit.
        """
        operators = [object.__new__(cls) for _ in sums]
        for operator, terms in zip(operators, sums):
            operator.by_term = terms
            operator.by_orbit = {}
            operator._n = n  # noqa: SLF001 - an instance of this class
        return operators

    @property
    def n_qubits(self) -> int:
        """The number of qubits that the operator was written on."""
        return self._n

    def __len__(self) -> int:
        return len(self.by_term) + len(self.by_orbit)

    def __str__(self) -> str:
        pieces = [_signed(value, term_name(term)) for term, value in self.by_term.items()]
        for (p, q, r), value in self.by_orbit.items():
            pieces.append(_signed(value, f"orbit({p}, {q}, {r}, {self._n})"))
        text = " ".join(pieces) or "+ 0"
        return text[2:] if text[0] == "+" else "-" + text[2:]


def _signed(value: complex, name: str) -> str:
    """Write one term with its sign in front, such as "- 0.5 X0", in digits that parse exactly."""
    negative = not value.imag and value.real < 0
    number = f"({value.real!r}{value.imag:+}j)" if value.imag else repr(abs(value.real))
    words = name if number == "1.0" and name else f"{number} {name}".rstrip()
    return f"{'-' if negative else '+'} {words}"


def _nonzero(terms: Mapping[_Key, complex] | None) -> dict[_Key, complex]:
    """Copy the coefficients without the zeros, and raise GsimError if one is not finite."""
    if not terms:
        return {}
    if not all(map(cmath.isfinite, terms.values())):
        raise GsimError("A coefficient is not finite; remove the NaN or infinite value.")
    if all(terms.values()):
        return dict(terms)
    return {key: value for key, value in terms.items() if value}


def as_scalar(value: Any) -> complex | None:
    """Convert to a Python float, or complex if need be. Return None for no concrete scalar."""
    if isinstance(value, str | bytes | PauliSum) or getattr(value, "shape", ()) != ():
        return None
    try:
        number = complex(value)
    except (TypeError, ValueError, OverflowError):
        return None
    return number if number.imag else number.real


def orbit_size(counts: Counts, n: int) -> int:
    """Count the strings on n qubits that have these numbers of X, Y and Z."""
    p, q, r = counts
    return math.comb(n, p) * math.comb(n - p, q) * math.comb(n - p - q, r)


def _rough_orbit_size(counts: Counts, n: int) -> int:
    """Return `orbit_size`, or past 2^1023, where that is slow, the nearest power of two."""
    letter_totals = (*counts, n - sum(counts))
    bits = (math.lgamma(n + 1) - sum(math.lgamma(total + 1) for total in letter_totals)) / math.log(
        2
    )
    return 1 << round(bits) if bits > _FLOAT_BITS else orbit_size(counts, n)


def string_coefficient(value: complex, counts: Counts, n: int) -> complex:
    """Return the coefficient of each string in `value` times an orbit, without overflow."""
    if _rough_orbit_size(counts, n).bit_length() > _VANISHING_BITS:
        return 0.0
    size = orbit_size(counts, n)
    excess = max(size.bit_length() - _SAFE_BITS, 0)
    return value / (size >> excess) * 0.5**excess


def letter_counts(x: int, z: int) -> Counts:
    """Count the X's, Y's and Z's in a string, which gives the label of its orbit."""
    return (x & ~z).bit_count(), (x & z).bit_count(), (z & ~x).bit_count()


def _orbit_members(counts: Counts, n: int) -> Iterator[Term]:
    """Yield every string of an orbit: choose the flipped qubits, their Y's, and then the Z's."""
    p, q, r = counts
    bits = [1 << qubit for qubit in range(n)]
    for flips in itertools.combinations(bits, p + q):
        x = sum(flips)
        others = [bit for bit in bits if not bit & x] if r else []
        for ys in itertools.combinations(flips, q):
            for zs in itertools.combinations(others, r):
                yield x, sum(ys) + sum(zs), 0


def is_plain(operator: PauliSum) -> bool:
    """Whether the operator has neither controls nor orbits."""
    return not operator.by_orbit and not any(c for _, _, c in operator.by_term)


def is_diagonal(operator: PauliSum) -> bool:
    """Whether no term has an X or a Y."""
    flips = any(x for x, _, _ in operator.by_term) or any(p + q for p, q, _ in operator.by_orbit)
    return not flips


def expanded_size(operator: PauliSum) -> int:
    """Return an upper bound on the number of strings that `strings` would return."""
    size = sum(1 << c.bit_count() for _, _, c in operator.by_term)
    return size + sum(_rough_orbit_size(counts, operator.n_qubits) for counts in operator.by_orbit)


def _check_expansion(operator: PauliSum, size: int) -> None:
    check_size(size, MAX_EXPANSION, brief(operator) + " would expand into {} Pauli strings", None)
    check_span(size * operator.n_qubits // 2)


def controlled_strings(operator: PauliSum) -> Mapping[Term, complex]:
    """Return the coefficient of each term, with orbits expanded and controls kept."""
    if not operator.by_orbit:
        return operator.by_term
    _check_expansion(operator, expanded_size(PauliSum(None, operator.n_qubits, operator.by_orbit)))
    terms = dict(operator.by_term)
    for counts, value in operator.by_orbit.items():
        share = value / orbit_size(counts, operator.n_qubits)
        for key in _orbit_members(counts, operator.n_qubits):
            terms[key] = terms.get(key, 0.0) + share
    return {key: value for key, value in terms.items() if value}


def strings(operator: PauliSum) -> dict[tuple[int, int], complex]:
    """Return the coefficient of each Pauli string (x, z), with orbits and controls expanded."""
    if not is_plain(operator):
        _check_expansion(operator, expanded_size(operator))
    result: dict[tuple[int, int], complex] = {}
    for (x, z, c), value in controlled_strings(operator).items():
        for extra, weight in projector(c) if c else _NO_CONTROLS:
            result[x, z | extra] = result.get((x, z | extra), 0.0) + weight * value
    return {key: value for key, value in result.items() if value}


def letters(x: int, z: int) -> list[tuple[int, str]]:
    """List the qubit and the letter X, Y or Z of each factor of a string, by ascending qubit."""
    return [(q, "IXZY"[(x >> q & 1) + 2 * (z >> q & 1)]) for q in set_bits(x | z)]


def term_name(term: Term) -> str:
    """Write a term as text such as "X0 N2 Z3", where N is a control."""
    x, z, c = term
    factors = sorted(letters(x, z) + [(q, "N") for q in set_bits(c)])
    return " ".join(f"{letter}{qubit}" for qubit, letter in factors)


def generator_name(generators: Sequence[PauliSum], index: int, names: Sequence[str] = ()) -> str:
    """Name generator `index` as the subject of an error message.

    A name that does not start with "Generator" is that of a fixed gate, and stands alone.
    """
    name = names[index] if names else f"Generator {index}"
    return f"{name}, {brief(generators[index])}," if name.startswith("Generator") else name


def brief(operator: PauliSum) -> str:
    """Quote the start of the operator's text, for messages."""
    head = PauliSum(
        dict(itertools.islice(operator.by_term.items(), _BRIEF_TERMS)),
        operator.n_qubits,
        dict(itertools.islice(operator.by_orbit.items(), _BRIEF_TERMS)),
    )
    text = str(head)
    if len(text) <= _BRIEF_LENGTH and len(head) == len(operator):
        return f'"{text}"'
    return f'"{text[:_BRIEF_LENGTH]} ..."'


def every_string(qubits: Sequence[int]) -> list[Term]:
    """List all 4^k strings on k qubits in the order I, X, Y, Z, the first qubit slowest."""
    letters = [[(0, 0), (1 << q, 0), (1 << q, 1 << q), (0, 1 << q)] for q in qubits]
    words = itertools.product(*letters)
    return [(sum(x for x, _ in word), sum(z for _, z in word), 0) for word in words]
