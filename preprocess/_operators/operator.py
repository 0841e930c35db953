"""The operator type and its arithmetic."""

from __future__ import annotations

import cmath
import contextlib
import functools
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import TYPE_CHECKING, TypeAlias, TypeVar

import numpy as np

from .._base.arrays import Array
from .._base.checks import whole_number
from .._base.errors import GsimError
from .._base.limits import check_size
from .._base.packed import set_bits
from . import export
from .orbit_products import symmetric_product
from .products import MAX_EXPANSION, PHASES, Term, check_span, multiply
from .projectors import (
    MAX_EXPANDED_PROJECTORS,
    ProjectorProduct,
    WeightedProduct,
    as_projector_product,
    disjoint_product,
)
from .terms import (
    IDENTITY,
    Counts,
    PauliSum,
    as_scalar,
    brief,
    controlled_strings,
    is_plain,
    letter_counts,
    string_coefficient,
    strings,
)

if TYPE_CHECKING:
    from openfermion import QubitOperator
    from pennylane.operation import Operator as PennyLaneOperator
    from qiskit.quantum_info import SparsePauliOp

MAX_MATRIX_QUBITS = 14
#: What `pauli` takes: an `Operator`, its text, a number, or an operator of another library.
OperatorLike: TypeAlias = object
#: What rounding may leave of coefficients that cancel, as a share of them.
_NEGLIGIBLE = 1e-13
#: Converts anything else to an operator. The formats layer sets it, through `set_parser`.
_parser: Callable[[OperatorLike], Operator]
_Key = TypeVar("_Key")


class Operator(PauliSum):
    """An immutable sum of Pauli strings, controlled strings and Pauli orbits.

    Make one with `pauli`, `read_operator`, `cycle`, `orbit` or `rbs`.
    """

    __slots__ = ()
    __array_ufunc__ = None  # so that a NumPy scalar times an operator is an operator

    def terms(self) -> list[tuple[complex, Operator]]:
        """List each coefficient with its string or orbit, in the order they were written."""
        found = [(value, Operator({term: 1.0})) for term, value in self.by_term.items()]
        for counts, value in self.by_orbit.items():
            found.append((value, Operator(None, self.n_qubits, {counts: 1.0})))
        return found

    def __add__(self, other: OperatorLike) -> Operator:
        return add_all([self, _coerce(other)])

    def __radd__(self, other: OperatorLike) -> Operator:
        return add_all([_coerce(other), self])

    def __sub__(self, other: OperatorLike) -> Operator:
        return self + -_coerce(other)

    def __rsub__(self, other: OperatorLike) -> Operator:
        return _coerce(other) + -self

    def __neg__(self) -> Operator:
        return self * -1

    def __mul__(self, other: object) -> Operator:
        factor = as_scalar(other)
        if factor is None:
            raise GsimError("`*` takes a concrete number; use `@` to multiply two operators.")
        if not cmath.isfinite(factor):
            raise GsimError(f"The coefficient {factor} is not finite.")
        terms = {term: factor * value for term, value in self.by_term.items()}
        orbits = {counts: factor * value for counts, value in self.by_orbit.items()}
        return Operator(terms, self.n_qubits, orbits)

    __rmul__ = __mul__

    def __truediv__(self, other: object) -> Operator:
        divisor = as_scalar(other)
        if not divisor:
            raise GsimError(f"An operator can only be divided by a non-zero number, not {other!r}.")
        terms = {term: value / divisor for term, value in self.by_term.items()}
        orbits = {counts: value / divisor for counts, value in self.by_orbit.items()}
        return Operator(terms, self.n_qubits, orbits)

    def __matmul__(self, other: OperatorLike) -> Operator:
        right = _coerce(other)
        n = _common_size([self, right])
        if (factored := factored_product([self, right])) is not None:
            return factored
        if self.by_orbit or right.by_orbit:
            product = symmetric_product(self, right, n)
            if product is not None:
                return Operator(product.by_term, n, product.by_orbit)
        return Operator(multiply(controlled_strings(self), controlled_strings(right)), n)

    def __rmatmul__(self, other: OperatorLike) -> Operator:
        return _coerce(other) @ self

    def __eq__(self, other: object) -> bool:
        try:
            difference = self - other
            if not difference:
                return True
            # Controls and orbits can write one operator in several ways, but strings cannot.
            if not _may_cancel(difference) or strings(self) != strings(_coerce(other)):
                return False
            # Larger terms could have rounded the difference away.
            return _largest(strings(difference)) <= _NEGLIGIBLE * _largest(difference.by_term)
        except GsimError:
            return False

    def __hash__(self) -> int:
        # Equal operators can be written with different terms, but flip equally many qubits.
        flips = {x.bit_count() for x, _, _ in self.by_term} | {p + q for p, q, _ in self.by_orbit}
        if _may_cancel(self):
            with contextlib.suppress(GsimError):
                flips = {x.bit_count() for x, _ in strings(self)}
        return hash(frozenset(flips))

    def __repr__(self) -> str:
        return f"pauli({str(self)!r})"

    def inner(self, other: OperatorLike) -> complex:
        """Return the inner product tr(A† B) / 2^n with B = `other`. Orbits are not expanded."""
        right = _coerce(other)
        pairs = _matching_coefficients(self, right, _common_size([self, right]))
        return sum((mine.conjugate() * theirs for mine, theirs in pairs), 0.0)

    def to_matrix(self, n: int | None = None) -> Array:
        """Return the dense matrix on `n` qubits, with qubit 0 as the most significant bit."""
        n = qubit_count([self], n)
        check_size(n, MAX_MATRIX_QUBITS, "A dense matrix on {} qubits is too large", None)
        matrix = np.zeros((2**n, 2**n), complex)
        index = np.arange(2**n)
        for term, value in controlled_strings(self).items():
            x, z, c = (_reversed_bits(mask, n) for mask in term)
            cols = index[index & c == c]
            signs = 1.0 - 2 * (np.bitwise_count(cols & z) & 1)
            matrix[cols ^ x, cols] += value * PHASES[(x & z).bit_count() % 4] * signs
        return matrix

    def to_pennylane(self, wires: Iterable[Hashable] | None = None) -> PennyLaneOperator:
        """Convert to a PennyLane operator. `wires[q]` names qubit q."""
        return export.to_pennylane(self, wires)

    def to_qiskit(self, n: int | None = None) -> SparsePauliOp:
        """Convert to a Qiskit `SparsePauliOp` on `n` qubits."""
        return export.to_qiskit(self, qubit_count([self], n))

    def to_openfermion(self) -> QubitOperator:
        """Convert to an OpenFermion `QubitOperator`."""
        return export.to_openfermion(self)


class Factored(Operator):
    """An operator `rest` plus `products` of many projectors, such as (1 - N0) ... (1 - N23).

    Sums, multiples and expectations keep those products in factored form. Accessing `by_term`
    expands them, or raises TooLargeError.
    """

    def __init__(self, rest: Operator, products: Mapping[ProjectorProduct, complex]) -> None:
        if not all(map(cmath.isfinite, products.values())):
            raise GsimError("A coefficient is not finite; remove the NaN or infinite value.")
        self.rest = rest
        self.products = dict(products)
        self.by_orbit = rest.by_orbit
        widths = (Operator(n=(product.x | product.z).bit_length()) for product in products)
        self._n = _common_size([rest, *widths])

    @functools.cached_property
    def by_term(self) -> dict[Term, complex]:  # type: ignore[override]
        size = sum(1 << product.doublings for product in self.products)
        check_size(size, MAX_EXPANSION, "The projectors would expand into {} Pauli strings", None)
        check_span(size * self._n // 2)
        total = dict(self.rest.by_term)
        for product, value in self.products.items():
            _add_into(total, Operator({term: value * c for term, c in product.terms()}).by_term)
        return total

    def __reduce__(self) -> tuple[type[Factored], tuple[object, ...]]:
        return Factored, (self.rest, self.products)

    def __mul__(self, other: object) -> Operator:
        rest, factor = self.rest * other, as_scalar(other)
        assert factor is not None  # the product has refused anything else
        return with_products(rest, {product: c * factor for product, c in self.products.items()})

    __rmul__ = __mul__

    def __truediv__(self, other: object) -> Operator:
        rest, divisor = self.rest / other, as_scalar(other)
        assert divisor is not None
        return with_products(rest, {product: c / divisor for product, c in self.products.items()})

    def __hash__(self) -> int:
        with contextlib.suppress(GsimError):
            return super().__hash__()
        return hash(frozenset(self.products))

    def __str__(self) -> str:
        pieces = [f"({Operator({IDENTITY: c})}) {product}" for product, c in self.products.items()]
        return " + ".join([str(self.rest), *pieces] if self.rest else pieces)


def with_products(rest: Operator, products: Mapping[ProjectorProduct, complex]) -> Operator:
    """Return the sum of an operator and of products of projectors, which stay factored."""
    nonzero = {product: value for product, value in products.items() if value}
    return Factored(rest, nonzero) if nonzero else rest


def factored_product(factors: list[Operator]) -> Operator | None:
    """Return the product in factored form, or None if it is small or has no such form.

    The factors must be Pauli strings and products of single-qubit projectors, on disjoint qubits.
    """
    is_wide = any(isinstance(factor, Factored) for factor in factors)
    if not is_wide and sum(len(f).bit_length() - 1 for f in factors) <= MAX_EXPANDED_PROJECTORS:
        return None
    found = disjoint_product(map(_as_product, factors))
    if found is None:
        return None
    return with_products(Operator(n=_common_size(factors)), dict([found]))


def _as_product(operator: Operator) -> WeightedProduct | None:
    """Return the operator as one product of projectors with its coefficient, if it is one."""
    if not isinstance(operator, Factored):
        return None if operator.by_orbit else as_projector_product(operator.by_term)
    is_one = len(operator.products) == 1 and not operator.rest
    return next(iter(operator.products.items())) if is_one else None


def coefficients_of(operator: Operator) -> list[complex]:
    """List the coefficients of the terms, orbits and factored products, expanding none."""
    if isinstance(operator, Factored):
        return [*coefficients_of(operator.rest), *operator.products.values()]
    return [*operator.by_term.values(), *operator.by_orbit.values()]


def set_parser(parser: Callable[[OperatorLike], Operator]) -> None:
    """Register the function by which arithmetic converts text and other libraries' objects."""
    global _parser
    _parser = parser


def qubit_count(operators: Iterable[Operator], n: int | None) -> int:
    """Return `n` after checking that the operators fit, or without `n` the qubits they need."""
    operators = list(operators)
    if n is None:
        return max(_common_size(operators), 1)
    n = whole_number(n, "The number of qubits", 1)
    for operator in operators:
        if operator.n_qubits > n:
            raise GsimError(
                f"{brief(operator)} reaches qubit {operator.n_qubits - 1}, outside the {n} qubits "
                f"0 to {n - 1}. Use at least {operator.n_qubits} qubits, or renumber from 0."
            )
    return _common_size([*operators, Operator(n=n)])


def add_all(operators: list[Operator]) -> Operator:
    """Return the sum, in time proportional to the number of terms."""
    total = Operator(n=_common_size(operators))
    products: dict[ProjectorProduct, complex] = {}
    for operator in operators:
        if isinstance(operator, Factored):
            _add_into(products, operator.products)
            operator = operator.rest
        _add_into(total.by_term, operator.by_term)
        if operator.by_orbit:
            _add_into(total.by_orbit, operator.by_orbit)
    return with_products(total, products) if products else total


def without_identity(operator: Operator) -> Operator:
    terms = {term: value for term, value in operator.by_term.items() if term != IDENTITY}
    return Operator(terms, operator.n_qubits, operator.by_orbit)


def hermitian_part(operator: Operator) -> Operator:
    """Return (A + A†)/2, which has the real parts of the coefficients: each term is Hermitian."""
    if isinstance(operator, Factored):
        products = {product: value.real for product, value in operator.products.items()}
        return with_products(hermitian_part(operator.rest), products)
    terms = {term: value.real for term, value in operator.by_term.items()}
    orbits = {counts: value.real for counts, value in operator.by_orbit.items()}
    return Operator(terms, operator.n_qubits, orbits)


def _coerce(value: OperatorLike) -> Operator:
    return value if isinstance(value, Operator) else _parser(value)


def _may_cancel(operator: Operator) -> bool:
    """Whether expanding the controls and orbits could cancel all terms of the operator.

    That needs two terms to share their longest string, which has a Z on every control.
    """
    if len(operator) < 2 or is_plain(operator):
        return False
    longest = {(x, z | controls) for x, z, controls in operator.by_term}
    if len(longest) < len(operator.by_term):
        return True
    return any(letter_counts(*string) in operator.by_orbit for string in longest)


def _largest(coefficients: dict[_Key, complex]) -> float:
    return max(map(abs, coefficients.values()), default=0.0)


def _common_size(operators: list[Operator]) -> int:
    """Return the most qubits that any operator has. Strings fit on more, but orbits do not."""
    n = max((operator.n_qubits for operator in operators), default=0)
    for operator in operators:
        if operator.by_orbit and operator.n_qubits != n:
            raise GsimError(
                f"An orbit on {operator.n_qubits} qubits cannot be used on {n}; give it the same n."
            )
    return n


def _add_into(total: dict[_Key, complex], coefficients: dict[_Key, complex]) -> None:
    """Add in place, and drop what cancels."""
    if not total:
        total.update(coefficients)
        return
    for key, value in coefficients.items():
        combined = total.get(key, 0.0) + value
        if not cmath.isfinite(combined):
            raise GsimError("A sum of coefficients is not finite; scale them down.")
        if combined:
            total[key] = combined
        else:
            del total[key]


def _matching_coefficients(
    left: Operator, right: Operator, n: int
) -> list[tuple[complex, complex]]:
    """List the pairs (a, b) of coefficients for which Σ conj(a) b is the inner product."""
    left_strings = strings(PauliSum(left.by_term))
    right_strings = strings(PauliSum(right.by_term))
    left_shares = _string_coefficients(left, n)
    right_shares = _string_coefficients(right, n)
    pairs = []
    # Strings on the left meet all of the right. Orbits on the left meet its strings, then orbits.
    for string, value in left_strings.items():
        share = right_shares.get(letter_counts(*string), 0.0)
        pairs.append((value, right_strings.get(string, 0.0) + share))
    for string, value in right_strings.items():
        pairs.append((left_shares.get(letter_counts(*string), 0.0), value))
    for counts, share in left_shares.items():
        pairs.append((share, right.by_orbit.get(counts, 0.0)))
    return pairs


def _string_coefficients(operator: Operator, n: int) -> dict[Counts, complex]:
    """Return the coefficient that each of the operator's orbits gives to each of its strings."""
    return {
        counts: string_coefficient(value, counts, n) for counts, value in operator.by_orbit.items()
    }


def _reversed_bits(mask: int, n: int) -> int:
    return sum(1 << (n - 1 - qubit) for qubit in set_bits(mask))
