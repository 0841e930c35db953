"""Free fermions in the compact picture: one rotation of the modes for each sector."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from .._base.arrays import Array, components, groups, summed
from .._base.errors import GsimError
from .._base.limits import check_entries
from .._base.matrices import canonical_form
from .._base.packed import pack
from .._operators.operator import Operator
from .._operators.terms import brief, expanded_size, is_plain, strings
from .._spaces.modes import (
    MAX_LETTERS,
    MAX_TERMS,
    Entry,
    Modes,
    String,
    Symmetries,
    character,
    entries_of,
    in_sectors,
)
from .._states.base import State
from .common.assembly import quadratic_representation
from .common.method import Plan, plane_cost
from .common.problem import Problem
from .common.representation import Representation, join
from .common.wick import MAX_DEGREE, pairings, require_gaussian, with_products

#: At most this many conserved strings may be undecided by the state; each doubles the work.
MAX_FREE_SYMMETRIES = 6


def find_modes(problem: Problem) -> tuple[Modes, dict[String, tuple[int, ...]]]:
    """Modes for the generators, and the modes in each string of the observables.

    Observable strings that are no pair of those modes are tried as edges of their own. That takes
    in single modes and joins separate chains.
    """
    unexpanded = problem.generators + [o for o in problem.observables if not is_plain(o)]
    if sum(map(expanded_size, unexpanded)) > 4 * MAX_TERMS:
        raise GsimError("The operators have too many terms to be free fermions.")
    gates = [term for generator in problem.generators for term in strings(generator)]
    measured = list(dict.fromkeys(term for o in problem.observables for term in strings(o)))
    modes = Modes(gates, problem.n)
    located = modes.locate(measured)
    if None in located:
        misfits = [term for term, found in zip(measured, located) if found is None]
        lightest = min((x | z).bit_count() for x, z in misfits)
        attempts = [
            misfits,
            [term for term in misfits if (term[0] | term[1]).bit_count() == lightest],
        ]
        for extra in itertools.chain(attempts, _fields(problem.n)):
            try:
                modes = Modes(gates + extra, problem.n)
            except GsimError:
                continue
            if None not in (located := modes.locate(measured)):
                break
        else:
            term = brief(Operator({(*misfits[0], 0): 1.0}))
            raise GsimError(
                f"The observable's term {term} is no even product of the circuit's modes."
            )
    return modes, dict(zip(measured, located))  # type: ignore[arg-type]


def _fields(n: int) -> Iterator[list[String]]:
    """Z on each qubit, then X, then Y, unless those are too many to be modes."""
    for x, z in ((0, 1), (1, 0), (1, 1)) if n * n <= MAX_LETTERS else ():
        yield [(x << q, z << q) for q in range(n)]


def _sectors(
    symmetries: Symmetries, states: Sequence[State], n: int
) -> tuple[list[int], list[int]]:
    """The sectors that the states may occupy, and the products of the undecided strings."""
    values = np.array([state.expect(pack(symmetries.basis, n)) for state in states])
    decided = np.abs(values.mean(0)) > 1 - 1e-15
    if (free := int((~decided).sum())) > MAX_FREE_SYMMETRIES:
        raise GsimError(
            f"The state is spread over 2^{free} sectors, past the limit of 2^{MAX_FREE_SYMMETRIES}."
        )
    fixed = sum(1 << int(k) for k in np.flatnonzero(decided & (values[0] < 0)))
    masks = [
        sum(bits)
        for bits in itertools.product(*[(0, 1 << int(k)) for k in np.flatnonzero(~decided)])
    ]
    return [fixed | mask for mask in masks], masks


def _sector_states(
    state: State, modes: Modes, symmetries: Symmetries, sectors: list[int], masks: list[int]
) -> list[tuple[float, sp.coo_array]]:
    """For each sector with projector P: <P>, and the upper triangle of <P B_ab>."""
    moments = []
    for factor in map(symmetries.product, masks):
        a, b, values = modes.covariance(state, factor)
        mean = (1 - factor[2]) * state.expect(pack([factor[:2]], modes.n))[0]
        moments.append((mean, sp.csr_array((values, (a, b)), shape=(modes.count,) * 2)))
    result = []
    for sector in sectors:
        signs = [character(mask, sector) / len(masks) for mask in masks]
        chance, matrix = (sum(s * moment[k] for s, moment in zip(signs, moments)) for k in (0, 1))
        result.append((chance, sp.coo_array(matrix)))
    return result


def mode_pairs(upper: sp.coo_array) -> tuple[sp.coo_array, Array]:
    """Orthonormal columns u, v, ... and weights λ, -λ, ... that give Σ λ (u vᵀ - v uᵀ)."""
    size, (a, b, values) = upper.shape[0], sp.find(upper)
    component = components(a, b, size)
    lone = np.bincount(component)[component[a]] == 2
    ends = np.stack([a[lone], b[lone]], axis=1).ravel()
    columns = [sp.coo_array((np.ones(len(ends)), (ends, np.arange(len(ends)))), (size, len(ends)))]
    rates = [values[lone]]
    a, b, values = a[~lone], b[~lone], values[~lone]
    for same in groups(component[a]):
        rows = np.union1d(a[same], b[same])
        block, basis = np.zeros((len(rows),) * 2), np.zeros((size, len(rows)))
        block[np.searchsorted(rows, a[same]), np.searchsorted(rows, b[same])] = values[same]
        halves, u, v, found = canonical_form(block - block.T)
        for half, matrix in halves:
            basis[np.ix_(rows[half], half)] = matrix
        keep = np.abs(found) > 1e-16 * np.abs(found).max()
        columns.append(sp.coo_array(basis[:, np.stack([u[keep], v[keep]], axis=1).ravel()]))
        rates.append(found[keep])
    return sp.hstack(columns), np.kron(np.concatenate(rates), [1.0, -1.0])


def plan(problem: Problem) -> Plan:
    problem.require_no_noise()
    modes, where = find_modes(problem)
    symmetries = Symmetries()
    gates = entries_of(problem.generators, modes, modes.edges, symmetries)
    measured = entries_of(problem.observables, modes, where, symmetries)
    if (degree := max(map(len, where.values()), default=0)) > MAX_DEGREE:
        raise GsimError(
            f"The observable has a product of {degree} modes, past the limit of {MAX_DEGREE}."
        )
    sectors, masks = _sectors(symmetries, problem.states, problem.n)
    count = sum(len(pairings(len(entry[1]))) * len(entry[1]) for entry in measured) * len(sectors)
    check_entries(count, problem.max_dim, "The observables' pairings")
    size = max(modes.count, 1)
    support = max(map(len, _supports(measured, len(problem.observables))))
    backwards = degree <= 2 and len(problem.observables) * support < len(problem.states) * size
    columns = len(problem.observables) * support if backwards else len(problem.states) * size
    check_entries(size * columns * len(sectors), problem.max_dim, "The rotation of the modes")

    def build() -> Representation:
        states = [
            _sector_states(state, modes, symmetries, sectors, masks) for state in problem.states
        ]
        if degree > 2:
            for state, found in zip(problem.states, states):
                require_gaussian(state, found, modes)
        live = [p for p in range(len(sectors)) if any(state[p][0] for state in states)]
        states = [[state[p] for p in live] for state in states]
        return _represent(
            problem, modes, gates, measured, where, [sectors[p] for p in live], states, backwards
        )

    return Plan(plane_cost(len(gates) * len(sectors), columns), build)


def _supports(entries: list[Entry], count: int) -> list[set[int]]:
    supports: list[set[int]] = [set() for _ in range(count)]
    for item, found, _, _ in entries:
        supports[item].update(found)
    return supports


def _represent(
    problem: Problem,
    modes: Modes,
    gates: list[Entry],
    measured: list[Entry],
    where: dict[String, tuple[int, ...]],
    sectors: list[int],
    states: list[list[tuple[float, sp.coo_array]]],
    backwards: bool,
) -> Representation:
    size, count = modes.count, len(problem.observables)
    item, part, pair, value = in_sectors(gates, sectors, 2)
    a, b = (pair + size * part[:, None]).T
    rows = summed(item, a, b, 2 * value, size * len(sectors))
    couplings = join(np.arange(len(problem.generators)), [rows])
    item, part, pair, value = in_sectors(measured, sectors, 2)
    if backwards:
        chosen = [[(item == o) & (part == p) for p in range(len(sectors))] for o in range(count)]
        moving = [
            [sp.csr_array((value[at], tuple(pair[at].T)), (size, size)).tocoo() for at in each]
            for each in chosen
        ]
        pieces = [
            np.broadcast_arrays(s, p, upper.row, upper.col, upper.data)
            for s, state in enumerate(states)
            for p, (_, upper) in enumerate(state)
        ]
        item, part, a, b, value = map(np.concatenate, zip(*pieces))
        count, pair = len(states), np.stack([a, b], axis=1)
    else:
        moving = [[upper for _, upper in state] for state in states]
    factors = [
        [mode_pairs(upper) if size else (np.zeros((1, 0)), np.zeros(0)) for upper in each]
        for each in moving
    ]
    fixed = count, item, np.column_stack([part, pair]), value
    result = quadratic_representation(
        "majorana", size, couplings, factors, fixed, backwards, problem.max_dim
    )
    assert result.quadratic is not None
    result = replace(
        result, quadratic=replace(result.quadratic, paired=True), offset=_constants(problem, where)
    )
    chances = np.array([[chance for chance, _ in state] for state in states]).T
    return with_products(result, modes, measured, sectors, chances)


def _constants(problem: Problem, where: dict[String, tuple[int, ...]]) -> Array:
    """The expectation of the terms that commute with every gate."""
    offset = np.zeros((len(problem.states), len(problem.observables)))
    for o, observable in enumerate(problem.observables):
        if still := {term: value for term, value in strings(observable).items() if not where[term]}:
            terms, values = pack(still, problem.n), np.array(list(still.values()))
            offset[:, o] = [state.expect(terms) @ values for state in problem.states]
    return offset
