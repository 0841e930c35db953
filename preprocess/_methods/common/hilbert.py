"""Complex state vectors in the engine's real form: amplitude a is the rows 2a and 2a + 1."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..._base.arrays import Array
from ..._base.matrices import Hermitian, WeightedColumns, factorise
from ..._ir.gates import Couplings, join
from ..._ir.measurements import AmplitudeFisher, Measurement, QuadraticForm, of_form
from ..._ir.problem import Problem
from ..._ir.representation import Representation
from .assembly import (
    FixedSide,
    quadratic_representation,
    represent,
    side_by_side,
    without_idle_rows,
)


class Matrices(NamedTuple):
    """The entries of several Hermitian matrices, and their number, since some may be zero."""

    items: int
    entries: Hermitian


def hilbert_representation(
    problem: Problem,
    dim: int,
    generators: Matrices,
    states: Sequence[Sequence[WeightedColumns]],
    observables: Matrices,
    keep_all_rows: bool = False,
) -> Representation:
    """Measure expectations by propagating the states, or the observables' eigenvectors if fewer.

    `states[s][b]` is state s in block b, as weighted vectors. With `keep_all_rows`, the states are
    always the ones propagated, and rows that stay zero are not dropped.
    """
    sizes = [len(vectors) for vectors, _ in states[0]]
    size = max(sizes)
    rank = max(len(weights) for state in states for _, weights in state)
    is_heisenberg = not keep_all_rows and observables.items * size < len(states) * rank
    propagated = _factorised(observables, sizes) if is_heisenberg else states
    fixed = _real_forms(densities(states) if is_heisenberg else observables)

    columns = _real_side(propagated, size)
    couplings = real_couplings(generators, size)
    whole = quadratic_representation(problem, dim, couplings, columns, fixed, is_heisenberg)
    return whole if keep_all_rows else without_idle_rows(whole)


def stays_real(generators: Matrices, states: Sequence[Sequence[WeightedColumns]]) -> bool:
    """Return whether all amplitudes stay real, as -iH and the states' vectors are real."""
    columns = (vectors for state in states for vectors, _ in state)
    return not generators.entries.value.real.any() and not any(v.imag.any() for v in columns)


def real_representation(
    problem: Problem,
    generators: Matrices,
    states: Sequence[Sequence[WeightedColumns]],
    observables: Matrices,
) -> Representation:
    """Measure expectations in a single block that `stays_real`, with one row for each amplitude.

    Unlike `hilbert_representation`, it sorts no large arrays.
    """
    item, _, row, col, value = generators.entries
    couplings = join(np.arange(generators.items), [(item, row, col, value.imag)])
    columns = [[(vectors.real, weights)] for ((vectors, weights),) in states]
    start, weights = side_by_side(columns, problem.max_dim)
    item, block, row, col, value = observables.entries
    entries = np.stack([block, row, col], axis=1, dtype=np.int32)
    features = np.arange(len(item), dtype=np.int32)
    coefficients = np.where(row == col, 1.0, 2.0) * value.real
    matrix = sp.csr_array((coefficients, (item, features)), (observables.items, len(item)))
    measurement = of_form(QuadraticForm(matrix, entries, weights), len(states), False)
    return represent(problem, start.shape[1], couplings, start, measurement)


def fisher_representation(
    problem: Problem, dim: int, generators: Matrices, states: Sequence[Sequence[WeightedColumns]]
) -> Representation:
    """Propagate the states' vectors with every row kept, for their Fisher matrices."""
    couplings, start, weights = state_columns(problem, generators, states)
    measurement = Measurement(AmplitudeFisher(weights), len(states), problem.schedule.angles**2)
    return represent(problem, dim, couplings, start, measurement)


def state_columns(
    problem: Problem, generators: Matrices, states: Sequence[Sequence[WeightedColumns]]
) -> tuple[Couplings, Array, Array]:
    """Return the generators and the states' vectors in real form, and the vectors' weights."""
    size = max(len(vectors) for vectors, _ in states[0])
    couplings = real_couplings(generators, size)
    return couplings, *side_by_side(_real_side(states, size), problem.max_dim)


def _real_side(
    items: Sequence[Sequence[WeightedColumns]], size: int
) -> list[list[WeightedColumns]]:
    """Return the vectors of each state or observable, block by block, in real form."""
    return [[(real_columns(vectors, size), weights) for vectors, weights in item] for item in items]


def real_couplings(generators: Matrices, size: int) -> Couplings:
    """Return -iH in real form for each generator H, on blocks of `size` amplitudes.

    An entry h of H becomes the matrix [[Im h, Re h], [-Re h, Im h]]. On the diagonal, that matrix
    is a single coupling.
    """
    item, block, row, col, value = generators.entries
    a = 2 * (block * size + row)
    b = 2 * (block * size + col)
    off_diagonal = row != col
    imaginary = np.where(off_diagonal, value.imag, 0.0)
    pieces = [
        (item, a, b, imaginary),
        (item, a + 1, b + 1, imaginary),
        (item, a, b + 1, value.real),
        (item, b, a + 1, np.where(off_diagonal, value.real, 0.0)),
    ]
    return join(np.arange(generators.items), pieces)


def real_columns(vectors: Array, size: int) -> Array:
    """Return complex columns in real form, padded with zeros to the shape (2 size, columns)."""
    columns = np.zeros((2 * size, vectors.shape[1]))
    end = 2 * len(vectors)
    columns[0:end:2] = vectors.real
    columns[1:end:2] = vectors.imag
    return columns


def _factorised(matrices: Matrices, sizes: list[int]) -> list[list[WeightedColumns]]:
    """Return the eigenvectors and eigenvalues of each matrix, in blocks of these sizes."""
    return [
        [factorise(matrices.entries.dense(item, block, size)) for block, size in enumerate(sizes)]
        for item in range(matrices.items)
    ]


def densities(states: Sequence[Sequence[WeightedColumns]]) -> Matrices:
    """Return the density matrix of each state, from its weighted vectors in each block."""
    pieces = []
    for item, factors in enumerate(states):
        for block, (vectors, weights) in enumerate(factors):
            support = np.flatnonzero(vectors.any(1))
            density = np.triu((vectors[support] * weights) @ vectors[support].conj().T)
            i, j = density.nonzero()
            pieces.append(np.broadcast_arrays(item, block, support[i], support[j], density[i, j]))
    return Matrices(len(states), Hermitian(*map(np.concatenate, zip(*pieces))))


def _real_forms(matrices: Matrices) -> FixedSide:
    """Write each <ψ|H|ψ> as a quadratic form in the real rows of ψ = x + iy.

    An entry h at (a, b) adds Re h (x_a x_b + y_a y_b) - Im h (x_a y_b - y_a x_b). Off the diagonal,
    its mirror image adds the same again.
    """
    item, block, row, col, value = matrices.entries
    a = 2 * row
    b = 2 * col
    mirrored = value * np.where(row == col, 1, 2)
    products = [
        (a, b, mirrored.real),
        (a + 1, b + 1, mirrored.real),
        (a, b + 1, -mirrored.imag),
        (a + 1, b, mirrored.imag),
    ]
    pieces = []
    for i, j, coefficient in products:
        keep = coefficient != 0
        entry = np.stack([block[keep], i[keep], j[keep]], axis=1)
        pieces.append((item[keep], entry, coefficient[keep]))
    return FixedSide(matrices.items, *map(np.concatenate, zip(*pieces)))
