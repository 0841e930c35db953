"""The operator type and its arithmetic."""

from __future__ import annotations

import cmath
import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeAlias

import numpy as np

from .._common import Array, GsimError, check_size, set_bits, whole_number
from .products import MAX_EXPANSION, PHASES, Term, check_span, multiply, projector

#: The numbers of X, Y and Z letters.
Counts: TypeAlias = tuple[int, int, int]

IDENTITY: Term = (0, 0, 0)
MAX_QUBITS = 1_000_000
MAX_MATRIX_QUBITS = 14
_NO_CONTROLS = [(0, 1.0)]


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
        self._terms = _nonzero(terms)
        self._orbits = _nonzero(orbits)
        highest = max(itertools.chain.from_iterable(self._terms)) if self._terms else 0
        self._n = max(n, highest.bit_length())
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
            from .._families.orbits import symmetric_product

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
        shares = [{k: _share(v, k, n) for k, v in side._orbits.items()} for side in (self, right)]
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
        from .libraries import to_pennylane

        return to_pennylane(self, wires)

    def to_qiskit(self, n: int | None = None) -> Any:
        """A Qiskit `SparsePauliOp` on `n` qubits."""
        from .libraries import to_qiskit

        return to_qiskit(self, qubit_count([self], n))

    def to_openfermion(self) -> Any:
        """An OpenFermion `QubitOperator`."""
        from .libraries import to_openfermion

        return to_openfermion(self)


def _nonzero(terms: Mapping[Any, complex] | None) -> dict[Any, complex]:
    """A copy without the zeros, once every coefficient is known to be finite."""
    if not terms:
        return {}
    if not all(map(cmath.isfinite, terms.values())):
        raise GsimError("A coefficient is not finite; remove the NaN or infinite value.")
    if all(terms.values()):
        return dict(terms)
    return {key: value for key, value in terms.items() if value}


def _coerce(value: Any) -> Operator:
    from .reading import pauli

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


def term_masks(operator: Operator) -> Mapping[Term, complex]:
    """The strings and controlled strings, without any orbits."""
    return operator._terms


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


def orbit_size(counts: Counts, n: int) -> int:
    """The number of strings on n qubits with these letter counts."""
    p, q, r = counts
    return math.comb(n, p) * math.comb(n - p, q) * math.comb(n - p - q, r)


def _rough_orbit_size(counts: Counts, n: int) -> int:
    """`orbit_size`, but only its power of two past 2^1023, where the exact count takes long."""
    parts = (*counts, n - sum(counts))
    bits = (math.lgamma(n + 1) - sum(math.lgamma(part + 1) for part in parts)) / math.log(2)
    return 1 << round(bits) if bits > 1023 else orbit_size(counts, n)


def _share(value: complex, counts: Counts, n: int) -> complex:
    """The coefficient of each string in `value` times an orbit."""
    if _rough_orbit_size(counts, n).bit_length() > 2200:
        return 0.0  # below the smallest float, whatever the value
    size = orbit_size(counts, n)
    excess = max(size.bit_length() - 1000, 0)
    return value / (size >> excess) * 0.5**excess


def letter_counts(x: int, z: int) -> Counts:
    return (x & ~z).bit_count(), (x & z).bit_count(), (z & ~x).bit_count()


def _orbit_members(counts: Counts, n: int) -> Iterator[Term]:
    p, q, r = counts
    bits = [1 << qubit for qubit in range(n)]
    for flips in itertools.combinations(bits, p + q):
        x = sum(flips)
        others = [bit for bit in bits if not bit & x] if r else []
        for ys in itertools.combinations(flips, q):
            for zs in itertools.combinations(others, r):
                yield x, sum(ys) + sum(zs), 0


def is_plain(operator: Operator) -> bool:
    """Whether the operator has neither controls nor orbits."""
    return not operator._orbits and not any(c for _, _, c in operator._terms)


def expanded_size(operator: Operator) -> int:
    """An upper bound on the number of strings that `strings` would return."""
    size = sum(1 << c.bit_count() for _, _, c in operator._terms)
    return size + sum(_rough_orbit_size(counts, operator._n) for counts in operator._orbits)


def _check_expansion(operator: Operator, size: int) -> None:
    check_size(size, MAX_EXPANSION, brief(operator) + " would expand into {} Pauli strings", None)
    check_span(size * operator._n // 2)


def controlled_strings(operator: Operator) -> Mapping[Term, complex]:
    """The terms with orbits written out and controls kept."""
    if not operator._orbits:
        return operator._terms
    _check_expansion(operator, expanded_size(Operator(None, operator._n, operator._orbits)))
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
        for extra, weight in projector(c) if c else _NO_CONTROLS:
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
