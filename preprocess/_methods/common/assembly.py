"""Putting a representation together, without the rows that can add nothing."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from ..._base.arrays import Array, components, positions
from ..._base.limits import check_entries
from ..._ir.gates import Couplings, Gates
from ..._ir.measurements import LinearForm, Measurement, QuadraticForm, of_form
from ..._ir.problem import Problem
from ..._ir.representation import Representation, SpinMatrices

#: `moving[b][p]` has the columns, dense or sparse, and the weights of propagated item b in part p.
MovingSide = Sequence[Sequence[tuple[Any, Array]]]


class FixedSide(NamedTuple):
    """The states or the observables, whichever are not propagated, as entries of matrices."""

    items: int
    #: For each entry: whose it is, its place (part, i, j), and its value.
    item: Array
    entry: Array
    value: Array


def linear_representation(
    problem: Problem, gates: Gates, states: sp.csr_array, observables: sp.csr_array
) -> Representation:
    """Propagate the states or the observables, whichever are fewer.

    Both are given in orthonormal coordinates, with a row for each state and each observable.
    """
    is_heisenberg = observables.shape[0] <= states.shape[0]
    moving, fixed = (observables, states) if is_heisenberg else (states, observables)
    items, dim = moving.shape
    check_entries(dim * items, problem.max_dim, "The propagated array")
    return Representation(
        dim=dim,
        initial=np.ascontiguousarray(moving.toarray().T)[None],
        is_heisenberg=is_heisenberg,
        gates=gates,
        measurement=of_form(LinearForm(fixed), items, is_heisenberg),
    )


def pruned_linear_representation(
    problem: Problem, couplings: Couplings, states: sp.csr_array, observables: sp.csr_array
) -> tuple[Representation, Array]:
    """Drop the coordinates that no gate links to both a state and an observable.

    Returns the `linear_representation` of the others, and their mask.
    """
    keep = _reachable(couplings, abs(states).sum(0) > 0, abs(observables).sum(0) > 0)
    if not keep.any():
        # Every result is zero. The engine still needs a row, which no gate may move.
        keep[0] = True
        couplings = couplings.select(np.zeros(0, int))
    gates = Gates(couplings.renumber(positions(keep)), problem.schedule)
    pruned = linear_representation(problem, gates, states[:, keep], observables[:, keep])
    return replace(pruned, dim=len(keep)), keep


def quadratic_representation(
    problem: Problem,
    dim: int,
    couplings: Couplings,
    moving: MovingSide,
    fixed: FixedSide,
    is_heisenberg: bool,
    paired: bool = False,
) -> Representation:
    """Propagate the factors of one side, and measure the entries that the other side has."""
    start, weights = side_by_side(moving, problem.max_dim)
    parts, rows, _ = start.shape
    shape = (parts, rows, rows)
    places, feature = np.unique(np.ravel_multi_index(fixed.entry.T, shape), return_inverse=True)
    entries = np.stack(np.unravel_index(places, shape), axis=1)
    matrix = sp.csr_array((fixed.value, (fixed.item, feature)), shape=(fixed.items, len(places)))
    form = QuadraticForm(matrix, entries, weights, paired)
    measurement = of_form(form, len(moving), is_heisenberg)
    return represent(problem, dim, couplings, start, measurement, is_heisenberg)


def represent(
    problem: Problem,
    dim: int,
    couplings: Couplings,
    initial: Array | SpinMatrices,
    measurement: Measurement,
    is_heisenberg: bool = False,
) -> Representation:
    """Return a representation whose gates run in the problem's own schedule."""
    return Representation(
        dim=dim,
        initial=initial,
        is_heisenberg=is_heisenberg,
        gates=Gates(couplings, problem.schedule),
        measurement=measurement,
    )


def without_idle_rows(representation: Representation) -> Representation:
    """Drop the rows of a compact method that stay zero, such as those of a real state's phases."""
    start = representation.start
    quadratic = representation.measurement.first
    assert isinstance(quadratic, QuadraticForm) and not quadratic.monomials
    parts, old_rows, columns = start.shape
    keep = _reachable(representation.gates.couplings, start.any(2).ravel()).reshape(parts, old_rows)

    # The kept rows move to the front of their part, and the parts are padded to one length.
    rows = max(int(keep.sum(1).max()), 1)
    in_part = np.cumsum(keep, axis=1) - 1
    position = np.where(keep, in_part + rows * np.arange(parts)[:, None], -1).ravel()
    smaller = np.zeros((parts * rows, columns))
    smaller[position[position >= 0]] = start[keep]

    p, i, j = quadratic.entries.T
    live = keep[p, i] & keep[p, j]
    entries = np.stack([p, in_part[p, i], in_part[p, j]], axis=1)[live]
    form = quadratic._replace(matrix=quadratic.matrix[:, live], entries=entries)
    return replace(
        representation.with_gates(couplings=representation.gates.couplings.renumber(position)),
        initial=smaller.reshape(parts, rows, -1),
        measurement=representation.measurement._replace(first=form),
    )


def _reachable(couplings: Couplings, *seeds: Array) -> Array:
    """The rows that the gates connect to every one of the boolean masks in `seeds`."""
    component = components(couplings.row, couplings.col, len(seeds[0]))
    return np.logical_and.reduce([np.isin(component, component[seed]) for seed in seeds])


def side_by_side(moving: MovingSide, max_dim: int) -> tuple[Array, Array]:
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
