"""Couplings as the three things that the engine can do: planes, frames and expansions."""

import math
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from .._base.arrays import Array
from .._base.compiling import kernel
from .._base.matrices import canonical_form
from .._ir.gates import Couplings, join
from .._ir.representation import Representation
from .blocks import Kind, Layout, without_jitter
from .blocks import blocks_of as blocks_of

#: Blocks up to this size are always diagonalised.
SMALL_BLOCK = 64
#: Larger ones are, while a factor's distinct blocks have at most this many entries in all.
BLOCK_BUDGET = 2**22
#: The steps of the power method that tighten the bound on an expansion's norm.
_POWER_STEPS = 8
#: From this many entries on, it pays to see first whether they are all planes.
_MANY_ENTRIES = 100_000


class BasisChanges(NamedTuple):
    """Changes of basis by one orthogonal matrix: x[rows[k]] becomes matrix.T @ x[rows[k]]."""

    matrix: Array
    factor: Array
    rows: Array


class CompiledGates(NamedTuple):
    """Each factor enters its frames, turns its planes, leaves its frames and runs its expansion.

    `planes` have positive values and, within a factor, disjoint rows. `expansions` hold the
    blocks that are too large to diagonalise.
    """

    planes: Couplings
    frames: list[BasisChanges]
    expansions: Couplings


class Expansion(NamedTuple):
    """The rows that one expansion touches, its matrix on them, and a bound on that one's norm."""

    rows: Array
    matrix: sp.csr_array
    bound: float


class _Planes(NamedTuple):
    """Some of a program's planes, as the columns of `Couplings`."""

    factor: Array
    row: Array
    col: Array
    value: Array


def program_of(representation: Representation, couplings: Couplings) -> CompiledGates:
    """Compile some of the representation's gates, in the order in which its array meets them."""
    if representation.is_heisenberg:
        last = len(couplings.angle) - 1
        couplings = couplings._replace(
            angle=couplings.angle[::-1], factor=last - couplings.factor, value=-couplings.value
        )
    return compile_program(couplings, math.prod(representation.start.shape[:2]))


def compile_program(couplings: Couplings, size: int) -> CompiledGates:
    """Split every factor on `size` rows into connected blocks, and diagonalise each kind once.

    A 2 x 2 block is a plane already. A larger one becomes planes inside frames, or an expansion.
    """
    couplings = couplings._replace(value=without_jitter(couplings.value))
    if len(couplings.row) > _MANY_ENTRIES and _are_planes(*couplings[1:4], size):
        return CompiledGates(_positive(couplings), [], couplings.select(np.zeros(0, int)))
    layout = Layout(couplings, size)
    kinds = list(layout.kinds())
    too_large = _too_large(layout, kinds, len(couplings.angle))

    pairs = couplings.select(layout.sizes[layout.owner] == 2)
    planes = [_Planes(pairs.factor, pairs.row, pairs.col, pairs.value)]
    frames: list[BasisChanges] = []
    for kind in kinds:
        members = kind.members[~too_large[kind.members]]
        if len(members):
            own_frames, own_planes = _diagonalise(kind._replace(members=members), layout)
            frames += own_frames
            planes.append(own_planes)
    expansions = couplings.select(too_large[layout.owner])
    return CompiledGates(_positive(join(couplings.angle, planes)), frames, expansions)


@kernel
def _are_planes(factor: Array, row: Array, col: Array, size: int) -> bool:
    """Whether the factors come in order, up or down, and none has two entries on one row."""
    last = np.full(size, -1, np.int64)
    direction = factor[-1] - factor[0]
    for k in range(len(factor)):
        is_in_order = k == 0 or (factor[k] - factor[k - 1]) * np.sign(direction) >= 0
        if not is_in_order or factor[k] == last[row[k]] or factor[k] == last[col[k]]:
            return False
        last[row[k]] = last[col[k]] = factor[k]
    return direction != 0


def expansion_matrix(expansion: Couplings) -> Expansion:
    """The entries of one factor as a sparse antisymmetric matrix, on just the rows they touch."""
    rows, ends = np.unique(np.concatenate([expansion.row, expansion.col]), return_inverse=True)
    other_ends = np.roll(ends, len(expansion.row))
    values = np.concatenate([expansion.value, -expansion.value])
    matrix = sp.csr_array((values, (ends, other_ends)), (len(rows), len(rows)))
    return Expansion(rows, matrix, _norm_bound(matrix))


def _too_large(layout: Layout, kinds: list[Kind], factors: int) -> Array:
    """For each block, whether it is left to an expansion. A factor pays once for each kind."""
    entries = np.zeros(factors)
    for kind in kinds:
        entries[np.unique(layout.factor[kind.members])] += kind.size**2
    return (layout.sizes > SMALL_BLOCK) & (entries[layout.factor] > BLOCK_BUDGET)


def _diagonalise(kind: Kind, layout: Layout) -> tuple[list[BasisChanges], _Planes]:
    """The canonical form of one matrix, placed on the rows of every block that equals it."""
    form = canonical_form(kind.dense())
    rows = layout.rows(kind)
    factor = layout.factor[kind.members]
    frames = [BasisChanges(frame.matrix, factor, rows[:, frame.rows]) for frame in form.frames]
    columns = np.broadcast_arrays(factor[:, None], rows[:, form.u], rows[:, form.v], form.rates)
    return frames, _Planes(*(column.ravel() for column in columns))


def _positive(planes: Couplings) -> Couplings:
    """The same planes, with the two rows swapped wherever the value is negative."""
    negative = planes.value < 0
    return planes._replace(
        row=np.where(negative, planes.col, planes.row),
        col=np.where(negative, planes.row, planes.col),
        value=np.abs(planes.value),
    )


def _norm_bound(matrix: sp.csr_array) -> float:
    """Collatz-Wielandt: any positive v gives the bound max (|A| v)_i / v_i."""
    magnitude = abs(matrix)
    vector = np.ones(matrix.shape[0])
    for _ in range(_POWER_STEPS):
        image = magnitude @ vector
        bound = float((image / vector).max())
        vector += image / bound
    return bound
