"""The interface of an operator basis, and operators as tables of its labels."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from .._base.arrays import Array, ranges
from .._operators.operator import Operator
from .._states.base import State


class Brackets(NamedTuple):
    """i[S_term, A_row] has `value` times A_col in it. Repeated entries add up."""

    term: Array
    row: Array
    col: Array
    value: Array


class Space(ABC):
    """Orthogonal Hermitian operators, each named by a label, numbered as they are met.

    A label stands for a sum S of `sizes` unit operators, and for their average A. The commutator
    of a sum with an average has whole coefficients, which is what makes exact closure possible.
    """

    name: str
    n: int
    size: int
    max_dim: int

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
    def letters(self) -> Array:
        """The numbers of X, Y and Z letters in each row, which set how noise damps it."""

    @abstractmethod
    def element(self, rows: Array, coefficients: Array) -> Operator:
        """A combination of averages A."""

    @abstractmethod
    def names(self) -> list[Any]:
        """The label of each row as users see it."""

    def index(self, labels: Array, grow: bool = False) -> Array:
        """The row of each label, or -1. By default a label is its own number."""
        return labels

    def labels(self, rows: Array) -> Array:
        return rows

    def close(self, terms: Array) -> None:
        """Add rows until the commutators with `terms` stay among them."""
        done = 0
        while done < self.size:
            rows, done = np.arange(done, self.size), self.size
            self.extend(terms, rows)

    def extend(self, terms: Array, rows: Array) -> None:
        """Add the rows that `brackets` would, without keeping the commutators."""
        self.brackets(terms, rows, grow=True)

    def commuting_parts(self, labels: Array) -> Array:
        """A number for each term of a generator, such that terms with different ones commute."""
        return np.zeros(len(labels), int)

    def identity(self) -> tuple[Array, Array]:
        return self.terms(Operator({(0, 0, 0): 1.0}))

    def log2_trace(self) -> int:
        """The base-two logarithm of tr(u²) for a unit operator u."""
        return self.n

    def generator_terms(self, generators: Sequence[Operator]) -> list[tuple[Array, Array]]:
        return [self.terms(generator) for generator in generators]

    def coordinates(self, operators: Sequence[Operator], grow: bool = False) -> sp.csr_array:
        """One row of orthonormal coordinates for each operator."""
        found = [self.terms(operator) for operator in operators]
        rows = self.index(np.concatenate([labels for labels, _ in found]), grow)
        owner = np.repeat(np.arange(len(found)), [len(values) for _, values in found])
        values, known = np.concatenate([values for _, values in found]), rows >= 0
        values = values[known] * np.sqrt(self.sizes()[rows[known]])
        return sp.csr_array((values, (owner[known], rows[known])), shape=(len(found), self.size))

    def state_coordinates(self, state: State) -> Array:
        return self.means(state) * np.sqrt(self.sizes())


class Terms:
    """Several operators as one list of distinct labels and a sparse table of coefficients."""

    def __init__(self, space: Space, operators: Sequence[tuple[Array, Array]]) -> None:
        empty = space.identity()[0][:0], np.zeros(0)
        labels, self.values = (np.concatenate(column) for column in zip(empty, *operators))
        self.owner = np.repeat(np.arange(len(operators)), [len(values) for _, values in operators])
        keys = labels if labels.ndim == 1 else labels.view(f"V{8 * labels.shape[1]}").ravel()
        _, first, term = np.unique(keys, return_index=True, return_inverse=True)
        order = np.argsort(first)
        self.labels, self.term = labels[first[order]], np.argsort(order)[term]

    def spread(self, brackets: Brackets) -> Brackets:
        """The same entries once for each use of their term, with `term` naming that use."""
        if len(self.labels) == len(self.term):
            return brackets
        uses = np.bincount(self.term)
        repeats = uses[brackets.term]
        use = np.argsort(self.term, kind="stable")[
            ranges((np.cumsum(uses) - uses)[brackets.term], repeats)
        ]
        return Brackets(use, *(np.repeat(column, repeats) for column in brackets[1:]))


class CompleteSpace(Space):
    """A family whose rows are all numbered from the start."""

    def close(self, terms: Array) -> None:
        """Nothing can be added."""
