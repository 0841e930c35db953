"""Free fermions in the compact picture: one rotation of the modes for each sector.

`search` writes the operators in Majorana modes, `sectors` splits the states by the conserved
strings, `rotation` makes the arrays, and `wick` adds short products of modes. All else is read
from Gaussian states, as `gaussian` describes.
"""

import contextlib
from typing import NamedTuple

import numpy as np

from ..._base.errors import GsimError
from ..._base.limits import check_entries, check_size
from ..._ir.problem import Problem
from ..._ir.questions import (
    Expectations,
    FisherMatrix,
    OutcomeProbabilities,
    ProjectorExpectations,
    Samples,
    SubsystemEntropy,
    TargetOverlaps,
)
from ..._ir.representation import Representation
from ..._operators.terms import expanded_size
from ..method import FrameUse, Method, Plan, Role, Structure, givens_cost
from .entropy import entropy
from .long_strings import long_strings
from .measurement import outcomes, samples
from .overlap import overlap
from .rotation import frame_representation, rotation_representation
from .search import Fermions, as_fermions, misfits
from .sectors import Sectors, Share, possible_sectors, split_state
from .terms import NotGaussianError
from .wick import MAX_DEGREE, obeys_wick, pairing_entries, with_products

_MAX_LONG_STRINGS = 1_000_000


class _Split(NamedTuple):
    """The sectors that some state occupies, and each state's share of each."""

    fermions: Fermions
    labels: list[int]
    states: list[list[Share]]


def plan(problem: Problem) -> Plan:
    """Short products of modes are written out, and the others are Pfaffians."""
    if problem.projectors:
        return _pfaffians(problem)
    try:
        short = _short_products(problem)
    except GsimError:
        return _pfaffians(problem)

    def build() -> Representation:
        try:
            return short.build()
        except NotGaussianError:
            return long_strings(problem)

    return Plan(short.cost, build)


def _pfaffians(problem: Problem) -> Plan:
    terms = sum(map(expanded_size, problem.observables)) + len(problem.projectors)
    check_size(terms, _MAX_LONG_STRINGS, "The observables have {} strings", None)
    return Plan(_gaussian_cost(problem, terms), lambda: long_strings(problem))


def answer(problem: Problem) -> Plan:
    question = problem.question
    if isinstance(question, OutcomeProbabilities):
        cost = _gaussian_cost(problem, len(question.rows), len(question.zs))
        return Plan(cost, lambda: outcomes(problem, question))
    cost = _gaussian_cost(problem, 1)
    if isinstance(question, Samples):
        return Plan(cost, lambda: samples(problem, question))
    if isinstance(question, TargetOverlaps):
        return Plan(cost, lambda: overlap(problem, question))
    assert isinstance(question, SubsystemEntropy)
    return Plan(cost, lambda: entropy(problem, question))


def _gaussian_cost(problem: Problem, pfaffians: int, pairs: int | None = None) -> float:
    """Raises GsimError unless the gates are free fermions."""
    fermions = as_fermions(problem.with_observables([]))
    check_entries(fermions.modes.count**2, problem.max_dim, "The states' covariances")
    pairs = pairs or problem.n
    return givens_cost(len(fermions.gates), 2 * pairs) + pfaffians * pairs**3 / 4


def _short_products(problem: Problem) -> Plan:
    """Propagate a column for each mode of each state, or of each observable if those are fewer."""
    fermions = as_fermions(problem)
    sectors = _checked_sectors(problem, fermions)
    rows = max(fermions.modes.count, 1)
    state_columns = len(problem.states) * rows
    observable_columns = len(problem.observables) * _widest_observable(problem, fermions)
    is_heisenberg = fermions.degree <= 2 and observable_columns < state_columns
    columns = observable_columns if is_heisenberg else state_columns
    parts = len(sectors.labels)
    check_entries(rows * columns * parts, problem.max_dim, "The rotation of the modes")

    def build() -> Representation:
        split = _split(problem, fermions, sectors)
        return _build(
            problem, split if fermions.degree <= 2 else _gaussian(problem, split), is_heisenberg
        )

    return Plan(givens_cost(len(fermions.gates) * parts, columns), build)


def fisher(problem: Problem) -> Plan:
    """The matrix holds products of four modes, so the states must obey Wick's theorem."""
    fermions = as_fermions(problem)
    sectors = _checked_sectors(problem, fermions)

    def build() -> Representation:
        split = _gaussian(problem, _split(problem, fermions, sectors))
        return frame_representation(problem, *split)

    return Plan(givens_cost(len(fermions.gates) * len(sectors.labels), fermions.modes.count), build)


def _checked_sectors(problem: Problem, fermions: Fermions) -> Sectors:
    if fermions.degree > MAX_DEGREE:
        raise GsimError(
            f"The observable has a product of {fermions.degree} modes, past the limit of "
            f"{MAX_DEGREE}."
        )
    sectors = possible_sectors(fermions.symmetries, problem.states, problem.n)
    entries = pairing_entries(fermions.measured) * len(sectors.labels)
    check_entries(entries, problem.max_dim, "The observables' pairings")
    return sectors


def _widest_observable(problem: Problem, fermions: Fermions) -> int:
    """The largest number of modes that one observable touches."""
    supports: list[set[int]] = [set() for _ in problem.observables]
    for item, term_modes, _, _ in fermions.measured:
        supports[item].update(term_modes)
    return max(map(len, supports))


def _split(problem: Problem, fermions: Fermions, sectors: Sectors) -> _Split:
    modes = fermions.modes
    states = [split_state(state, modes, fermions.symmetries, sectors) for state in problem.states]
    occupied = [p for p in range(len(sectors.labels)) if any(state[p].chance for state in states)]
    labels = [sectors.labels[p] for p in occupied]
    return _Split(fermions, labels, [[own[p] for p in occupied] for own in states])


def _gaussian(problem: Problem, split: _Split) -> _Split:
    """In modes in which the states obey Wick's theorem: the gates', or else with the states' own.

    Hopping alone leaves two chains of modes, which a bit string's Z's join.
    """

    def is_gaussian(split: _Split) -> bool:
        pairs = zip(problem.states, split.states)
        return all(obeys_wick(state, shares, split.fermions) for state, shares in pairs)

    if is_gaussian(split):
        return split
    terms = [term for state in problem.states for term in state.hamiltonian_terms() or ()]
    with contextlib.suppress(GsimError):
        wider = as_fermions(problem, list(dict.fromkeys(terms)))
        if terms and is_gaussian(split := _split(problem, wider, _checked_sectors(problem, wider))):
            return split
    raise NotGaussianError(
        "Products of four or more modes need Wick's theorem, and the state is not known to be "
        "Gaussian in the circuit's modes."
    )


def _build(problem: Problem, split: _Split, is_heisenberg: bool) -> Representation:
    """The occupied sectors become the parts of the representation."""
    fermions, labels, states = split
    pairs = rotation_representation(problem, fermions, labels, states, is_heisenberg)
    chances = np.array([[share.chance for share in state] for state in states]).T
    return with_products(pairs, fermions.modes, fermions.measured, labels, chances)


METHOD = Method(
    name="majorana",
    planners={
        Expectations: plan,
        ProjectorExpectations: plan,
        FisherMatrix: fisher,
        OutcomeProbabilities: answer,
        Samples: answer,
        TargetOverlaps: answer,
        SubsystemEntropy: answer,
    },
    structure=Structure("free fermions", misfits),
    frame_use=FrameUse.IF_SHORT,
    role=Role.FREE_FERMIONS,
)
