"""A circuit's gates in a method's basis, where each of them is a real rotation."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._base.arrays import Array, ranges
from .._circuit.schedule import Schedule


class Couplings(NamedTuple):
    """The generators as sparse real antisymmetric matrices Φ, which couple pairs of rows.

    A gate is a product of factors exp(θ Φ). It has one factor, or one for each commuting part of
    its generator. Factor f takes the angle of generator `angle[f]`, and factor 0 acts first.
    The other four arrays list the entries: Φ[row, col] = value = -Φ[col, row] in that `factor`,
    with each pair of rows listed once.
    """

    angle: Array
    factor: Array
    row: Array
    col: Array
    value: Array

    def select(self, keep: Array) -> "Couplings":
        """Keep the entries that a mask or a list of indices chooses. Every factor stays."""
        entries = (self.factor, self.row, self.col, self.value)
        return Couplings(self.angle, *(column[keep] for column in entries))

    def entries_of_each(self) -> Array:
        """Count the entries of each generator."""
        by_factor = np.bincount(self.factor, minlength=len(self.angle))
        return np.bincount(self.angle, by_factor).astype(int)

    def renumber(self, position: Array) -> "Couplings":
        """Move row r to position[r], and drop the rows whose position is negative."""
        kept = self.select(position[self.row] >= 0)
        return kept._replace(row=position[kept.row], col=position[kept.col])

    def of(self, generators: Array) -> "Couplings":
        """Take these generators in this order, which may repeat some. The k-th takes angle k."""
        if np.array_equal(generators, np.arange(self.angle.max(initial=-1) + 1)):
            return self
        factors, angle = _members(self.angle, generators)
        entries, factor = _members(self.factor, factors)
        return self.select(entries)._replace(angle=angle, factor=factor.astype(np.int32))


def join(angles: Sequence[int] | Array, pieces: Sequence[Sequence[ArrayLike]]) -> Couplings:
    """Concatenate pieces (factor, row, col, value) into couplings, and drop the zero entries."""
    dtypes = (np.int32, np.int32, np.int32, np.float64)
    columns: list[list[Array]] = [[np.zeros(0, dtype)] for dtype in dtypes]
    for piece in pieces:
        for column, dtype, values in zip(columns, dtypes, np.broadcast_arrays(*piece)):
            column.append(values.astype(dtype, copy=False))
    couplings = Couplings(np.asarray(angles, np.int64), *map(np.concatenate, columns))
    return couplings if couplings.value.all() else couplings.select(couplings.value != 0)


class PauliRotations(NamedTuple):
    """Rotations about Pauli strings on a vector of 2^r amplitudes, which need no sparse matrix.

    Rotation k is exp(-i (rate θ + fixed) P), with θ the angle of its `generator`. They act in
    their order. P takes amplitude a to a ^ flips, times i^power and -1 for each bit in a & signs.
    """

    generator: Array
    flips: Array
    signs: Array
    power: Array
    rate: Array
    fixed: Array

    def of(self, generators: Array) -> "PauliRotations":
        """Take these generators in this order, which may repeat some. The k-th takes angle k."""
        chosen, angle = _members(self.generator, generators)
        return PauliRotations(angle, *(column[chosen] for column in self[1:]))


@dataclass(frozen=True)
class ScheduledGates:
    """The generators in a method's basis, and the schedule in which their gates run."""

    couplings: Couplings
    schedule: Schedule
    #: The generators that have no couplings. A segment holds only such generators, or none.
    pauli_rotations: PauliRotations | None = None
    #: The multiple of the identity in each generator, if the global phase is measured.
    identity_parts: Array | None = None
    #: Whether the method has reordered the gates or cut their segments.
    is_rescheduled: bool = False


def _members(owners: Array, chosen: Array) -> tuple[Array, Array]:
    """List the items of each chosen owner, and for each item its owner's index in `chosen`."""
    order = np.argsort(owners, kind="stable")
    first = np.searchsorted(owners[order], chosen)
    counts = np.searchsorted(owners[order], chosen, side="right") - first
    return order[ranges(first, counts)], np.repeat(np.arange(len(chosen)), counts)
