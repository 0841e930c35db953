"""The rule by which "auto" chooses: ask first where asking is cheap, and take the fastest plan.

An offer is one method's plan, with the estimated time of its value and gradient. A contest is a
list of offers, of which the fastest that can be built wins. A later contest is held only if the
earlier ones have no winner.
"""

import math
from collections.abc import Callable, Iterator
from typing import TypeAlias

from .._methods.method import Role
from . import costs
from .attempts import Attempts, Choice, Offer, best_time
from .costs import NEGLIGIBLE_TIME, QUICK_TIME, SMALL_BASIS, TRUSTED_ROUNDING_GROWTH

#: Takes the time to beat, and puts the question as means of Pauli strings if those are few enough.
ByMeans: TypeAlias = Callable[[float], Attempts | None]


def fastest(attempts: Attempts, by_means: ByMeans) -> Choice | None:
    """Build the fastest plan of the first contest that has one, or return None."""
    for offers in _contests(attempts, by_means):
        if choice := attempts.build_fastest(offers):
            if choice.representation.rounding_growth > TRUSTED_ROUNDING_GROWTH:
                return attempts.build_fastest(attempts.ask(Role.LAST_RESORT)) or choice
            return choice
    return None


def _contests(attempts: Attempts, by_means: ByMeans) -> Iterator[list[Offer]]:
    """Yield lists of plans that compete. A search is limited by the best time before it."""
    ask, variants = attempts.ask, attempts.shrunk

    # On very many qubits, light cones are found sooner than modes.
    offers = ask(Role.SYMMETRY)
    if costs.is_wide_and_shallow(variants) and best_time(offers) > NEGLIGIBLE_TIME:
        to_beat = min(best_time(offers), costs.free_fermion_time(variants[0]))
        if cones := ask(Role.LIGHT_CONE, cost_to_beat=costs.budget(to_beat)):
            yield offers + cones

    # These methods know their size from a test of the generators. Quick plans are built at once.
    offers = attempts.refined(ask(Role.FREE_FERMIONS) + offers, up_to=QUICK_TIME)
    if (to_beat := best_time(offers)) > NEGLIGIBLE_TIME:
        offers += ask(Role.STATE_VECTOR, cost_to_beat=costs.budget(to_beat))
    offers = attempts.refined([each for each in offers if each.time < math.inf], up_to=QUICK_TIME)

    # The others must search. They do so again if the best plan fails, or proves far slower.
    searched = 0.0
    while (to_beat := best_time(offers)) > max(NEGLIGIBLE_TIME, costs.FAR_SLOWER * searched):
        has_modes = any(offer.method.role is Role.FREE_FERMIONS for offer in offers)
        found = _searches(attempts, to_beat, has_modes)
        found = found or _searches(by_means(to_beat), to_beat, has_modes)
        offers = attempts.refined(offers + found)
        searched = math.inf if found else to_beat
    yield offers

    # Whatever fits within the user's own limit.
    for role in (Role.BASIS, Role.LAST_RESORT, Role.STATE_VECTOR, Role.LIGHT_CONE):
        yield ask(role)


def _searches(attempts: Attempts | None, to_beat: float, has_modes: bool) -> list[Offer]:
    """Look for light cones and for a basis, each only as far as it could be faster."""
    if attempts is None:
        return []
    ask, variants = attempts.ask, attempts.shrunk
    # With no time to beat, a light cone may grow for seconds, so a small basis comes first.
    bases = attempts.refined(ask(Role.BASIS, max_dim=SMALL_BASIS)) if to_beat == math.inf else []
    to_beat = min(to_beat, best_time(bases))
    cones = []
    if to_beat > NEGLIGIBLE_TIME and costs.is_shallow(variants, to_beat, has_modes):
        cones = attempts.refined(ask(Role.LIGHT_CONE, cost_to_beat=costs.budget(to_beat)))
    if not bases and (not cones or costs.may_beat_light_cones(variants[0])):
        to_beat = min(to_beat, best_time(cones))
        bases = ask(Role.BASIS, max_dim=costs.basis_budget(variants[0], to_beat, has_modes))
    return bases + cones
