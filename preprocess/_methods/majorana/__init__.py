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
from .rotation import rotation_representation
from .search import Fermions, as_fermions
from .sectors import Sectors, possible_sectors, split_state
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


def _widest_observable(problem: Problem, fermions: Fermions) -> int:
    """The largest number of modes that one observable touches."""
    supports: list[set[int]] = [set() for _ in problem.observables]
    for item, term_modes, _, _ in fermions.measured:
        supports[item].update(term_modes)
    return max(map(len, supports))


def _build(
    problem: Problem, fermions: Fermions, sectors: Sectors, backwards: bool
) -> Representation:
    """The sectors that some state occupies become the parts of the representation."""
    modes = fermions.modes
    states = [split_state(state, modes, fermions.symmetries, sectors) for state in problem.states]
    if fermions.degree > 2:
        for state, shares in zip(problem.states, states):
            require_gaussian(state, shares, modes)

    occupied = [p for p in range(len(sectors.labels)) if any(state[p].chance for state in states)]
    labels = [sectors.labels[p] for p in occupied]
    states = [[state[p] for p in occupied] for state in states]

    pairs = rotation_representation(METHOD.name, problem, fermions, labels, states, backwards)
    chances = np.array([[share.chance for share in state] for state in states]).T
    return with_products(pairs, modes, fermions.measured, labels, chances)


METHOD = Method(name="majorana", plan=plan, role_without_noise=Role.KNOWN_COST)
