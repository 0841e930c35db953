"""Couplings as the three things that the engine can do: planes, frames and expansions."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from .._base.arrays import Array, components, groups
from .._base.matrices import canonical_form
from .._methods.common.representation import Couplings, Representation, join

#: Blocks up to this size are always diagonalised.
SMALL_BLOCK = 64
#: Larger ones are, while a factor's distinct blocks have at most this many entries in all.
BLOCK_BUDGET = 2**22


class Frames(NamedTuple):
    """Changes of basis by one orthogonal matrix: x[rows[k]] becomes matrix.T @ x[rows[k]]."""

    matrix: Array
    factor: Array
    rows: Array


class Program(NamedTuple):
    """Each factor enters its frames, turns its planes, leaves its frames and runs its expansion.

    `planes` have positive values and, within a factor, disjoint rows. `expansions` hold the
    blocks that are too large to diagonalise.
    """

    planes: Couplings
    frames: list[Frames]
    expansions: Couplings


class Blocks(NamedTuple):
    """The connected blocks of all factors. A node is factor * size + row."""

    nodes: Array
    #: The block of each node.
    component: Array
    #: Each entry's two nodes, as places in `nodes`, and its block.
    ends: Array
    owner: Array


def blocks_of(couplings: Couplings, size: int) -> Blocks:
    offset = couplings.factor.astype(np.int64) * size
    nodes, ends = np.unique([offset + couplings.row, offset + couplings.col], return_inverse=True)
    component = components(ends[0], ends[1], len(nodes))
    return Blocks(nodes, component, ends, component[ends[0]])


def compile_program(couplings: Couplings, size: int) -> Program:
    """Split every factor on `size` rows into connected blocks, and diagonalise each kind once."""
    couplings = couplings._replace(value=_without_jitter(couplings.value))
    nodes, component, ends, owner = blocks_of(couplings, size)
    sizes = np.bincount(component)
    order = np.argsort(component, kind="stable")
    first = np.cumsum(sizes) - sizes
    local = np.empty(len(nodes), np.int64)
    local[order] = np.arange(len(nodes)) - first[component[order]]
    factor_of = nodes[order[first]] // size

    planes: list[Any] = [couplings.select(sizes[owner] == 2)[1:]]
    frames: list[Frames] = []
    kinds = list(_distinct_blocks(sizes, owner, local[ends[0]], local[ends[1]], couplings.value))
    load = np.zeros(len(couplings.angle))
    for members, _, _, _ in kinds:
        load[np.unique(factor_of[members])] += sizes[members[0]] ** 2
    expanded = (sizes > SMALL_BLOCK) & (load[factor_of] > BLOCK_BUDGET)
    for members, i, j, values in kinds:
        members = members[~expanded[members]]
        if len(members):
            block = np.zeros((sizes[members[0]],) * 2)
            block[i, j], block[j, i] = values, -values
            halves, u, v, rates = canonical_form(block)
            rows = nodes[order[first[members, None] + np.arange(len(block))]] % size
            factor = factor_of[members]
            frames += [Frames(matrix, factor, rows[:, half]) for half, matrix in halves]
            piece = np.broadcast_arrays(factor[:, None], rows[:, u], rows[:, v], rates)
            planes.append(tuple(part.ravel() for part in piece))
    turns = join(couplings.angle, planes)
    flip = turns.value < 0
    turns = turns._replace(
        row=np.where(flip, turns.col, turns.row),
        col=np.where(flip, turns.row, turns.col),
        value=np.abs(turns.value),
    )
    return Program(turns, frames, couplings.select(expanded[owner]))


def _without_jitter(values: Array) -> Array:
    """Make values that differ in their last bits equal, so that equal blocks are seen to be."""
    magnitudes, which = np.unique(np.abs(values), return_inverse=True)
    new = np.diff(magnitudes, prepend=-1.0) > 5e-16 * magnitudes
    shared = magnitudes[new][np.cumsum(new) - 1]
    return np.copysign(
        np.where(magnitudes - shared < 2e-15 * shared, shared, magnitudes)[which], values
    )


def _distinct_blocks(
    sizes: Array, owner: Array, i: Array, j: Array, values: Array
) -> Iterator[tuple[Array, Array, Array, Array]]:
    """For each distinct block past 2 x 2: the components that equal it, and its entries."""
    edges = np.flatnonzero(sizes[owner] > 2)
    edges = edges[np.lexsort((j[edges], i[edges], owner[edges]))]
    members, start, count = np.unique(owner[edges], return_index=True, return_counts=True)
    for length in np.unique(count):
        group = count == length
        at = edges[start[group, None] + np.arange(length)]
        content = np.hstack([i[at], j[at], values[at].view(np.int64)])
        _, kind = np.unique(content.view(f"V{24 * length}").ravel(), return_inverse=True)
        for same in groups(kind):
            example = at[same[0]]
            yield members[group][same], i[example], j[example], values[example]


def expansion_matrix(expansion: Couplings) -> tuple[Array, sp.csr_array, float]:
    """The rows that one expansion touches, its matrix on them, and a bound on that one's norm."""
    rows, ends = np.unique(np.concatenate([expansion.row, expansion.col]), return_inverse=True)
    values = np.concatenate([expansion.value, -expansion.value])
    matrix = sp.csr_array((values, (ends, np.roll(ends, len(expansion.row)))), (len(rows),) * 2)
    # Collatz-Wielandt: any positive vector gives an upper bound, and power steps tighten it.
    magnitude, vector = abs(matrix), np.ones(len(rows))
    for _ in range(8):
        image = magnitude @ vector
        bound = float((image / vector).max())
        vector += image / bound
    return rows, matrix, bound


def program_of(representation: Representation) -> Program:
    """The gates in the order that the propagated array meets them."""
    couplings = representation.couplings
    if representation.backwards:
        last = len(couplings.angle) - 1
        couplings = couplings._replace(
            angle=couplings.angle[::-1], factor=last - couplings.factor, value=-couplings.value
        )
    return compile_program(couplings, math.prod(representation.start.shape[:2]))
