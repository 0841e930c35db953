"""Complex state vectors in the engine's real form: amplitude a is the rows 2a and 2a + 1."""

from collections.abc import Sequence

import numpy as np

from ..._base.arrays import Array
from ..._base.matrices import Factor, Hermitian, factorise
from .assembly import quadratic_representation, without_idle_rows
from .representation import Couplings, Representation, join


def real_couplings(generators: Hermitian, count: int, size: int) -> Couplings:
    """-iH for each of `count` generators, on parts of `size` amplitudes."""
    item, part, row, col, value = generators
    a, b = 2 * (part * size + row), 2 * (part * size + col)
    off = row != col
    pieces = [
        (a, b, value.imag * off),
        (a + 1, b + 1, value.imag * off),
        (a, b + 1, value.real),
        (b, a + 1, value.real * off),
    ]
    return join(np.arange(count), [(item, *piece) for piece in pieces])


def real_columns(vectors: Array, size: int) -> Array:
    columns = np.zeros((2 * size, vectors.shape[1]))
    columns[: 2 * len(vectors) : 2], columns[1 : 2 * len(vectors) : 2] = vectors.real, vectors.imag
    return columns


def _densities(states: Sequence[Sequence[Factor]]) -> Hermitian:
    pieces = []
    for item, factors in enumerate(states):
        for part, (vectors, weights) in enumerate(factors):
            support = np.flatnonzero(vectors.any(1))
            density = np.triu((vectors[support] * weights) @ vectors[support].conj().T)
            i, j = density.nonzero()
            pieces.append(np.broadcast_arrays(item, part, support[i], support[j], density[i, j]))
    return Hermitian(*map(np.concatenate, zip(*pieces)))


def hilbert_representation(
    method: str,
    dim: int,
    generators: tuple[int, Hermitian],
    states: Sequence[Sequence[Factor]],
    observables: tuple[int, Hermitian],
    max_dim: int,
) -> Representation:
    """Propagate the states, or the observables' eigenvectors if those are fewer.

    Generators and observables come with their number; `states[s][p]` is state s in part p.
    """
    sizes = [len(vectors) for vectors, _ in states[0]]
    size, (count, fixed), moving = max(sizes), observables, states
    columns = len(states) * max(len(weights) for state in states for _, weights in state)
    backwards = count * size < columns
    if backwards:
        moving = [
            [factorise(fixed.dense(o, p, d)) for p, d in enumerate(sizes)] for o in range(count)
        ]
        count, fixed = len(states), _densities(states)
    a, b = 2 * fixed.row, 2 * fixed.col
    twice = fixed.value * (1 + (a != b))
    pieces = []
    for i, j, value in (
        (a, b, twice.real),
        (a + 1, b + 1, twice.real),
        (a, b + 1, -twice.imag),
        (a + 1, b, twice.imag),
    ):
        keep = value != 0
        pieces.append(
            (fixed.item[keep], np.stack([fixed.part[keep], i[keep], j[keep]], axis=1), value[keep])
        )
    item, entry, value = map(np.concatenate, zip(*pieces))
    real = [
        [(real_columns(vectors, size), weights) for vectors, weights in each] for each in moving
    ]
    couplings = real_couplings(generators[1], generators[0], size)
    return without_idle_rows(
        quadratic_representation(
            method, dim, couplings, real, (count, item, entry, value), backwards, max_dim
        )
    )
