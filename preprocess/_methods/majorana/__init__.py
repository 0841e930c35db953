"""Free fermions in the compact picture: one rotation of the modes for each sector.

`search` writes the operators in Majorana modes, `sectors` splits the states by the conserved
strings, `rotation` makes the arrays, and `wick` adds products of four or more modes.
"""

import numpy as np

from ..._base.errors import GsimError
from ..._base.limits import check_entries
from ..common.method import Method, Plan, Role, plane_cost
from ..common.problem import Problem
from ..common.representation import Representation
from .rotation import frame_representation, rotation_representation
from .search import Fermions, as_fermions, first_misfit
from .sectors import Sectors, Share, possible_sectors, split_state
from .wick import MAX_DEGREE, pairing_entries, require_gaussian, with_products


def plan(problem: Problem) -> Plan:
    """Propagate a column for each mode of each state, or of each observable if those are fewer."""
    fermions = as_fermions(problem)
    if fermions.degree > MAX_DEGREE:
        raise GsimError(
            f"The observable has a product of {fermions.degree} modes, past the limit of "
            f"{MAX_DEGREE}."
        )
    sectors = possible_sectors(fermions.symmetries, problem.states, problem.n)
    parts = len(sectors.labels)
    entries = pairing_entries(fermions.measured) * parts
    check_entries(entries, problem.max_dim, "The observables' pairings")

    rows = max(fermions.modes.count, 1)
    state_columns = len(problem.states) * rows
    observable_columns = len(problem.observables) * _widest_observable(problem, fermions)
    backwards = fermions.degree <= 2 and observable_columns < state_columns
    columns = observable_columns if backwards else state_columns
    check_entries(rows * columns * parts, problem.max_dim, "The rotation of the modes")

    cost = plane_cost(len(fermions.gates) * parts, columns)
    return Plan(cost, lambda: _build(problem, fermions, sectors, backwards))


def fisher(problem: Problem) -> Plan:
    """The matrix holds products of four modes, so the state must obey Wick's theorem."""
    fermions = as_fermions(problem)
    sectors = possible_sectors(fermions.symmetries, problem.states, problem.n)

    def build() -> Representation:
        labels, states = _occupied(problem, fermions, sectors, needs_wick=True)
        return frame_representation(METHOD.name, problem, fermions, labels, states)

    return Plan(plane_cost(len(fermions.gates) * len(sectors.labels), fermions.modes.count), build)


def _widest_observable(problem: Problem, fermions: Fermions) -> int:
    """The largest number of modes that one observable touches."""
    supports: list[set[int]] = [set() for _ in problem.observables]
    for item, term_modes, _, _ in fermions.measured:
        supports[item].update(term_modes)
    return max(map(len, supports))


def _occupied(
    problem: Problem, fermions: Fermions, sectors: Sectors, needs_wick: bool
) -> tuple[list[int], list[list[Share]]]:
    """The sectors that some state occupies, and each state's share of each."""
    modes = fermions.modes
    states = [split_state(state, modes, fermions.symmetries, sectors) for state in problem.states]
    if needs_wick:
        for state, shares in zip(problem.states, states):
            require_gaussian(state, shares, modes)
    occupied = [p for p in range(len(sectors.labels)) if any(state[p].chance for state in states)]
    return [sectors.labels[p] for p in occupied], [[own[p] for p in occupied] for own in states]


def _build(
    problem: Problem, fermions: Fermions, sectors: Sectors, backwards: bool
) -> Representation:
    """The occupied sectors become the parts of the representation."""
    labels, states = _occupied(problem, fermions, sectors, needs_wick=fermions.degree > 2)
    pairs = rotation_representation(METHOD.name, problem, fermions, labels, states, backwards)
    chances = np.array([[share.chance for share in state] for state in states]).T
    return with_products(pairs, fermions.modes, fermions.measured, labels, chances)


METHOD = Method(
    name="majorana",
    plan=plan,
    role_without_noise=Role.KNOWN_COST,
    in_any_frame=True,
    first_misfit=first_misfit,
    fisher=fisher,
)
