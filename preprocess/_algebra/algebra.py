"""The interface of the dynamical Lie algebra that `lie_closure` returns.

A compact algebra is the direct sum of its centre and its simple ideals, and each of those is an
`Algebra` too. The subclasses are `SpannedAlgebra`, `BlockAlgebra` and `OneParticleAlgebra`.
"""

from __future__ import annotations

import functools
import itertools
import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import TypeAlias, overload

import scipy.sparse as sp

from .._base.arrays import Array
from .._base.errors import GsimError, TooLargeError
from .._formats.operators import hermitian
from .._operators.operator import Operator, OperatorLike, qubit_count, without_identity
from .._states.base import State

#: A state or an operator as an algebra needs it: one vector, or a matrix for each symmetry block.
Coordinates: TypeAlias = Array | list[Array]

#: A batch of basis elements is about this many times as long as the run of elements before it.
_GROWTH = 3


class Elements(Sequence[Operator]):
    """A basis whose operators are built on demand, in batches if they are accessed in order.

    `make(first, stop)` returns operator `first`, and may go on with the next ones before `stop`.
    """

    def __init__(self, count: int, make: Callable[[int, int], list[Operator]]) -> None:
        self._count = count
        self._make = make
        #: The batch that was last indexed into, as (index of its first operator, operators).
        self._batch: tuple[int, list[Operator]] = (0, [])

    def __len__(self) -> int:
        return self._count

    @overload
    def __getitem__(self, index: int) -> Operator: ...

    @overload
    def __getitem__(self, index: slice) -> list[Operator]: ...

    def __getitem__(self, index: int | slice) -> Operator | list[Operator]:
        chosen = range(self._count)[index]
        if isinstance(chosen, range):
            return list(map(self._element, chosen))
        return self._element(chosen)

    def __iter__(self) -> Iterator[Operator]:
        return itertools.chain.from_iterable(self._batches())

    def _element(self, k: int) -> Operator:
        first, batch = self._batch
        if not first <= k < first + len(batch):
            follows = k == first + len(batch)
            first, batch = self._batch = k, self._batch_after(k, len(batch) if follows else 0)
        return batch[k - first]

    def _batches(self) -> Iterator[list[Operator]]:
        done = 0
        while done < self._count:
            batch = self._batch_after(done, done)
            done += len(batch)
            yield batch

    def _batch_after(self, first: int, accessed_in_order: int) -> list[Operator]:
        """Build a batch from `first` on, after so many operators were accessed in order.

        Batches grow with that number, which bounds the fraction that is built and never used.
        """
        return self._make(first, min(first + 1 + _GROWTH * accessed_in_order, self._count))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and list(self) == list(other)

    def __repr__(self) -> str:
        shown = ", ".join(map(repr, self[:6]))
        return f"[{shown}, ...]" if len(self) > 6 else f"[{shown}]"


class Algebra(ABC):
    """A compact real Lie algebra, written as Hermitian operators H for its elements iH."""

    dim: int
    n_qubits: int
    #: The name of the basis family that it was closed in.
    family: str
    #: The base-two logarithm of tr(B²) for an element B of `basis`.
    log2_trace: int
    #: The type of a simple algebra, and otherwise empty.
    simple_name: str = ""
    #: Whether the ideals are found so quickly that `repr` may name them.
    splits_quickly: bool = True
    #: A function and its arguments that find this algebra again, which is how it is pickled.
    recipe: tuple[Callable[..., Algebra], tuple[object, ...]]

    @property
    @abstractmethod
    def basis(self) -> Sequence[Operator]:
        """Hermitian operators, orthonormal under tr(AB)/2^n, or under tr(AB) on a sector."""

    @abstractmethod
    def structure_constants(self) -> sp.coo_array:
        """The sparse, fully antisymmetric f with i[B_a, B_b] = Σ_c f[a, b, c] B_c."""

    @abstractmethod
    def split(self) -> tuple[Algebra, list[Algebra]]:
        """Compute the centre and the simple ideals. `center` and `ideals` cache the result."""

    @abstractmethod
    def coordinates(self, x: State | Operator) -> Coordinates:
        """Convert x for `squared_norm`. The result also serves for the centre and the ideals."""

    @abstractmethod
    def squared_norm(self, coordinates: Coordinates) -> float:
        """Return the squared norm of the projection onto the algebra.

        This is the g-purity without the power of two that `log2_trace` gives, which could overflow.
        """

    @abstractmethod
    def contains(self, x: State | Operator, generators: list[Operator]) -> bool:
        """Whether x lies in the algebra, up to a term that commutes with all its `generators`."""

    @functools.cached_property
    def _decomposition(self) -> tuple[Algebra, list[Algebra]]:
        center, ideals = self.split()
        ideals = sorted(ideals, key=lambda ideal: -ideal.dim)
        for index, subalgebra in enumerate([center, *ideals]):
            if subalgebra is not self:
                subalgebra.recipe = (_center_or_ideal, (self, index))
        return center, ideals

    def __reduce__(self) -> tuple[Callable[..., Algebra], tuple[object, ...]]:
        return self.recipe

    @property
    def center(self) -> Algebra:
        """The centre: the elements that commute with the whole algebra."""
        return self._decomposition[0]

    @property
    def ideals(self) -> list[Algebra]:
        """The simple ideals, largest first."""
        return list(self._decomposition[1])

    @property
    def name(self) -> str:
        """The type, such as "so(12)" or "u(1)^2 + su(2)^6"."""
        counts = Counter(["u(1)"] * self.center.dim)
        counts.update(ideal.simple_name for ideal in self.ideals)
        summands = [name if count == 1 else f"{name}^{count}" for name, count in counts.items()]
        return " + ".join(summands) or "0"

    def __repr__(self) -> str:
        try:
            name = f" {self.name}" if self.splits_quickly or "_decomposition" in vars(self) else ""
        except GsimError:
            name = ""
        where = f"on {self.n_qubits} qubits, in {self.family}"
        return f"<Lie algebra{name} of dimension {self.dim} {where}>"

    def purity(self, x: State | OperatorLike) -> float:
        """Return the g-purity Σ_a tr(B_a x)² of a state or an operator.

        The B_a are a basis of the algebra that is orthonormal under tr(AB).
        """
        x = self._checked(x)
        exponent = -self.log2_trace if isinstance(x, State) else self.log2_trace
        scaled = self.squared_norm(self.coordinates(x))
        if scaled and abs(math.log2(scaled) + exponent) > 1021:
            raise TooLargeError(
                f"This purity, {scaled:.6g} x 2^{exponent}, is outside the range of float64. "
                "gs.predicted_variance does not need it."
            )
        return math.ldexp(scaled, exponent)

    def _checked(self, x: State | OperatorLike) -> State | Operator:
        """Return x as a state or a traceless Hermitian operator on the algebra's qubits."""
        if not isinstance(x, State):
            operator = hermitian(x, "operator", or_skew=True)
            qubit_count([operator], self.n_qubits)
            # The basis is traceless, so a constant would add nothing but its rounding.
            return without_identity(operator)
        if x.n_qubits != self.n_qubits:
            raise GsimError(
                f"The state has {x.n_qubits} qubits but the algebra has {self.n_qubits}; "
                "pass n_qubits to gs.lie_closure."
            )
        return x


def _center_or_ideal(algebra: Algebra, index: int) -> Algebra:
    """Return the centre for index 0, and otherwise ideal index - 1. Unpickling calls this."""
    return [algebra.center, *algebra.ideals][index]
