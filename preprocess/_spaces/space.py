"""The interface of a basis of operators, and operators as tables of coefficients in it.

A label is a basis element in the form that its family computes with, such as a packed Pauli string.
Its row is its index in the space. Its name is what users see.
"""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
import scipy.sparse as sp

from .._base.arrays import Array, ranges
from .._base.kernel_types import Floats, Ints
from .._base.limits import check_entries, check_size
from .._base.packed import as_keys
from .._operators.operator import Operator
from .._operators.terms import IDENTITY
from .._states.base import State

#: The name of a basis element: a Pauli string, an orbit's numbers of X, Y and Z, or a Gell-Mann
#: matrix's kind and its two bit strings.
ElementName: TypeAlias = str | tuple[int, ...] | tuple[str, str, str]


class Brackets(NamedTuple):
    """Sparse Lie brackets: i[S_term, A_row] contains `value` times A_col.

    S and A are the sums and averages of `Space`. Repeated entries add up.
    """

    term: Array
    row: Array
    col: Array
    value: Array


class Table(NamedTuple):
    """The fields of `Brackets`, with the dtypes that `as_tensor` needs no copy for."""

    term: Ints
    row: Ints
    col: Ints
    value: Floats


def empty_table(length: int) -> Table:
    """Allocate this many entries."""
    term, row, col = (np.empty(length, np.int64) for _ in range(3))
    return Table(term, row, col, np.empty(length))


def as_tensor(entries: Brackets, shape: tuple[int, int, int]) -> sp.coo_array:
    """Wrap entries that are known to lie inside `shape` as a sparse array.

    SciPy's constructor would check every index twice, which takes as long as computing them.
    """
    tensor = sp.coo_array(shape)
    tensor.coords = tuple(np.ascontiguousarray(axis, np.int64) for axis in entries[:3])
    tensor.data = entries.value
    tensor.has_canonical_format = False
    return tensor


class Space(ABC):
    """Orthogonal Hermitian operators, which get their rows in the order that they are added.

    A label stands for a sum S of unit operators, such as the Pauli strings of an orbit, and for
    their average A. Its size is the number of operators in the sum. The commutator of a sum with an
    average has integer coefficients, which makes an exact closure possible. Orthonormal coordinates
    refer to S / √size.
    """

    name: str
    #: The number of rows so far.
    size: int

    def __init__(self, n: int, max_dim: int, limit_name: str) -> None:
        """`max_dim` limits the rows. `limit_name` is the user's argument that it came from."""
        self.n = n
        self.max_dim = max_dim
        self.limit_name = limit_name

    @property
    def unit(self) -> str:
        """The word for what the limit counts, for error messages."""
        return "terms" if self.limit_name == "max_terms" else "dimensions"

    def check_size(self, rows: int, what: str) -> None:
        check_size(rows, self.max_dim, f"{what} {{}} {self.unit}", self.limit_name)

    def check_entries(self, count: int, what: str) -> None:
        check_entries(count, self.max_dim, what, self.limit_name)

    @abstractmethod
    def terms(self, operator: Operator) -> tuple[Array, Array]:
        """Return the labels and the coefficients of the sums S in the operator's projection."""

    @abstractmethod
    def brackets(self, terms: Array, rows: Array, grow: bool = False) -> Brackets:
        """Commute the distinct labels `terms` with these rows. The result's `term` indexes `terms`.

        A label in the result that has no row yet is added if `grow`, and is otherwise dropped.
        """

    @abstractmethod
    def sizes(self) -> Array:
        """Return the number of unit operators in each row's sum, as (size,)."""

    @abstractmethod
    def means(self, state: State) -> Array:
        """Return the state's expectation of each average A, as (size,)."""

    @abstractmethod
    def representatives(self) -> Array:
        """Return for each row a packed Pauli string that symmetric noise damps equally."""

    @abstractmethod
    def letters(self) -> Array:
        """Return each row's numbers of X, Y and Z, which set how noise damps it, as (size, 3)."""

    @abstractmethod
    def element(self, rows: Array, coefficients: Array) -> Operator:
        """Return the operator Σ_k coefficients[k] A_rows[k]."""

    @abstractmethod
    def names(self) -> Sequence[ElementName]:
        """Return the name of each row, as users see it."""

    def elements(self, bounds: Array, rows: Array, coefficients: Array) -> list[Operator]:
        """Return an `element` for each slice bounds[k]:bounds[k + 1] of the other two arrays."""
        pieces = itertools.starmap(slice, itertools.pairwise(bounds.tolist()))
        return [self.element(rows[piece], coefficients[piece]) for piece in pieces]

    def index(self, labels: Array, grow: bool = False) -> Array:
        """Return the row of each label. A missing one is added if `grow`, and otherwise gets -1.

        By default, a label is its own row.
        """
        return labels

    def labels(self, rows: Array) -> Array:
        """Return the label of each of these rows."""
        return rows

    def close(self, terms: Array, report: Callable[[int], object] = lambda rows: None) -> None:
        """Add rows until the commutators with `terms` stay among them.

        `report` gets the number of rows that each round has commuted.
        """
        done = 0
        while done < self.size:
            rows = np.arange(done, self.size)
            self.brackets(terms, rows, grow=True)
            done += len(rows)
            report(len(rows))

    def commuting_parts(self, labels: Array) -> Array:
        """Number the terms of a generator so that terms with different numbers commute."""
        return np.zeros(len(labels), int)

    def identity(self) -> tuple[Array, Array]:
        """Return the `terms` of the identity."""
        return self.terms(Operator({IDENTITY: 1.0}))

    def log2_trace(self) -> int:
        """Return the base-two logarithm of tr(u²) for a unit operator u."""
        return self.n

    def generator_terms(self, generators: Sequence[Operator]) -> list[tuple[Array, Array]]:
        """Return each one's `terms`, up to a multiple of the identity, which is a global phase."""
        return [self.terms(generator) for generator in generators]

    def coordinates(self, operators: Sequence[Operator]) -> sp.csr_array:
        """Return the operators' orthonormal coordinates as (operators, size)."""
        return self.term_coordinates([self.terms(operator) for operator in operators])

    def term_coordinates(
        self, operators: Sequence[tuple[Array, Array]], grow: bool = False
    ) -> sp.csr_array:
        """Return `coordinates` from each operator's `terms`. `grow` is as in `brackets`."""
        rows = self.index(np.concatenate([labels for labels, _ in operators]), grow)
        values = np.concatenate([values for _, values in operators])
        known = rows >= 0
        scaled = values[known] * np.sqrt(self.sizes()[rows[known]])
        indices = (_owners(operators)[known], rows[known])
        return sp.csr_array((scaled, indices), shape=(len(operators), self.size))

    def state_coordinates(self, state: State) -> Array:
        """Return the expectation of each normalised basis element S / √size, as (size,)."""
        return self.means(state) * np.sqrt(self.sizes())


def _owners(operators: Sequence[tuple[Array, Array]]) -> Array:
    """Return the operator's index for each of the concatenated coefficients."""
    return np.repeat(np.arange(len(operators)), [len(values) for _, values in operators])


class Terms:
    """Several operators as one list of distinct labels and a sparse table of coefficients.

    Each entry k of the table is a "use" of a label: operator owner[k] has the coefficient values[k]
    on labels[term[k]].
    """

    def __init__(self, space: Space, operators: Sequence[tuple[Array, Array]]) -> None:
        no_labels = space.identity()[0][:0]
        labels = np.concatenate([no_labels, *(labels for labels, _ in operators)])
        self.values = np.concatenate([np.zeros(0), *(values for _, values in operators)])
        self.owner = _owners(operators)
        # A label of several words is compared as one run of bytes.
        keys = labels if labels.ndim == 1 else as_keys(labels)
        _, first_use, sorted_term = np.unique(keys, return_index=True, return_inverse=True)
        as_first_met = np.argsort(first_use)
        self.labels = labels[first_use[as_first_met]]
        self.term = np.argsort(as_first_met)[sorted_term]

    def spread(self, brackets: Brackets) -> Brackets:
        """Repeat each bracket for every use of its label. The result's `term` indexes the uses."""
        if len(self.labels) == len(self.term):
            return brackets
        counts = np.bincount(self.term)
        starts = np.cumsum(counts) - counts
        uses_by_term = np.argsort(self.term, kind="stable")
        repeats = counts[brackets.term]
        use = uses_by_term[ranges(starts[brackets.term], repeats)]
        return Brackets(use, *(np.repeat(column, repeats) for column in brackets[1:]))


class CompleteSpace(Space):
    """A basis family that has all its rows from the start."""

    def close(self, terms: Array, report: Callable[[int], object] = lambda rows: None) -> None:
        """Do nothing, since the space is closed already."""

    @abstractmethod
    def table(self) -> Brackets:
        """Return all structure constants, sorted by row, in the normalisation that users see."""
