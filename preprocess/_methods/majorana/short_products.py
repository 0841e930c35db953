"""Plan the means of short products of modes, and the Fisher matrix, from covariance matrices.

Terms of two modes are linear in the covariance, so they work for any state. Longer ones need
Wick's theorem, and so a state that is Gaussian in each sector.
"""

import contextlib
from typing import NamedTuple

import numpy as np

from ..._base.errors import GsimError
from ..._base.limits import check_entries
from ..._ir.problem import Problem
from ..._ir.representation import Representation
from ..method import Plan, givens_cost
from .rotation import gaussian_fisher_representation, rotation_representation
from .search import MajoranaOperators, as_fermions
from .sectors import SectorProjection, Sectors, possible_sectors, project_on_sectors
from .terms import NotGaussianError
from .wick import MAX_DEGREE, obeys_wick, pairing_entries, with_products


class _OccupiedSectors(NamedTuple):
    """The labels of the sectors that some state occupies, and `states[s][b]` in each of them."""

    fermions: MajoranaOperators
    labels: list[int]
    states: list[list[SectorProjection]]


def plan_short_products(problem: Problem) -> Plan:
    """Propagate a column for each mode of each state, or of each observable if those are fewer."""
    fermions = as_fermions(problem)
    sectors = _checked_sectors(problem, fermions)
    rows = max(fermions.modes.count, 1)
    state_columns = len(problem.states) * rows
    observable_columns = len(problem.observables) * _widest_observable(problem, fermions)
    is_heisenberg = fermions.degree <= 2 and observable_columns < state_columns
    columns = observable_columns if is_heisenberg else state_columns
    blocks = len(sectors.labels)
    check_entries(rows * columns * blocks, problem.max_dim, "The rotation of the modes")

    def build() -> Representation:
        split = _split(problem, fermions, sectors)
        return _build(
            problem,
            split if fermions.degree <= 2 else _in_gaussian_modes(problem, split),
            is_heisenberg,
        )

    return Plan(givens_cost(len(fermions.gates) * blocks, columns), build)


def plan_fisher(problem: Problem) -> Plan:
    """Plan the quantum Fisher matrix.

    It holds products of four modes, so the states must obey Wick's theorem.
    """
    fermions = as_fermions(problem)
    sectors = _checked_sectors(problem, fermions)

    def build() -> Representation:
        split = _in_gaussian_modes(problem, _split(problem, fermions, sectors))
        return gaussian_fisher_representation(problem, *split)

    return Plan(givens_cost(len(fermions.gates) * len(sectors.labels), fermions.modes.count), build)


def _checked_sectors(problem: Problem, fermions: MajoranaOperators) -> Sectors:
    """Return the sectors that the states may occupy, if the observables fit the limits."""
    if fermions.degree > MAX_DEGREE:
        raise GsimError(
            f"The observable has a product of {fermions.degree} modes, past the limit of "
            f"{MAX_DEGREE}."
        )
    sectors = possible_sectors(fermions.symmetries, problem.states, problem.n)
    entries = pairing_entries(fermions.measured) * len(sectors.labels)
    check_entries(entries, problem.max_dim, "The observables' pairings")
    return sectors


def _widest_observable(problem: Problem, fermions: MajoranaOperators) -> int:
    """Return the largest number of modes that one observable touches."""
    supports: list[set[int]] = [set() for _ in problem.observables]
    for item, term_modes, _, _ in fermions.measured:
        supports[item].update(term_modes)
    return max(map(len, supports))


def _split(problem: Problem, fermions: MajoranaOperators, sectors: Sectors) -> _OccupiedSectors:
    """Project the states on the sectors, and drop the sectors that none of them occupies."""
    modes = fermions.modes
    states = [
        project_on_sectors(state, modes, fermions.symmetries, sectors) for state in problem.states
    ]
    occupied = [
        b for b in range(len(sectors.labels)) if any(state[b].probability for state in states)
    ]
    labels = [sectors.labels[b] for b in occupied]
    return _OccupiedSectors(fermions, labels, [[state[b] for b in occupied] for state in states])


def _in_gaussian_modes(problem: Problem, split: _OccupiedSectors) -> _OccupiedSectors:
    """Return the split in modes in which the states obey Wick's theorem.

    The gates' modes are tried first, and then those of the gates with the terms of the states'
    Hamiltonians. For example, hopping alone leaves two unconnected chains of modes, which the Z's
    of a bit string join. Raise NotGaussianError if neither works.
    """

    def is_gaussian(split: _OccupiedSectors) -> bool:
        pairs = zip(problem.states, split.states)
        return all(obeys_wick(state, projections, split.fermions) for state, projections in pairs)

    if is_gaussian(split):
        return split
    terms = [term for state in problem.states for term in state.parent_algebra() or ()]
    with contextlib.suppress(GsimError):
        wider = as_fermions(problem, list(dict.fromkeys(terms)))
        if terms and is_gaussian(split := _split(problem, wider, _checked_sectors(problem, wider))):
            return split
    raise NotGaussianError(
        "Products of four or more modes need Wick's theorem, and the state is not known to be "
        "Gaussian in the circuit's modes."
    )


def _build(problem: Problem, split: _OccupiedSectors, is_heisenberg: bool) -> Representation:
    """Return the representation, with one block for each occupied sector."""
    fermions, labels, states = split
    pairs = rotation_representation(problem, fermions, labels, states, is_heisenberg)
    probabilities = np.array(
        [[projection.probability for projection in state] for state in states]
    ).T
    return with_products(pairs, fermions.modes, fermions.measured, labels, probabilities)
