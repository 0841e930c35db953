"""Putting a representation together, without the rows that can add nothing."""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..._base.arrays import Array, components, positions
from ..._base.limits import check_entries
from .representation import Couplings, Quadratic, Representation


def reachable(couplings: Couplings, *seeds: Array) -> Array:
    """The rows that the gates connect to every one of the boolean masks in `seeds`."""
    component = components(couplings.row, couplings.col, len(seeds[0]))
    return np.logical_and.reduce([np.isin(component, component[seed]) for seed in seeds])


def linear_representation(
    method: str,
    couplings: Couplings,
    states: Any,
    observables: Any,
    letters: Array,
    max_dim: int,
) -> Representation:
    """An adjoint method, from orthonormal coordinates with one row per state and per observable.

    Coordinates that no gate links to both a state and an observable add nothing, and are dropped.
    """
    states, observables = sp.csr_array(states), sp.csr_array(observables)
    dim = states.shape[1]
    keep = reachable(couplings, *(abs(side).sum(0) > 0 for side in (states, observables)))
    backwards = observables.shape[0] <= states.shape[0]
    moving, fixed = (observables, states) if backwards else (states, observables)
    if not keep.any():
        couplings, keep[0] = couplings.select(np.zeros(0, int)), True
    check_entries(int(keep.sum()) * moving.shape[0], max_dim, "The propagated array")
    start = np.ascontiguousarray(moving[:, keep].toarray().T)[None]
    couplings = couplings.renumber(positions(keep))
    return Representation(
        method, dim, couplings, start, backwards, fixed[:, keep], letters=letters[keep]
    )


def quadratic_representation(
    method: str,
    dim: int,
    couplings: Couplings,
    moving: list[list[tuple[Any, Array]]],
    fixed: tuple[int, Array, Array, Array],
    backwards: bool,
    max_dim: int,
) -> Representation:
    """A compact method. Row r of part p is row p * rows + r of the couplings.

    `moving[b][p]` has the columns and weights of propagated item b in part p. `fixed` lists the
    other side's entries: the number of items, then each entry's item, (p, i, j) and value.
    """
    rows, parts = moving[0][0][0].shape[0], len(moving[0])
    width = max(len(weights) for item in moving for _, weights in item) or 2
    check_entries(parts * rows * len(moving) * width, max_dim, "The propagated array")
    start, weights = (
        np.zeros((parts, rows, len(moving), width)),
        np.zeros((parts, len(moving), width)),
    )
    for b, item in enumerate(moving):
        for p, (columns, values) in enumerate(item):
            start[p, :, b, : len(values)] = columns.toarray() if sp.issparse(columns) else columns
            weights[p, b, : len(values)] = values
    count, item_of, entry, value = fixed
    keys, feature = np.unique(
        np.ravel_multi_index(entry.T, (parts, rows, rows)), return_inverse=True
    )
    entries = np.stack(np.unravel_index(keys, (parts, rows, rows)), axis=1)
    matrix = sp.csr_array((value, (item_of, feature)), shape=(count, len(keys)))
    start = start.reshape(parts, rows, -1)
    return Representation(
        method, dim, couplings, start, backwards, matrix, Quadratic(entries, weights)
    )


def without_idle_rows(representation: Representation) -> Representation:
    """Drop the rows of a compact method that stay zero, such as those of a real state's phases."""
    start, quadratic = representation.start, representation.quadratic
    assert quadratic is not None and not quadratic.monomials
    keep = reachable(representation.couplings, start.any(2).ravel()).reshape(start.shape[:2])
    local = np.where(keep, np.cumsum(keep, axis=1) - 1, -1)
    rows = max(int(keep.sum(1).max()), 1)
    position = np.where(keep, local + rows * np.arange(len(keep))[:, None], -1).ravel()
    smaller = np.zeros((len(start) * rows, start.shape[2]))
    smaller[position[position >= 0]] = start[keep]
    p, i, j = quadratic.entries.T
    live = keep[p, i] & keep[p, j]
    return replace(
        representation,
        couplings=representation.couplings.renumber(position),
        start=smaller.reshape(len(start), rows, -1),
        matrix=representation.matrix[:, live],
        quadratic=replace(quadratic, entries=np.stack([p, local[p, i], local[p, j]], 1)[live]),
    )
