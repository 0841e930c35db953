"""The algebra that `lie_closure` returns."""

from __future__ import annotations

import copy
import functools
import math
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from preprocess._algebra.span import action
from preprocess._common import Array, GsimError, TooLargeError
from preprocess._families.space import CompleteSpace, Space, Terms
from preprocess._operators.operator import Operator, qubit_count
from preprocess._operators.reading import hermitian
from preprocess._representation import check_entries
from preprocess._states.base import State

#: Finds the centre and the simple ideals.
Splitter = Callable[["Algebra"], tuple["Algebra", list["Algebra"]]]
#: `repr` names the type up to this dimension, past which that could take many seconds.
_QUICK = 1000


class Elements(Sequence[Operator]):
    """A basis whose operators are made when they are asked for."""

    def __init__(self, algebra: Algebra) -> None:
        self._space, self._rows = algebra._space, algebra._span
        self._scale = np.sqrt(self._space.sizes())

    def __len__(self) -> int:
        return self._rows.shape[0]

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self[k] for k in range(len(self))[index]]
        k = range(len(self))[index]
        entries = slice(*self._rows.indptr[k : k + 2])
        rows = self._rows.indices[entries]
        return self._space.element(rows, self._rows.data[entries] * self._scale[rows])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and list(self) == list(other)

    def __repr__(self) -> str:
        return f"[{', '.join(map(repr, self[:6]))}{', ...' * (len(self) > 6)}]"


class Algebra:
    """A compact real Lie algebra, written as Hermitian operators H for its elements iH."""

    def __init__(
        self,
        space: Space,
        dim: int,
        span: Callable[[], sp.csr_array],
        split: Splitter | None = None,
        simple: str = "",
    ) -> None:
        """Without `split` the algebra is abelian, or else is the `simple` one of that name."""
        self._space, self._find_span, self._splitter, self._simple = space, span, split, simple
        self.dim, self.n_qubits = dim, space.n
        self._family: Any = space
        self._quick = dim <= _QUICK or split is None

    @functools.cached_property
    def _span(self) -> sp.csr_array:
        """The basis as orthonormal rows of the space's orthonormal coordinates."""
        return self._find_span()

    @functools.cached_property
    def _parts(self) -> tuple[Algebra, list[Algebra]]:
        if self._splitter is None:
            return (empty_algebra(self._space), [self]) if self._simple else (self, [])
        center, ideals = self._splitter(self)
        return center, sorted(ideals, key=lambda ideal: -ideal.dim)

    @functools.cached_property
    def basis(self) -> Sequence[Operator]:
        """Hermitian operators, orthonormal under tr(AB)/2^n, or under tr(AB) on a sector."""
        return Elements(self)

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
        counts = Counter({"u(1)": self.center.dim}) + Counter(
            ideal._simple for ideal in self.ideals
        )
        return " + ".join(name + f"^{count}" * (count > 1) for name, count in counts.items()) or "0"

    def __repr__(self) -> str:
        try:
            name = f" {self.name}" if self._quick or "_parts" in self.__dict__ else ""
        except GsimError:
            name = ""
        place = f"on {self.n_qubits} qubits, in {self._family.name}"
        return f"<Lie algebra{name} of dimension {self.dim} {place}>"

    def structure_constants(self) -> sp.coo_array:
        """The sparse, fully antisymmetric f with i[B_a, B_b] = Σ_c f[a, b, c] B_c."""
        space, span, dim = self._space, self._span, self.dim
        support = np.unique(span.indices).astype(np.int64)
        tensor, span, size = label_constants(space, support), span[:, support], len(support)
        if size == dim and not (span != sp.eye_array(dim)).nnz:
            return tensor
        fill = np.diff(span.tocsc().indptr)
        for _ in range(3):  # contract the first axis, and move it to the end
            first, second, third = tensor.coords
            pairs, pair = np.unique(
                second.astype(np.int64) * tensor.shape[2] + third, return_inverse=True
            )
            check_entries(
                min(int(fill[first].sum()), dim * len(pairs)),
                space.max_dim,
                "The structure constants",
            )
            flat = (span @ sp.csr_array((tensor.data, (first, pair)), (size, len(pairs)))).tocoo()
            keep = np.abs(flat.data) > 1e-14 * np.abs(flat.data).max(initial=1.0)
            places = *np.divmod(pairs[flat.col[keep]], max(tensor.shape[2], 1)), flat.row[keep]
            tensor = sp.coo_array((flat.data[keep], places), (*tensor.shape[1:], dim))
        return tensor

    def purity(self, x: Any) -> float:
        """Σ_a tr(B_a x)² for a state or an operator, over a basis orthonormal under tr(AB)."""
        x = self._checked(x)
        exponent = self._family.log2_trace() * (-1 if isinstance(x, State) else 1)
        weight = self._weight(self._coordinates(x))
        if weight and abs(math.log2(weight) + exponent) > 1021:
            raise TooLargeError(
                f"This purity, {weight:.6g} x 2^{exponent}, is outside the range of float64. "
                "gs.predicted_variance does not need it, and works at any size."
            )
        return math.ldexp(weight, exponent)

    def _checked(self, x: Any) -> State | Operator:
        if not isinstance(x, State):
            x = hermitian(x, "operator", or_skew=True)
            qubit_count([x], self.n_qubits)
        elif x.n_qubits != self.n_qubits:
            raise GsimError(
                f"The state has {x.n_qubits} qubits but the algebra has {self.n_qubits}; "
                "pass n_qubits to gs.lie_closure."
            )
        return x

    def _coordinates(self, x: State | Operator) -> Any:
        """What `_weight` needs of x. It is the same for an algebra and for its ideals."""
        self._span  # noqa: B018 - working out the basis may still number new rows
        if isinstance(x, State):
            return self._space.state_coordinates(x)
        return self._space.coordinates([x]).toarray()[0]

    def _weight(self, coordinates: Any) -> float:
        """The purity, without its power of two."""
        return float(np.sum((self._span @ coordinates) ** 2))

    def _holds(self, x: State | Operator, generators: list[Operator]) -> bool:
        """Whether x is in the algebra, apart from a piece that commutes with all of it."""
        span, space = self._span, copy.deepcopy(self._space)
        if not isinstance(x, State):
            vector = space.coordinates([x], grow=True).toarray()[0]
        elif isinstance(space, CompleteSpace):
            vector = space.state_coordinates(x)
        else:
            return False
        rest = vector.copy()
        rest[: span.shape[1]] -= span.T @ (span @ vector[: span.shape[1]])
        rest[np.abs(rest) < 1e-13 * np.abs(vector).max(initial=0.0)] = 0.0
        terms = Terms(
            space,
            [(k, v / np.abs(v).max(initial=1e-300)) for k, v in space.generator_terms(generators)],
        )
        phi = action(space, terms, np.flatnonzero(rest), grow=True)[: len(rest)]
        bound = 1e-10 * np.linalg.norm(vector) * np.abs(phi.data).max(initial=0.0)
        return bool(np.abs(phi.T @ rest).max(initial=0.0) <= bound)


def empty_algebra(space: Space) -> Algebra:
    return Algebra(space, 0, lambda: sp.csr_array((0, space.size)))


def label_constants(space: Space, rows: Array, terms: Array | None = None) -> sp.coo_array:
    """Structure constants of orthonormal labels, indexed by their places in `terms` and `rows`."""
    terms = rows if terms is None else terms
    term, row, col, value = space.brackets(space.labels(terms), rows)
    root, place = np.sqrt(space.sizes()), np.full(space.size, -1)
    place[rows] = np.arange(len(rows))
    value, inside = value * root[row] / root[col] / root[terms[term]], place[col] >= 0
    places = term[inside], place[row[inside]], place[col[inside]]
    return sp.coo_array((value[inside], places), (len(terms), len(rows), len(rows)))
