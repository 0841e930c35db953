"""Putting a representation together, without the rows that can add nothing."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from ..._base.arrays import Array, components, positions
from ..._base.limits import check_entries
from .representation import Couplings, Quadratic, Representation

#: `moving[b][p]` has the columns, dense or sparse, and the weights of propagated item b in part p.
MovingSide = Sequence[Sequence[tuple[Any, Array]]]


class FixedSide(NamedTuple):
    """The states or the observables, whichever are not propagated, as entries of matrices."""

    items: int
    #: For each entry: whose it is, its place (part, i, j), and its value.
    item: Array
    entry: Array
    value: Array


#: One item that reads nothing.
NOTHING = FixedSide(1, np.zeros(0, int), np.zeros((0, 3), int), np.zeros(0))


def linear_representation(
    method: str,
    couplings: Couplings,
    states: Any,
    observables: Any,
    max_dim: int,
) -> tuple[Representation, Array]:
    """An adjoint method, from orthonormal coordinates with one row per state and per observable.

    Coordinates that no gate links to both a state and an observable add nothing, and are dropped.
    The mask of the others is returned too.
    """
    states = sp.csr_array(states)
    observables = sp.csr_array(observables)
    dim = states.shape[1]
    keep = _reachable(couplings, abs(states).sum(0) > 0, abs(observables).sum(0) > 0)
    if not keep.any():
        # Every result is zero. The engine still needs a row, which no gate may move.
        keep[0] = True
        couplings = couplings.select(np.zeros(0, int))

    backwards = observables.shape[0] <= states.shape[0]
    moving = observables if backwards else states
    fixed = states if backwards else observables
    check_entries(int(keep.sum()) * moving.shape[0], max_dim, "The propagated array")
    start = np.ascontiguousarray(moving[:, keep].toarray().T)[None]
    couplings = couplings.renumber(positions(keep))
    return Representation(method, dim, couplings, start, backwards, fixed[:, keep]), keep


def quadratic_representation(
    method: str,
    dim: int,
    couplings: Couplings,
    moving: MovingSide,
    fixed: FixedSide,
    backwards: bool,
    max_dim: int,
) -> Representation:
    """A compact method. Each place at which the fixed side has an entry becomes a feature."""
    start, weights = _side_by_side(moving, max_dim)
    parts, rows, _ = start.shape
    shape = (parts, rows, rows)
    places, feature = np.unique(np.ravel_multi_index(fixed.entry.T, shape), return_inverse=True)
    entries = np.stack(np.unravel_index(places, shape), axis=1)
    matrix = sp.csr_array((fixed.value, (fixed.item, feature)), shape=(fixed.items, len(places)))
    quadratic = Quadratic(entries, weights)
    return Representation(method, dim, couplings, start, backwards, matrix, quadratic)


def without_idle_rows(representation: Representation) -> Representation:
    """Drop the rows of a compact method that stay zero, such as those of a real state's phases."""
    start = representation.start
    quadratic = representation.quadratic
    assert quadratic is not None and not quadratic.monomials
    parts, old_rows, columns = start.shape
    keep = _reachable(representation.couplings, start.any(2).ravel()).reshape(parts, old_rows)

    # The kept rows move to the front of their part, and the parts are padded to one length.
    rows = max(int(keep.sum(1).max()), 1)
    in_part = np.cumsum(keep, axis=1) - 1
    position = np.where(keep, in_part + rows * np.arange(parts)[:, None], -1).ravel()
    smaller = np.zeros((parts * rows, columns))
    smaller[position[position >= 0]] = start[keep]

    p, i, j = quadratic.entries.T
    live = keep[p, i] & keep[p, j]
    entries = np.stack([p, in_part[p, i], in_part[p, j]], axis=1)[live]
    return replace(
        representation,
        couplings=representation.couplings.renumber(position),
        start=smaller.reshape(parts, rows, -1),
        matrix=representation.matrix[:, live],
        quadratic=replace(quadratic, entries=entries),
    )


def _reachable(couplings: Couplings, *seeds: Array) -> Array:
    """The rows that the gates connect to every one of the boolean masks in `seeds`."""
    component = components(couplings.row, couplings.col, len(seeds[0]))
    return np.logical_and.reduce([np.isin(component, component[seed]) for seed in seeds])


def _side_by_side(moving: MovingSide, max_dim: int) -> tuple[Array, Array]:
    """The start array and its weights, with every item padded to the same number of columns."""
    items = len(moving)
    parts = len(moving[0])
    first_columns, _ = moving[0][0]
    rows = first_columns.shape[0]
    # Where there are no columns at all, a pair of zeros stands in.
    width = max(len(weights) for item in moving for _, weights in item) or 2
    check_entries(parts * rows * items * width, max_dim, "The propagated array")

    start = np.zeros((parts, rows, items, width))
    weights = np.zeros((parts, items, width))
    for b, item in enumerate(moving):
        for p, (columns, values) in enumerate(item):
            start[p, :, b, : len(values)] = columns.toarray() if sp.issparse(columns) else columns
            weights[p, b, : len(values)] = values
    return start.reshape(parts, rows, -1), weights
