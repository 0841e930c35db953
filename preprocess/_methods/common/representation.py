"""What crosses from preprocessing to the engine: sparse generators, a start array, a readout."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from ..._base.arrays import Array
from ..._courses.course import Course
from .readouts import ArrayReader, Readout


class Couplings(NamedTuple):
    """A list of generators as real antisymmetric matrices, called factors.

    Factor f has Φ[row, col] = value = -Φ[col, row], each pair listed once, and acts as
    exp(θ[angle[f]] Φ). Factor 0 acts first. A generator whose terms commute may use several.
    """

    angle: Array
    factor: Array
    row: Array
    col: Array
    value: Array

    def select(self, keep: Array) -> "Couplings":
        """Only some entries, chosen by a mask or by their numbers. Every factor stays."""
        entries = (self.factor, self.row, self.col, self.value)
        return Couplings(self.angle, *(column[keep] for column in entries))

    def entries_of_each(self) -> Array:
        """The number of entries of each generator."""
        by_factor = np.bincount(self.factor, minlength=len(self.angle))
        return np.bincount(self.angle, by_factor).astype(int)

    def renumber(self, position: Array) -> "Couplings":
        """Move row r to position[r], and drop the rows whose position is negative."""
        kept = self.select(position[self.row] >= 0)
        return kept._replace(row=position[kept.row], col=position[kept.col])


def join(angles: Sequence[int] | Array, pieces: Sequence[Sequence[Any]]) -> Couplings:
    """Couplings from pieces (factor, row, col, value). Zero entries are dropped."""
    dtypes = (np.int32, np.int32, np.int32, np.float64)
    columns: list[list[Array]] = [[np.zeros(0, dtype)] for dtype in dtypes]
    for piece in pieces:
        for column, dtype, values in zip(columns, dtypes, np.broadcast_arrays(*piece)):
            column.append(values.astype(dtype, copy=False))
    couplings = Couplings(np.asarray(angles, np.int64), *map(np.concatenate, columns))
    return couplings if couplings.value.all() else couplings.select(couplings.value != 0)


class Turns(NamedTuple):
    """Generators whose gates need no table: rotations about Pauli strings, on 2^r amplitudes.

    Turn k is exp(-i (rate θ + fixed) P), with θ the angle of its generator, and in their order.
    P takes amplitude a to a ^ flips, times i^power and -1 for each bit in a & signs.
    """

    generator: Array
    flips: Array
    signs: Array
    power: Array
    rate: Array
    fixed: Array


class Damping(NamedTuple):
    """Channels that leave row r the share Π_w (1 - d[kind[r, w]])^power[r, w].

    d[k] is twice the sum of the rates in the places rate[e], over the e with loss[e] = k.
    """

    loss: Array
    rate: Array
    kind: Array
    power: Array


@dataclass(frozen=True)
class Quadratic:
    """Features F[e, b] = Σ_c weights[p, b, c] X[p, i, b, c] X[p, j, b, c'] for entry e = (p, i, j).

    c' is c, or with `paired` the other column of c's pair. Each array in `monomials` appends
    features that are products of the listed entries, times `scale[p, b]`.
    """

    entries: Array
    weights: Array
    paired: bool = False
    monomials: tuple[Array, ...] = ()
    scale: Array | None = None


@dataclass(frozen=True)
class Representation:
    """A problem as plain arrays.

    `start` has shape (parts, rows, columns); gates never couple two parts, and row r of part p
    is row p * rows + r of the couplings. Its columns hold the states, or the observables if
    `backwards`. The other side is `matrix`, which multiplies the features: the rows of the
    propagated array themselves, or the `quadratic` ones. `offset` is added to the result,
    which has one row for each state and one column for each observable.
    """

    method: str
    dim: int
    couplings: Couplings
    start: Array
    backwards: bool
    matrix: sp.csr_array
    quadratic: Quadratic | None = None
    offset: Array | None = None
    #: For noise: how many X, Y and Z letters each row has.
    letters: Array | None = None
    #: For amplitudes: the multiple of the identity that was taken out of each generator.
    shifts: Array | None = None
    #: For probabilities and amplitudes: the bit string of each output.
    labels: tuple[str, ...] = ()
    #: For noisy spin blocks: Re B + Im B of what is propagated, as (items, parts, side, side).
    #: Its entries are then the features, and `start` is the identity on each block.
    blocks: Array | None = None
    #: For each `Damped` step of the course, by its number.
    dampings: tuple[Damping, ...] = ()
    #: For the generators that have no couplings. A stretch has only those, or none of them.
    turns: Turns | None = None
    #: What is done to the result, or to the array in place of `matrix`; and the shape after it.
    readouts: tuple[Readout, ...] = ()
    final_shape: tuple[int, int] | None = None
    #: A method leaves it empty, and the choice among them fills it in.
    course: Course = Course((), 0)

    @property
    def reads_array(self) -> bool:
        """Whether a read-out takes the propagated array itself."""
        return bool(self.readouts) and isinstance(self.readouts[0], ArrayReader)

    @property
    def output_shape(self) -> tuple[int, int]:
        """The numbers of states and of outputs."""
        return self.final_shape or self.table_shape

    def then(self, outputs: int, *readouts: Readout) -> "Representation":
        """With further read-outs, which leave so many outputs."""
        shape = (self.output_shape[0], outputs)
        return replace(self, readouts=self.readouts + readouts, final_shape=shape)

    @property
    def table_shape(self) -> tuple[int, int]:
        """The numbers of states and of observables, before any `readouts`."""
        if self.blocks is not None:
            moving = len(self.blocks)
        elif self.quadratic is not None:
            moving = self.quadratic.weights.shape[1]
        else:
            moving = self.start.shape[2]
        fixed = self.matrix.shape[0]
        return (fixed, moving) if self.backwards else (moving, fixed)


def read_by(
    reader: ArrayReader,
    shape: tuple[int, int],
    method: str,
    dim: int,
    couplings: Couplings,
    start: Array,
    backwards: bool = False,
) -> Representation:
    """A representation with no matrix, whose reader gives so many states and outputs."""
    unused = sp.csr_array((0, 0))
    return Representation(
        method, dim, couplings, start, backwards, unused, readouts=(reader,), final_shape=shape
    )
