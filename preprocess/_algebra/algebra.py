"""The algebra that `lie_closure` returns, whichever way it was found."""

from __future__ import annotations

import functools
import itertools
import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import scipy.sparse as sp

from .._base.errors import GsimError, TooLargeError
from .._formats.reading import hermitian
from .._operators.operator import Operator, qubit_count, without_identity
from .._states.base import State

#: A batch of basis elements is about this many times as long as what was read before it.
_GROWTH = 3


class Elements(Sequence[Operator]):
    """A basis whose operators are made when they are asked for, in batches if that is in order.

    `make(first, stop)` gives the first of those operators, and as many of the rest as suits it.
    """

    def __init__(self, count: int, make: Callable[[int, int], list[Operator]]) -> None:
        self._count = count
        self._make = make
        #: The last batch that an index asked for, after the place of its first operator.
        self._batch: tuple[int, list[Operator]] = (0, [])

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, index: Any) -> Any:
        chosen = range(self._count)[index]
        if isinstance(index, slice):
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

    def _batch_after(self, first: int, read_in_order: int) -> list[Operator]:
        """Batches grow with what has been read, which bounds the share that is made in vain."""
        return self._make(first, min(first + 1 + _GROWTH * read_in_order, self._count))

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
    recipe: tuple[Callable[..., Algebra], tuple[Any, ...]]

    @property
    @abstractmethod
    def basis(self) -> Sequence[Operator]:
        """Hermitian operators, orthonormal under tr(AB)/2^n, or under tr(AB) on a sector."""

    @abstractmethod
    def structure_constants(self) -> sp.coo_array:
        """The sparse, fully antisymmetric f with i[B_a, B_b] = Σ_c f[a, b, c] B_c."""

    @abstractmethod
    def split(self) -> tuple[Algebra, list[Algebra]]:
        """Work out the centre and the simple ideals."""

    @abstractmethod
    def coordinates(self, x: State | Operator) -> Any:
        """What `squared_norm` needs of x. It is the same for an algebra and for its ideals."""

    @abstractmethod
    def squared_norm(self, coordinates: Any) -> float:
        """The squared norm of the projection on the algebra: the purity, less its power of two."""

    @abstractmethod
    def holds(self, x: State | Operator, generators: list[Operator]) -> bool:
        """Whether x is in the algebra, apart from a piece that commutes with all of it."""

    @functools.cached_property
    def _parts(self) -> tuple[Algebra, list[Algebra]]:
        center, ideals = self.split()
        ideals = sorted(ideals, key=lambda ideal: -ideal.dim)
        for index, part in enumerate([center, *ideals]):
            if part is not self:
                part.recipe = (_part_of, (self, index))
        return center, ideals

    def __reduce__(self) -> tuple[Any, ...]:
        return self.recipe

    @property
    def center(self) -> Algebra:
        return self._parts[0]

    @property
    def ideals(self) -> list[Algebra]:
        """The simple ideals, largest first."""
        return list(self._parts[1])

    @property
    def name(self) -> str:
        """The type, such as "so(12)" or "u(1)^2 + su(2)^6"."""
        counts = Counter(["u(1)"] * self.center.dim)
        counts.update(ideal.simple_name for ideal in self.ideals)
        summands = [name if count == 1 else f"{name}^{count}" for name, count in counts.items()]
        return " + ".join(summands) or "0"

    def __repr__(self) -> str:
        try:
            name = f" {self.name}" if self.splits_quickly or "_parts" in vars(self) else ""
        except GsimError:
            name = ""
        place = f"on {self.n_qubits} qubits, in {self.family}"
        return f"<Lie algebra{name} of dimension {self.dim} {place}>"

    def purity(self, x: Any) -> float:
        """Σ_a tr(B_a x)² for a state or an operator, over a basis orthonormal under tr(AB)."""
        x = self._checked(x)
        exponent = -self.log2_trace if isinstance(x, State) else self.log2_trace
        scaled = self.squared_norm(self.coordinates(x))
        if scaled and abs(math.log2(scaled) + exponent) > 1021:
            raise TooLargeError(
                f"This purity, {scaled:.6g} x 2^{exponent}, is outside the range of float64. "
                "gs.predicted_variance does not need it."
            )
        return math.ldexp(scaled, exponent)

    def _checked(self, x: Any) -> State | Operator:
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


def _part_of(algebra: Algebra, index: int) -> Algebra:
    return [algebra.center, *algebra.ideals][index]
