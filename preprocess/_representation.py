"""What crosses from preprocessing to the engine: sparse generators, a start array, a readout."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from ._common import Array, TooLargeError, check_size

#: The limit on stored numbers (generator entries, propagated columns) for each unit of max_dim.
ENTRIES_PER_DIM = 20


def check_entries(count: int, max_dim: int, what: str) -> None:
    limit = ENTRIES_PER_DIM * max(max_dim, 100_000)
    try:
        check_size(count, limit, what + " would hold at least {} numbers")
    except TooLargeError as error:
        raise TooLargeError(f"{error} This limit is {ENTRIES_PER_DIM} times max_dim.") from None


class Couplings(NamedTuple):
    """One layer of a circuit as real antisymmetric matrices, called factors.

    Factor f has Φ[row, col] = value = -Φ[col, row], each pair listed once, and acts as
    exp(θ[angle[f]] Φ). Factor 0 acts first. A generator whose terms commute may use several.
    """

    angle: Array
    factor: Array
    row: Array
    col: Array
    value: Array

    def select(self, keep: Array) -> "Couplings":
        return Couplings(self.angle, *(column[keep] for column in self[1:]))

    def renumber(self, position: Array) -> "Couplings":
        """Move row r to position[r], and drop the rows whose position is negative."""
        kept = self.select(position[self.row] >= 0)
        return kept._replace(row=position[kept.row], col=position[kept.col])


def join(angles: Sequence[int] | Array, pieces: Sequence[Sequence[Any]]) -> Couplings:
    """Couplings from pieces (factor, row, col, value). Zero entries are dropped."""
    columns = [[np.zeros(0, kind)] for kind in (np.int32, np.int32, np.int32, float)]
    for piece in pieces:
        for column, part in zip(columns, np.broadcast_arrays(*piece)):
            column.append(part.astype(column[0].dtype, copy=False))
    couplings = Couplings(np.asarray(angles, np.int64), *map(np.concatenate, columns))
    return couplings if couplings.value.all() else couplings.select(couplings.value != 0)


def components(row: Array, col: Array, size: int) -> Array:
    """The connected component of each of `size` nodes."""
    graph = sp.coo_array((np.ones(len(row), bool), (row, col)), shape=(size, size))
    return connected_components(graph, directed=False)[1]


def linked(adjacency: Array) -> Array:
    """The connected component of each node of a dense boolean matrix."""
    return connected_components(sp.csr_array(adjacency), directed=False)[1]


def reachable(couplings: Couplings, *seeds: Array) -> Array:
    """The rows that the gates connect to every one of the boolean masks in `seeds`."""
    component = components(couplings.row, couplings.col, len(seeds[0]))
    return np.logical_and.reduce([np.isin(component, component[seed]) for seed in seeds])


def positions(keep: Array) -> Array:
    """The new number of each kept row, and -1 for the others."""
    return np.where(keep, np.cumsum(keep) - 1, -1).astype(np.int32)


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

    @property
    def output_shape(self) -> tuple[int, int]:
        """The numbers of states and of observables."""
        if self.blocks is not None:
            moving = len(self.blocks)
        elif self.quadratic is not None:
            moving = self.quadratic.weights.shape[1]
        else:
            moving = self.start.shape[2]
        fixed = self.matrix.shape[0]
        return (fixed, moving) if self.backwards else (moving, fixed)

    @property
    def cost(self) -> float:
        return plane_cost(len(self.couplings.row), self.start.shape[2])


def plane_cost(planes: float, columns: float) -> float:
    """A rough time for turning planes in every column. Few columns leave vector lanes idle."""
    return planes * max(columns, min(6 * columns, 16))


class Plan(NamedTuple):
    """A method that fits a problem: its rough arithmetic for one layer, and how to set it up."""

    cost: float
    build: Callable[[], Representation]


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
