"""The interface of an operator basis, and operators as tables of its labels."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from .._base.arrays import Array, ranges
from .._base.limits import check_entries, check_size
from .._base.packed import as_keys
from .._operators.operator import Operator
from .._operators.terms import IDENTITY
from .._states.base import State


class Brackets(NamedTuple):
    """i[S_term, A_row] has `value` times A_col in it. Repeated entries add up."""

    term: Array
    row: Array
    col: Array
    value: Array


def empty_table(length: int) -> Brackets:
    """Room for entries, in the types that a sparse array of three axes keeps them in."""
    term, row, col = (np.empty(length, np.int64) for _ in range(3))
    return Brackets(term, row, col, np.empty(length))


def as_tensor(entries: Brackets, shape: tuple[int, int, int]) -> sp.coo_array:
    """Entries that are known to lie inside `shape`, as a sparse array.

    SciPy's constructor would read every index twice, which takes as long as working them out.
    """
    tensor = sp.coo_array(shape)
    tensor.coords = tuple(np.ascontiguousarray(axis, np.int64) for axis in entries[:3])
    tensor.data = entries.value
    tensor.has_canonical_format = False
    return tensor


class Space(ABC):
    """Orthogonal Hermitian operators, each named by a label, numbered as they are met.

    A label stands for a sum S of `sizes` unit operators, and for their average A. The commutator
    of a sum with an average has whole coefficients, which is what makes exact closure possible.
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
        """What the user's argument counts."""
        return "terms" if self.limit_name == "max_terms" else "dimensions"

    def check_size(self, rows: int, what: str) -> None:
        check_size(rows, self.max_dim, f"{what} {{}} {self.unit}", self.limit_name)

    def check_entries(self, count: int, what: str) -> None:
        check_entries(count, self.max_dim, what, self.limit_name)

    @abstractmethod
    def terms(self, operator: Operator) -> tuple[Array, Array]:
        """Labels and coefficients of the sums S in the operator's projection on this family."""

    @abstractmethod
    def brackets(self, terms: Array, rows: Array, grow: bool = False) -> Brackets:
        """Commutators of distinct labels with numbered rows. New labels are added or dropped."""

    @abstractmethod
    def sizes(self) -> Array:
        """The size of each numbered label."""

    @abstractmethod
    def means(self, state: State) -> Array:
        """The expectation of each average A."""

    @abstractmethod
    def representatives(self) -> Array:
        """For each row, a packed string that symmetric noise damps in the same way."""

    @abstractmethod
    def letters(self) -> Array:
        """The numbers of X, Y and Z letters in each row, which set how noise damps it."""

    @abstractmethod
    def element(self, rows: Array, coefficients: Array) -> Operator:
        """A combination of averages A."""

    @abstractmethod
    def names(self) -> list[Any]:
        """The label of each row as users see it."""

    def elements(self, bounds: Array, rows: Array, coefficients: Array) -> list[Operator]:
        """An `element` for the entries between each two neighbours in `bounds`."""
        pieces = itertools.starmap(slice, itertools.pairwise(bounds.tolist()))
        return [self.element(rows[piece], coefficients[piece]) for piece in pieces]

    def index(self, labels: Array, grow: bool = False) -> Array:
        """The row of each label, or -1. By default a label is its own number."""
        return labels

    def labels(self, rows: Array) -> Array:
        return rows

    def close(self, terms: Array, report: Callable[[int], Any] = lambda rows: None) -> None:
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
        """A number for each term of a generator, such that terms with different ones commute."""
        return np.zeros(len(labels), int)

    def identity(self) -> tuple[Array, Array]:
        return self.terms(Operator({IDENTITY: 1.0}))

    def log2_trace(self) -> int:
        """The base-two logarithm of tr(u²) for a unit operator u."""
        return self.n

    def generator_terms(self, generators: Sequence[Operator]) -> list[tuple[Array, Array]]:
        """The `terms` of each, up to a multiple of the identity, which a gate does not show."""
        return [self.terms(generator) for generator in generators]

    def coordinates(self, operators: Sequence[Operator]) -> sp.csr_array:
        """One row of orthonormal coordinates for each operator."""
        return self.term_coordinates([self.terms(operator) for operator in operators])

    def term_coordinates(
        self, operators: Sequence[tuple[Array, Array]], grow: bool = False
    ) -> sp.csr_array:
        """`coordinates`, from the labels and coefficients. Labels with no row are left out."""
        rows = self.index(np.concatenate([labels for labels, _ in operators]), grow)
        values = np.concatenate([values for _, values in operators])
        known = rows >= 0
        scaled = values[known] * np.sqrt(self.sizes()[rows[known]])
        places = (_owners(operators)[known], rows[known])
        return sp.csr_array((scaled, places), shape=(len(operators), self.size))

    def state_coordinates(self, state: State) -> Array:
        return self.means(state) * np.sqrt(self.sizes())


def _owners(operators: Sequence[tuple[Array, Array]]) -> Array:
    """The number of the operator that each of all their coefficients belongs to."""
    return np.repeat(np.arange(len(operators)), [len(values) for _, values in operators])


class Terms:
    """Several operators as one list of distinct labels and a sparse table of coefficients.

    Use k gives operator owner[k] the coefficient values[k] on labels[term[k]].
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
        """The same entries once for each use of their term, with `term` naming that use."""
        if len(self.labels) == len(self.term):
            return brackets
        counts = np.bincount(self.term)
        starts = np.cumsum(counts) - counts
        uses_by_term = np.argsort(self.term, kind="stable")
        repeats = counts[brackets.term]
        use = uses_by_term[ranges(starts[brackets.term], repeats)]
        return Brackets(use, *(np.repeat(column, repeats) for column in brackets[1:]))


class CompleteSpace(Space):
    """A family whose rows are all numbered from the start."""

    def close(self, terms: Array, report: Callable[[int], Any] = lambda rows: None) -> None:
        """Nothing can be added."""

    @abstractmethod
    def table(self) -> Brackets:
        """All structure constants of the basis as users see it, by row."""
