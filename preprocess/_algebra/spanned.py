"""An algebra with an explicit basis, as orthonormal rows of coordinates in a `Space`."""

from __future__ import annotations

import copy
import functools
from collections.abc import Callable, Sequence

import numpy as np
import scipy.sparse as sp

from .._base.arrays import Array
from .._base.limits import check_entries
from .._operators.operator import Operator
from .._spaces.space import CompleteSpace, Space, Terms
from .._states.base import State
from .adjoint import adjoint_matrices, label_constants
from .algebra import Algebra, Coordinates, Elements

#: Finds the centre and the simple ideals.
Splitter = Callable[["SpannedAlgebra"], tuple[Algebra, list[Algebra]]]
#: Past this dimension, finding the ideals from their roots could take many seconds.
_QUICK_DIM = 1000
#: The relative error of a projection on the basis.
_ROUNDED = 1e-10
#: Basis elements are made in batches of up to this many coordinates, or else one at a time.
_BATCH_ENTRIES = 4096


class SpannedAlgebra(Algebra):
    """The span of the rows that `find_span` returns. It is called only once they are needed.

    Without a `splitter` the algebra is the simple one called `simple_name`, or else is abelian.
    """

    def __init__(
        self,
        space: Space,
        dim: int,
        find_span: Callable[[], sp.csr_array],
        splitter: Splitter | None = None,
        simple_name: str = "",
    ) -> None:
        self.space = space
        self.dim = dim
        self.n_qubits = space.n
        self.family = space.name
        self.log2_trace = space.log2_trace()
        self.simple_name = simple_name
        self.splits_quickly = dim <= _QUICK_DIM or splitter is None
        self._find_span = find_span
        self._splitter = splitter

    @functools.cached_property
    def span(self) -> sp.csr_array:
        """The basis as (dim, space.size), in the space's orthonormal coordinates."""
        return self._find_span()

    @property
    def support(self) -> Array:
        """The rows of the space that the basis uses."""
        return np.unique(self.span.indices).astype(np.int64)

    @functools.cached_property
    def basis(self) -> Sequence[Operator]:
        span = self.span
        scale = np.sqrt(self.space.sizes())

        def elements(first: int, stop: int) -> list[Operator]:
            bounds = span.indptr[first : min(stop, first + _BATCH_ENTRIES) + 1]
            begin = int(bounds[0])
            count = max(int(bounds.searchsorted(begin + _BATCH_ENTRIES)) - 1, 1)
            entries = slice(begin, bounds[count])
            rows = span.indices[entries]
            coefficients = span.data[entries] * scale[rows]
            return self.space.elements(bounds[: count + 1] - begin, rows, coefficients)

        return Elements(span.shape[0], elements)

    def split(self) -> tuple[Algebra, list[Algebra]]:
        if self._splitter is not None:
            return self._splitter(self)
        if self.simple_name:
            return empty_algebra(self.space), [self]
        return self, []

    def structure_constants(self) -> sp.coo_array:
        support = self.support
        tensor = label_constants(self.space, support)
        span = self.span[:, support]
        if len(support) == self.dim and not (span != sp.eye_array(self.dim)).nnz:
            return tensor
        for _ in range(3):
            tensor = _contract_first_axis(tensor, span, self.space.max_dim)
        return tensor

    def coordinates(self, x: State | Operator) -> Array:
        self.span  # noqa: B018 - working out the basis may still number new rows
        if isinstance(x, State):
            return self.space.state_coordinates(x)
        return _up_to_a_constant(self.space, x)

    def squared_norm(self, coordinates: Coordinates) -> float:
        return float(np.sum((self.span @ coordinates) ** 2))

    def contains(self, x: State | Operator, generators: list[Operator]) -> bool:
        span = self.span
        space = copy.deepcopy(self.space)  # x may need rows that the algebra's space must not get
        if not isinstance(x, State):
            vector = _up_to_a_constant(space, x, grow=True)
        elif isinstance(space, CompleteSpace):
            vector = space.state_coordinates(x)
        else:
            return False
        outside = vector.copy()
        outside[: span.shape[1]] -= span.T @ (span @ vector[: span.shape[1]])
        error = _projection_error(vector, self.support, isinstance(x, State))
        unit_generators = [
            (labels, values / np.abs(values).max(initial=1e-300))
            for labels, values in space.generator_terms(generators)
        ]
        rows = np.flatnonzero(np.abs(outside) > error / 1000)
        phi = adjoint_matrices(space, Terms(space, unit_generators), rows, grow=True)[
            : len(outside)
        ]
        return bool((np.abs(phi.T @ outside) <= abs(phi).T @ error).all())


def empty_algebra(space: Space) -> SpannedAlgebra:
    return SpannedAlgebra(space, 0, lambda: sp.csr_array((0, space.size)))


def _projection_error(vector: Array, support: Array, is_state: bool) -> Array:
    """Bound the rounding in each coordinate of a vector minus its projection onto the algebra.

    An operator's coordinates off the algebra's rows stay as they were given. They count however
    small they are, since an orbit of tiny norm can have an expectation of order one.
    """
    if is_state:
        return np.full(len(vector), _ROUNDED * np.linalg.norm(vector))
    error = _ROUNDED * np.abs(vector)
    error[support] = _ROUNDED * np.linalg.norm(vector[support])
    return error


def _up_to_a_constant(space: Space, operator: Operator, grow: bool = False) -> Array:
    """Return the operator's coordinates as (space.size,), up to a multiple of the identity.

    On a sector, that multiple is taken out before it can round the other entries.
    """
    return space.term_coordinates(space.generator_terms([operator]), grow).toarray()[0]


def _contract_first_axis(tensor: sp.coo_array, span: sp.csr_array, max_dim: int) -> sp.coo_array:
    """Return result[j, k, a] = Σ_i span[a, i] tensor[i, j, k]. Three calls change the basis."""
    dim, size = span.shape
    first, second, third = tensor.coords
    depth = tensor.shape[2]
    pairs, pair = np.unique(second.astype(np.int64) * depth + third, return_inverse=True)
    uses = np.diff(span.tocsc().indptr)
    check_entries(min(int(uses[first].sum()), dim * len(pairs)), max_dim, "The structure constants")

    unfolded = sp.csr_array((tensor.data, (first, pair)), (size, len(pairs)))
    product = (span @ unfolded).tocoo()
    keep = np.abs(product.data) > 1e-14 * np.abs(product.data).max(initial=1.0)
    second, third = np.divmod(pairs[product.col[keep]], max(depth, 1))
    indices = (second, third, product.row[keep])
    return sp.coo_array((product.data[keep], indices), (*tensor.shape[1:], dim))
