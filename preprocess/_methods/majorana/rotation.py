"""The arrays that rotate the modes, and that read out the terms of at most two modes.

In a sector, a state and such an observable are both antisymmetric matrices on the modes, held as
upper triangles. One side is factored into columns that the gates rotate. The other reads them out.
"""

import numpy as np
import scipy.sparse as sp

from ..._base.arrays import Array, components, groups, summed
from ..._base.matrices import Factor, canonical_form, normal_modes
from ..._base.packed import pack
from ..._ir.gates import Couplings, join
from ..._ir.measurements import GaussianFisher, Measurement
from ..._ir.problem import Problem
from ..._ir.representation import Representation
from ..._operators.terms import strings
from ..._spaces.modes import Entry, in_sectors
from ..common.assembly import FixedSide, quadratic_representation, represent, side_by_side
from .search import Fermions, ModesOf
from .sectors import Share

#: A plane whose weight is below this fraction of its block's largest is rounding.
_ROUNDING = 1e-16


def rotation_representation(
    problem: Problem,
    fermions: Fermions,
    sectors: list[int],
    states: list[list[Share]],
    is_heisenberg: bool,
) -> Representation:
    """One part for each sector; `states[s][p]` is the share that state s has of part p."""
    size = fermions.modes.count
    couplings = mode_couplings(fermions.gates, size, len(problem.generators), sectors)
    item, part, pair, value = in_sectors(fermions.measured, sectors, 2)
    observables = FixedSide(len(problem.observables), item, np.column_stack([part, pair]), value)
    if is_heisenberg:
        moving = _triangles(observables, len(sectors), size)
        fixed = _state_entries(states)
    else:
        moving = [[share.covariance for share in state] for state in states]
        fixed = observables

    factors = [[paired_columns(upper) for upper in triangles] for triangles in moving]
    result = quadratic_representation(
        problem, size, couplings, factors, fixed, is_heisenberg, paired=True
    )
    return result.plus(_conserved_means(problem, fermions.modes_of))


def frame_representation(
    problem: Problem, fermions: Fermions, sectors: list[int], states: list[list[Share]]
) -> Representation:
    """All normal modes of each state, with nothing to read out. `scale` has each part's chance."""
    size = fermions.modes.count
    couplings = mode_couplings(fermions.gates, size, len(problem.generators), sectors)
    frames = [list(map(_normal_frame, state)) for state in states]
    start, weights = side_by_side(frames, problem.max_dim)
    chances = np.array([[share.chance for share in state] for state in states]).T
    fisher = GaussianFisher(weights, chances)
    measurement = Measurement(fisher, len(states), problem.schedule.angles**2)
    return represent(problem, size, couplings, start, measurement)


def _normal_frame(share: Share) -> Factor:
    """As `paired_columns`, with the pairs whose λ is zero. A spare mode is paired with zeros."""
    upper = share.covariance.toarray() / (share.chance or 1.0)
    if not len(upper):
        return paired_columns(share.covariance)
    frame, means = normal_modes(upper - upper.T)
    spare = (0, len(upper) % 2)
    return np.pad(frame, ((0, 0), spare)), np.kron(np.pad(means, spare), [1.0, -1.0])


def mode_couplings(gates: list[Entry], size: int, generators: int, sectors: list[int]) -> Couplings:
    """A generator's term c B_ab turns the plane of the modes a and b at the rate 2c."""
    item, part, pair, value = in_sectors(gates, sectors, 2)
    row, col = (pair + size * part[:, None]).T
    entries = summed(item, row, col, 2 * value, size * len(sectors))
    return join(np.arange(generators), [entries])


def _triangles(side: FixedSide, parts: int, size: int) -> list[list[sp.coo_array]]:
    """The entries as one matrix for each item and part, with repeats added up."""
    part, a, b = side.entry.T

    def triangle(item: int, p: int) -> sp.coo_array:
        mine = (side.item == item) & (part == p)
        return sp.csr_array((side.value[mine], (a[mine], b[mine])), (size, size)).tocoo()

    return [[triangle(item, p) for p in range(parts)] for item in range(side.items)]


def _state_entries(states: list[list[Share]]) -> FixedSide:
    pieces = [
        np.broadcast_arrays(s, p, upper.row, upper.col, upper.data)
        for s, state in enumerate(states)
        for p, (_, upper) in enumerate(state)
    ]
    item, part, a, b, value = map(np.concatenate, zip(*pieces))
    return FixedSide(len(states), item, np.column_stack([part, a, b]), value)


def paired_columns(upper: sp.coo_array) -> tuple[sp.coo_array, Array] | Factor:
    """Orthonormal columns u, v, ... and weights λ, -λ, ... that give Σ λ (u vᵀ - v uᵀ).

    Each connected block is factored alone. One of two modes already has this form.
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
    for block in groups(component[a]):
        block_columns, block_rates = _block_planes(a[block], b[block], values[block], size)
        columns.append(block_columns)
        rates.append(block_rates)
    return sp.hstack(columns), np.kron(np.concatenate(rates), [1.0, -1.0])


def _block_planes(a: Array, b: Array, values: Array, size: int) -> tuple[sp.coo_array, Array]:
    """The columns u, v, ... of one connected block among `size` modes, and each pair's λ."""
    rows = np.union1d(a, b)
    upper = np.zeros((len(rows), len(rows)))
    upper[np.searchsorted(rows, a), np.searchsorted(rows, b)] = values
    frames, u, v, rates = canonical_form(upper - upper.T)

    basis = np.zeros((size, len(rows)))
    for members, frame in frames:
        basis[np.ix_(rows[members], members)] = frame
    keep = np.abs(rates) > _ROUNDING * np.abs(rates).max()
    return sp.coo_array(basis[:, _interleaved(u[keep], v[keep])]), rates[keep]


def _interleaved(first: Array, second: Array) -> Array:
    return np.stack([first, second], axis=1).ravel()


def _conserved_means(problem: Problem, modes_of: ModesOf) -> Array:
    """For each state and observable, the expectation of the terms that commute with every gate."""
    means = np.zeros((len(problem.states), len(problem.observables)))
    for index, observable in enumerate(problem.observables):
        conserved = {term: c for term, c in strings(observable).items() if not modes_of[term]}
        if conserved:
            terms = pack(conserved, problem.n)
            coefficients = np.array(list(conserved.values()))
            means[:, index] = [state.expect(terms) @ coefficients for state in problem.states]
    return means
