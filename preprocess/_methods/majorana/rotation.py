"""The arrays that rotate the modes, and that measure the terms of at most two modes.

In a sector, a state's covariance and such an observable are both antisymmetric matrices on the
modes, held as upper triangles. One side is factored into its normal modes, which are the columns
that the gates rotate. The other side gives the coefficients of the measurement.
"""

import numpy as np
import scipy.sparse as sp

from ..._base.arrays import Array, components, groups, sum_duplicate_entries
from ..._base.matrices import WeightedColumns, canonical_form, normal_modes
from ..._base.packed import pack
from ..._ir.gates import Couplings, join
from ..._ir.measurements import GaussianFisher, Measurement
from ..._ir.problem import Problem
from ..._ir.representation import Representation
from ..._operators.terms import strings
from ..._spaces.modes import Entry, in_sectors
from ..common.assembly import FixedSide, quadratic_representation, represent, side_by_side
from .search import MajoranaOperators, ModesOf
from .sectors import SectorProjection

#: A pair of normal modes whose λ is below this fraction of its component's largest is rounding.
_ROUNDING = 1e-16


def rotation_representation(
    problem: Problem,
    fermions: MajoranaOperators,
    sectors: list[int],
    states: list[list[SectorProjection]],
    is_heisenberg: bool,
) -> Representation:
    """Measure the observables' terms of no or two modes, with one block for each sector.

    `states[s][b]` is the projection of state s on the sector of block b.
    """
    size = fermions.modes.count
    couplings = mode_couplings(fermions.gates, size, len(problem.generators), sectors)
    item, block, pair, value = in_sectors(fermions.measured, sectors, 2)
    observables = FixedSide(len(problem.observables), item, np.column_stack([block, pair]), value)
    if is_heisenberg:
        propagated = _triangles(observables, len(sectors), size)
        fixed = _state_entries(states)
    else:
        propagated = [[projection.covariance for projection in state] for state in states]
        fixed = observables

    factors = [[paired_columns(upper) for upper in triangles] for triangles in propagated]
    result = quadratic_representation(
        problem, size, couplings, factors, fixed, is_heisenberg, paired=True
    )
    return result.plus(_conserved_means(problem, fermions.modes_of))


def gaussian_fisher_representation(
    problem: Problem,
    fermions: MajoranaOperators,
    sectors: list[int],
    states: list[list[SectorProjection]],
) -> Representation:
    """Propagate all normal modes of each state in each sector, and measure the Fisher matrix."""
    size = fermions.modes.count
    couplings = mode_couplings(fermions.gates, size, len(problem.generators), sectors)
    factors = [list(map(_all_normal_modes, state)) for state in states]
    start, weights = side_by_side(factors, problem.max_dim)
    probabilities = np.array(
        [[projection.probability for projection in state] for state in states]
    ).T
    fisher = GaussianFisher(weights, probabilities)
    measurement = Measurement(fisher, len(states), problem.schedule.angles**2)
    return represent(problem, size, couplings, start, measurement)


def _all_normal_modes(projection: SectorProjection) -> WeightedColumns:
    """Return all normal modes of the normalised covariance, and their weights λ, -λ, ...

    Unlike `paired_columns`, it keeps the pairs whose λ is zero. If the number of modes is odd, the
    last is paired with a column of zeros.
    """
    upper = projection.covariance.toarray() / (projection.probability or 1.0)
    if not len(upper):
        return paired_columns(projection.covariance)
    columns, means = normal_modes(upper - upper.T)
    spare = (0, len(upper) % 2)
    return np.pad(columns, ((0, 0), spare)), np.kron(np.pad(means, spare), [1.0, -1.0])


def mode_couplings(gates: list[Entry], size: int, generators: int, sectors: list[int]) -> Couplings:
    """Return the generators' couplings, with one block of `size` modes for each sector.

    A term c B_ab gives a Givens rotation of the modes a and b at the rate 2c.
    """
    item, block, pair, value = in_sectors(gates, sectors, 2)
    row, col = (pair + size * block[:, None]).T
    entries = sum_duplicate_entries(item, row, col, 2 * value, size * len(sectors))
    return join(np.arange(generators), [entries])


def _triangles(side: FixedSide, blocks: int, size: int) -> list[list[sp.coo_array]]:
    """Return the entries as one matrix for each item and block, with repeats added up."""
    block, a, b = side.entry.T

    def triangle(item: int, index: int) -> sp.coo_array:
        mine = (side.item == item) & (block == index)
        return sp.csr_array((side.value[mine], (a[mine], b[mine])), (size, size)).tocoo()

    return [[triangle(item, index) for index in range(blocks)] for item in range(side.items)]


def _state_entries(states: list[list[SectorProjection]]) -> FixedSide:
    """Return the entries of the states' covariances, for measuring in the Heisenberg picture."""
    pieces = [
        np.broadcast_arrays(s, index, upper.row, upper.col, upper.data)
        for s, state in enumerate(states)
        for index, (_, upper) in enumerate(state)
    ]
    item, block, a, b, value = map(np.concatenate, zip(*pieces))
    return FixedSide(len(states), item, np.column_stack([block, a, b]), value)


def paired_columns(upper: sp.coo_array) -> tuple[sp.coo_array, Array] | WeightedColumns:
    """Factor an antisymmetric matrix, given by its upper triangle, as Σ λ (u vᵀ - v uᵀ).

    Return the orthonormal columns u, v, ... and their weights λ, -λ, ... Each connected component
    is factored alone, and one of two modes already has this form.
    """
    size = upper.shape[0]
    if not size:
        return np.zeros((1, 0)), np.zeros(0)  # the engine needs a row even where no mode is
    a, b, values = sp.find(upper)
    component = components(a, b, size)
    lone = np.bincount(component)[component[a]] == 2

    ends = _interleaved(a[lone], b[lone])
    units = sp.coo_array((np.ones(len(ends)), (ends, np.arange(len(ends)))), (size, len(ends)))
    columns = [units]
    rates = [values[lone]]

    a, b, values = (column[~lone] for column in (a, b, values))
    for members in groups(component[a]):
        new_columns, new_rates = _component_modes(a[members], b[members], values[members], size)
        columns.append(new_columns)
        rates.append(new_rates)
    return sp.hstack(columns), np.kron(np.concatenate(rates), [1.0, -1.0])


def _component_modes(a: Array, b: Array, values: Array, size: int) -> tuple[sp.coo_array, Array]:
    """Return the columns u, v, ... of one connected component among `size` modes, and each λ."""
    rows = np.union1d(a, b)
    upper = np.zeros((len(rows), len(rows)))
    upper[np.searchsorted(rows, a), np.searchsorted(rows, b)] = values
    basis_changes, u, v, rates = canonical_form(upper - upper.T)

    basis = np.zeros((size, len(rows)))
    for members, matrix in basis_changes:
        basis[np.ix_(rows[members], members)] = matrix
    keep = np.abs(rates) > _ROUNDING * np.abs(rates).max()
    return sp.coo_array(basis[:, _interleaved(u[keep], v[keep])]), rates[keep]


def _interleaved(first: Array, second: Array) -> Array:
    return np.stack([first, second], axis=1).ravel()


def _conserved_means(problem: Problem, modes_of: ModesOf) -> Array:
    """Return the means of the terms that commute with every gate, as (states, observables)."""
    means = np.zeros((len(problem.states), len(problem.observables)))
    for index, observable in enumerate(problem.observables):
        conserved = {term: c for term, c in strings(observable).items() if not modes_of[term]}
        if conserved:
            terms = pack(conserved, problem.n)
            coefficients = np.array(list(conserved.values()))
            means[:, index] = [state.expect(terms) @ coefficients for state in problem.states]
    return means
