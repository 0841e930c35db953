"""The rule by which "auto" chooses: ask first where asking is cheap, and take the cheapest plan.

An offer is one method's plan with its cost. A contest is a list of offers, of which the cheapest
that can be built wins. A later contest is held only if the earlier ones have no winner.
"""

import math
from collections.abc import Iterator

from .._methods.method import Role
from . import costs
from .attempts import Attempts, Choice, Offer
from .costs import NEGLIGIBLE_COST, SMALL_BASIS, TRUSTED_ROUNDING_GROWTH


def cheapest(attempts: Attempts) -> Choice | None:
    """Build the cheapest plan of the first contest that has one, or return None."""
    for offers in _contests(attempts):
        if choice := attempts.build_cheapest(offers):
            if choice.representation.rounding_growth > TRUSTED_ROUNDING_GROWTH:
                return attempts.build_cheapest(attempts.ask(Role.LAST_RESORT)) or choice
            return choice
    return None


def _contests(attempts: Attempts) -> Iterator[list[Offer]]:
    """Yield lists of plans that compete. A search is limited by the best cost before it."""
    ask, variants, problem = attempts.ask, attempts.variants, attempts.variants[0]

    # On very many qubits, light cones are found sooner than modes.
    symmetric = ask(Role.SYMMETRY)
    if costs.is_wide_and_shallow(variants) and _cost(symmetric) > NEGLIGIBLE_COST:
        to_beat = min(_cost(symmetric), costs.free_fermion_cost(problem))
        if cones := ask(Role.LIGHT_CONE, cost_to_beat=to_beat):
            yield symmetric + cones

    # A method with structure, unless a small basis or a state vector is cheaper still.
    if offers := ask(Role.FREE_FERMIONS) + ask(Role.SYMMETRY):
        offers += ask(Role.BASIS, max_dim=costs.basis_against_structure(problem, _cost(offers)))
        if _cost(offers) > NEGLIGIBLE_COST:
            offers += ask(Role.STATE_VECTOR, cost_to_beat=_cost(offers))
        yield [offer for offer in offers if offer.cost < math.inf]

    # With no structure, the state vector competes with a light cone or a basis. It is charged
    # NEGLIGIBLE_COST extra, so that the others win where all are cheap.
    vector = [offer.plus(NEGLIGIBLE_COST) for offer in ask(Role.STATE_VECTOR)]
    max_dim = costs.basis_against_state_vector(problem, _cost(vector))
    rivals = []
    if costs.is_shallow(variants):
        rivals = ask(Role.BASIS, max_dim=min(max_dim, SMALL_BASIS))
        if _cost(vector + rivals) > NEGLIGIBLE_COST:
            rivals += ask(Role.LIGHT_CONE, cost_to_beat=_cost(vector + rivals))
    offers = vector + (rivals or ask(Role.BASIS, max_dim=max_dim))
    yield [offer for offer in offers if offer.cost < math.inf]

    # Whatever fits within the user's own limit.
    for role in (Role.BASIS, Role.LAST_RESORT, Role.STATE_VECTOR, Role.LIGHT_CONE):
        yield ask(role)


def _cost(offers: list[Offer]) -> float:
    return min((offer.cost for offer in offers), default=math.inf)
