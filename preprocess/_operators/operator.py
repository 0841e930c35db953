"""The operator type and its arithmetic."""

from __future__ import annotations

import cmath
import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeAlias

import numpy as np

from preprocess._common import Array, GsimError, check_size, set_bits, whole_number

#: Masks (x, z, c) with qubit q in bit q: the string i^|x&z| X^x Z^z, times |1><1| on each of c.
Term: TypeAlias = tuple[int, int, int]
#: The numbers of X, Y and Z letters.
Counts: TypeAlias = tuple[int, int, int]

IDENTITY: Term = (0, 0, 0)
PHASES = (1, 1j, -1, -1j)
MAX_QUBITS = 1_000_000
MAX_EXPANSION = 2_000_000
MAX_MATRIX_QUBITS = 14


class Operator:
    """An immutable sum of Pauli strings, controlled strings and Pauli orbits.

    Make one with `pauli`, `read_operator`, `cycle`, `orbit` or `rbs`.
    """

    __slots__ = ("_n", "_orbits", "_terms")
    __array_ufunc__ = None  # so that a NumPy scalar times an operator is an operator

    def __init__(
        self,
        terms: Mapping[Term, complex] | None = None,
        n: int = 0,
        orbits: Mapping[Counts, complex] | None = None,
    ) -> None:
        self._terms = {key: value for key, value in (terms or {}).items() if value}
        self._orbits = {key: value for key, value in (orbits or {}).items() if value}
        if not all(map(cmath.isfinite, (*self._terms.values(), *self._orbits.values()))):
            raise GsimError("A coefficient is not finite; remove the NaN or infinite value.")
        self._n = max([n, *((x | z | c).bit_length() for x, z, c in self._terms)])
        if self._orbits and self._n != n:
            raise GsimError(f"Qubit {self._n - 1} is outside the {n} qubits of the orbit.")

    @property
    def n_qubits(self) -> int:
        """The number of qubits that the operator was written on."""
        return self._n

    def __len__(self) -> int:
        return len(self._terms) + len(self._orbits)

    def terms(self) -> list[tuple[complex, Operator]]:
        """Each coefficient with its string or orbit, in the order they were written."""
        strings = [(v, Operator({key: 1.0})) for key, v in self._terms.items()]
        return strings + [(v, Operator(None, self._n, {k: 1.0})) for k, v in self._orbits.items()]

    def __add__(self, other: Any) -> Operator:
        return add_all([self, _coerce(other)])

    def __radd__(self, other: Any) -> Operator:
        return add_all([_coerce(other), self])

    def __sub__(self, other: Any) -> Operator:
        return self + -_coerce(other)

    def __rsub__(self, other: Any) -> Operator:
        return _coerce(other) + -self

    def __neg__(self) -> Operator:
        return self * -1

    def __mul__(self, other: Any) -> Operator:
        factor = as_scalar(other)
        if factor is None:
            raise GsimError("`*` takes a concrete number; use `@` to multiply two operators.")
        if not cmath.isfinite(factor):
            raise GsimError(f"The coefficient {factor} is not finite.")
        terms = {key: factor * value for key, value in self._terms.items()}
        return Operator(terms, self._n, {k: factor * v for k, v in self._orbits.items()})

    __rmul__ = __mul__

    def __truediv__(self, other: Any) -> Operator:
        divisor = as_scalar(other)
        if not divisor:
            raise GsimError(f"An operator can only be divided by a non-zero number, not {other!r}.")
        terms = {key: value / divisor for key, value in self._terms.items()}
        return Operator(terms, self._n, {k: v / divisor for k, v in self._orbits.items()})

    def __matmul__(self, other: Any) -> Operator:
        right = _coerce(other)
        n = _common_size([self, right])
        if self._orbits or right._orbits:
            from preprocess._families.orbits import symmetric_product

            if (product := symmetric_product(self, right, n)) is not None:
                return product
        return Operator(multiply(controlled_strings(self), controlled_strings(right)), n)

    def __rmatmul__(self, other: Any) -> Operator:
        return _coerce(other) @ self

    def __eq__(self, other: object) -> bool:
        try:
            difference = self - other
            return not difference or (
                not is_plain(difference) and strings(self) == strings(_coerce(other))
            )
        except GsimError:
            return False

    def __hash__(self) -> int:
        # Equal operators can be written with different terms, but flip equally many qubits.
        flips = {x.bit_count() for x, _, _ in self._terms} | {p + q for p, q, _ in self._orbits}
        return hash(frozenset(flips))

    def __str__(self) -> str:
        named = [(term_name(key), value) for key, value in self._terms.items()]
        named += [(f"orbit({p}, {q}, {r}, {self._n})", v) for (p, q, r), v in self._orbits.items()]
        pieces = []
        for name, value in named:
            negative = not value.imag and value.real < 0
            number = f"({value.real!r}{value.imag:+}j)" if value.imag else repr(abs(value.real))
            words = name if number == "1.0" and name else f"{number} {name}".rstrip()
            pieces.append(f"{'-' if negative else '+'} {words}")
        text = " ".join(pieces) or "+ 0"
        return text[2:] if text[0] == "+" else "-" + text[2:]

    def __repr__(self) -> str:
        return f"pauli({str(self)!r})"

    def inner(self, other: Any) -> complex:
        """tr(A† B) / 2^n. Orbits are not expanded."""
        right = _coerce(other)
        n = _common_size([self, right])
        a, b = (strings(Operator(side._terms)) for side in (self, right))
        # Each string of an orbit has the same share of it.
        shares = [
            {k: v / orbit_size(k, n) for k, v in side._orbits.items()} for side in (self, right)
        ]
        pairs = [(v, b.get(k, 0.0) + shares[1].get(letter_counts(*k), 0.0)) for k, v in a.items()]
        pairs += [(shares[0].get(letter_counts(*k), 0.0), v) for k, v in b.items()]
        pairs += [(v, right._orbits.get(k, 0.0)) for k, v in shares[0].items()]
        return sum((mine.conjugate() * theirs for mine, theirs in pairs), 0.0)

    def to_matrix(self, n: int | None = None) -> Array:
        """The dense matrix on `n` qubits, with qubit 0 as the most significant bit."""
        n = qubit_count([self], n)
        check_size(n, MAX_MATRIX_QUBITS, "A dense matrix on {} qubits is too large", None)
        matrix, index = np.zeros((2**n, 2**n), complex), np.arange(2**n)
        for masks, value in controlled_strings(self).items():
            x, z, c = (sum(1 << (n - 1 - q) for q in set_bits(mask)) for mask in masks)
            signs = (1.0 - 2 * (np.bitwise_count(index & z) & 1)) * (index & c == c)
            matrix[index ^ x, index] += value * PHASES[(x & z).bit_count() % 4] * signs
        return matrix

    def to_pennylane(self, wires: Iterable[Any] | None = None) -> Any:
        """A PennyLane operator. `wires[q]` names qubit q."""
        from preprocess._operators.libraries import to_pennylane

        return to_pennylane(self, wires)

    def to_qiskit(self, n: int | None = None) -> Any:
        """A Qiskit `SparsePauliOp` on `n` qubits."""
        from preprocess._operators.libraries import to_qiskit

        return to_qiskit(self, qubit_count([self], n))

    def to_openfermion(self) -> Any:
        """An OpenFermion `QubitOperator`."""
        from preprocess._operators.libraries import to_openfermion

        return to_openfermion(self)


def _coerce(value: Any) -> Operator:
    from preprocess._operators.reading import pauli

    return pauli(value)


def as_scalar(value: Any) -> complex | None:
    """A Python float or complex number, or None if `value` is no concrete scalar."""
    if isinstance(value, str | bytes | Operator) or getattr(value, "shape", ()) != ():
        return None
    try:
        number = complex(value)
    except (TypeError, ValueError, OverflowError):
        return None
    return number if number.imag else number.real


def _common_size(operators: list[Operator]) -> int:
    n = max((operator._n for operator in operators), default=0)
    for operator in operators:
        if operator._orbits and operator._n != n:
            raise GsimError(
                f"An orbit on {operator._n} qubits cannot be used on {n}; give it the same n."
            )
    return n


def qubit_count(operators: Iterable[Operator], n: int | None) -> int:
    """`n` if the operators fit on that many qubits; without `n`, the number that they need."""
    operators = list(operators)
    if n is None:
        return max(_common_size(operators), 1)
    n = whole_number(n, "The number of qubits", 1)
    for operator in operators:
        if operator._n > n:
            raise GsimError(
                f"{brief(operator)} reaches qubit {operator._n - 1}, outside the {n} qubits "
                f"0 to {n - 1}. Use at least {operator._n} qubits, or renumber from 0."
            )
    return _common_size([*operators, Operator(n=n)])


def add_all(operators: list[Operator]) -> Operator:
    """The sum, in time proportional to the number of terms."""
    total = Operator(n=_common_size(operators))
    for operator in operators:
        for mine, theirs in ((total._terms, operator._terms), (total._orbits, operator._orbits)):
            if not mine:
                mine.update(theirs)
                continue
            for key, value in theirs.items():
                mine[key] = mine.get(key, 0.0) + value
                if not cmath.isfinite(mine[key]):
                    raise GsimError("A sum of coefficients is not finite; scale them down.")
                if not mine[key]:
                    del mine[key]
    return total


def without_identity(operator: Operator) -> Operator:
    terms = {key: value for key, value in operator._terms.items() if key != IDENTITY}
    return Operator(terms, operator._n, operator._orbits)


def hermitian_part(operator: Operator) -> Operator:
    terms = {key: value.real for key, value in operator._terms.items()}
    return Operator(terms, operator._n, {k: v.real for k, v in operator._orbits.items()})


def string_product(x1: int, z1: int, x2: int, z2: int) -> tuple[int, int, int]:
    """(x, z, k) such that the first string times the second is i^k times the string (x, z)."""
    x, z = x1 ^ x2, z1 ^ z2
    power = (x1 & z1).bit_count() + (x2 & z2).bit_count() - (x & z).bit_count()
    return x, z, (power + 2 * (z1 & x2).bit_count()) % 4


def multiply(left: Mapping[Term, complex], right: Mapping[Term, complex]) -> dict[Term, complex]:
    """The product of two sums. A control is expanded only where it meets a letter."""
    result: dict[Term, complex] = {}
    for ((x1, z1, c1), a), ((x2, z2, c2), b) in itertools.product(left.items(), right.items()):
        clash1, clash2 = c1 & (x2 | z2), c2 & (x1 | z1)
        controls = (c1 | c2) & ~(clash1 | clash2)
        for extra1, weight1 in _projector(clash1):
            for extra2, weight2 in _projector(clash2):
                x, z, power = string_product(x1, z1 | extra1, x2, z2 | extra2)
                key = (x, z, controls)
                result[key] = result.get(key, 0.0) + a * b * weight1 * weight2 * PHASES[power]
    return result


def _projector(controls: int) -> list[tuple[int, float]]:
    """The Z masks and coefficients of the product of (1 - Z)/2 over `controls`."""
    terms = [(0, 1.0)]
    for qubit in set_bits(controls):
        terms = [(z | bit << qubit, w * (0.5 - bit)) for z, w in terms for bit in (0, 1)]
    return terms


def orbit_size(counts: Counts, n: int) -> int:
    """The number of strings on n qubits with these letter counts."""
    p, q, r = counts
    return math.comb(n, p) * math.comb(n - p, q) * math.comb(n - p - q, r)


def letter_counts(x: int, z: int) -> Counts:
    return (x & ~z).bit_count(), (x & z).bit_count(), (z & ~x).bit_count()


def _orbit_members(counts: Counts, n: int) -> Iterator[Term]:
    p, q, r = counts
    bits = [1 << qubit for qubit in range(n)]
    for flips in itertools.combinations(bits, p + q):
        x = sum(flips)
        for ys in itertools.combinations(flips, q):
            for zs in itertools.combinations([bit for bit in bits if not bit & x], r):
                yield x, sum(ys) + sum(zs), 0


def is_plain(operator: Operator) -> bool:
    """Whether the operator has neither controls nor orbits."""
    return not operator._orbits and not any(c for _, _, c in operator._terms)


def expanded_size(operator: Operator) -> int:
    """An upper bound on the number of strings that `strings` would return."""
    size = sum(1 << c.bit_count() for _, _, c in operator._terms)
    return size + sum(orbit_size(counts, operator._n) for counts in operator._orbits)


def _check_expansion(operator: Operator, size: int) -> None:
    check_size(size, MAX_EXPANSION, brief(operator) + " would expand into {} Pauli strings", None)


def controlled_strings(operator: Operator) -> Mapping[Term, complex]:
    """The terms with orbits written out and controls kept."""
    if not operator._orbits:
        return operator._terms
    _check_expansion(operator, sum(orbit_size(key, operator._n) for key in operator._orbits))
    terms = dict(operator._terms)
    for counts, value in operator._orbits.items():
        share = value / orbit_size(counts, operator._n)
        for key in _orbit_members(counts, operator._n):
            terms[key] = terms.get(key, 0.0) + share
    return {key: value for key, value in terms.items() if value}


def strings(operator: Operator) -> dict[tuple[int, int], Any]:
    """The coefficient of each Pauli string (x, z)."""
    if not is_plain(operator):
        _check_expansion(operator, expanded_size(operator))
    result: dict[tuple[int, int], complex] = {}
    for (x, z, c), value in controlled_strings(operator).items():
        for extra, weight in _projector(c):
            result[x, z | extra] = result.get((x, z | extra), 0.0) + weight * value
    return {key: value for key, value in result.items() if value}


def letters(x: int, z: int) -> list[tuple[int, str]]:
    """The qubit and letter of each factor of a string."""
    return [(q, "IXZY"[(x >> q & 1) + 2 * (z >> q & 1)]) for q in set_bits(x | z)]


def term_name(term: Term) -> str:
    x, z, c = term
    factors = sorted(letters(x, z) + [(q, "N") for q in set_bits(c)])
    return " ".join(f"{letter}{qubit}" for qubit, letter in factors)


def brief(operator: Operator) -> str:
    """The start of the operator's text, for messages."""
    head = Operator(
        dict(itertools.islice(operator._terms.items(), 4)),
        operator._n,
        dict(itertools.islice(operator._orbits.items(), 4)),
    )
    text = str(head)
    return f'"{text}"' if len(text) <= 60 and len(head) == len(operator) else f'"{text[:60]} ..."'
