"""Assemble a `Representation`, and drop the rows that cannot contribute to the result.

An expectation value has two sides, the states and the observables. One side is propagated through
the gates: the states in the Schrödinger picture, or the observables in the Heisenberg picture. The
other is fixed, and becomes the measurement.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np
import scipy.sparse as sp

from ..._base.arrays import Array, components, positions
from ..._base.limits import check_entries
from ..._ir.gates import Couplings, ScheduledGates
from ..._ir.measurements import LinearForm, Measurement, QuadraticForm, of_form
from ..._ir.problem import Problem
from ..._ir.representation import Representation, SpinMatrices

#: `side[s][b]` is state or observable s in block b: its columns (rows, rank) and their weights.
PropagatedSide: TypeAlias = Sequence[Sequence[tuple[Array | sp.coo_array, Array]]]


class FixedSide(NamedTuple):
    """The states or the observables, whichever are not propagated, as entries of matrices."""

    items: int
    #: For each entry: its state or observable, its index (block, i, j), and its value.
    item: Array
    entry: Array
    value: Array


def from_triples(
    triples: Sequence[tuple[int, int, complex]], shape: tuple[int, int]
) -> sp.csr_array:
    """Return the sparse matrix with these entries (row, column, value), which must be real."""
    row, column, value = np.array(triples, float).reshape(-1, 3).T
    return sp.csr_array((value, (row.astype(int), column.astype(int))), shape)


def linear_representation(
    problem: Problem, gates: ScheduledGates, states: sp.csr_array, observables: sp.csr_array
) -> Representation:
    """Propagate the states or the observables, whichever are fewer.

    Both are given in orthonormal coordinates, with a row for each state and each observable.
    """
    is_heisenberg = observables.shape[0] <= states.shape[0]
    propagated, fixed = (observables, states) if is_heisenberg else (states, observables)
    items, dim = propagated.shape
    check_entries(dim * items, problem.max_dim, "The propagated array")
    return Representation(
        dim=dim,
        initial=np.ascontiguousarray(propagated.toarray().T)[None],
        is_heisenberg=is_heisenberg,
        gates=gates,
        measurement=of_form(LinearForm(fixed), items, is_heisenberg),
    )


def pruned_linear_representation(
    problem: Problem, couplings: Couplings, states: sp.csr_array, observables: sp.csr_array
) -> tuple[Representation, Array]:
    """Drop the coordinates that no gate links to both a state and an observable.

    Return the `linear_representation` of the others, and their mask.
    """
    keep = _reachable(couplings, abs(states).sum(0) > 0, abs(observables).sum(0) > 0)
    if not keep.any():
        # Every result is zero. The engine still needs a row, which no gate may move.
        keep[0] = True
        couplings = couplings.select(np.zeros(0, int))
    gates = ScheduledGates(couplings.renumber(positions(keep)), problem.schedule)
    pruned = linear_representation(problem, gates, states[:, keep], observables[:, keep])
    return replace(pruned, dim=len(keep)), keep


def quadratic_representation(
    problem: Problem,
    dim: int,
    couplings: Couplings,
    propagated: PropagatedSide,
    fixed: FixedSide,
    is_heisenberg: bool,
    paired: bool = False,
) -> Representation:
    """Propagate the weighted columns of one side, and measure a quadratic form of them.

    The fixed side gives the form's coefficients. `paired` is as in `QuadraticForm`.
    """
    start, weights = side_by_side(propagated, problem.max_dim)
    blocks, rows, _ = start.shape
    shape = (blocks, rows, rows)
    indices, feature = np.unique(np.ravel_multi_index(fixed.entry.T, shape), return_inverse=True)
    entries = np.stack(np.unravel_index(indices, shape), axis=1)
    matrix = sp.csr_array((fixed.value, (fixed.item, feature)), shape=(fixed.items, len(indices)))
    form = QuadraticForm(matrix, entries, weights, paired)
    measurement = of_form(form, len(propagated), is_heisenberg)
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
        gates=ScheduledGates(couplings, problem.schedule),
        measurement=measurement,
    )


def without_idle_rows(representation: Representation) -> Representation:
    """Drop the rows of amplitudes that stay zero, such as the imaginary parts of a real state.

    The measurement must be a `QuadraticForm` with no monomials.
    """
    start = representation.start
    quadratic = representation.measurement.first
    assert isinstance(quadratic, QuadraticForm) and not quadratic.monomials
    blocks, old_rows, columns = start.shape
    keep = _reachable(representation.gates.couplings, start.any(2).ravel()).reshape(
        blocks, old_rows
    )

    # The kept rows move to the front of their block, and the blocks are padded to one length.
    rows = max(int(keep.sum(1).max()), 1)
    in_block = np.cumsum(keep, axis=1) - 1
    position = np.where(keep, in_block + rows * np.arange(blocks)[:, None], -1).ravel()
    smaller = np.zeros((blocks * rows, columns))
    smaller[position[position >= 0]] = start[keep]

    b, i, j = quadratic.entries.T
    is_kept = keep[b, i] & keep[b, j]
    entries = np.stack([b, in_block[b, i], in_block[b, j]], axis=1)[is_kept]
    form = quadratic._replace(matrix=quadratic.matrix[:, is_kept], entries=entries)
    return replace(
        representation.with_gates(couplings=representation.gates.couplings.renumber(position)),
        initial=smaller.reshape(blocks, rows, -1),
        measurement=representation.measurement._replace(first=form),
    )


def _reachable(couplings: Couplings, *seeds: Array) -> Array:
    """Return a mask of the rows that the gates connect to each of the masks in `seeds`."""
    component = components(couplings.row, couplings.col, len(seeds[0]))
    return np.logical_and.reduce([np.isin(component, component[seed]) for seed in seeds])


def side_by_side(propagated: PropagatedSide, max_dim: int) -> tuple[Array, Array]:
    """Pad all states or observables to one number of columns, and put them in one array.

    Return that array as (blocks, rows, items * width), and the weights as (blocks, items, width).
    """
    items = len(propagated)
    blocks = len(propagated[0])
    first_columns, _ = propagated[0][0]
    rows = first_columns.shape[0]
    # Where there are no columns at all, a pair of zeros stands in.
    width = max(len(weights) for item in propagated for _, weights in item) or 2
    check_entries(blocks * rows * items * width, max_dim, "The propagated array")

    start = np.zeros((blocks, rows, items, width))
    weights = np.zeros((blocks, items, width))
    for s, item in enumerate(propagated):
        for b, (columns, values) in enumerate(item):
            start[b, :, s, : len(values)] = (
                columns if isinstance(columns, np.ndarray) else columns.toarray()
            )
            weights[b, s, : len(values)] = values
    return start.reshape(blocks, rows, -1), weights
