"""Find the method that came nearest to fitting, and what to tell the user about it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from .._base.errors import GsimError, TooLargeError
from .._base.limits import MAX_DIM, OUT_OF_REACH, excess_of
from .._methods.method import Role
from .._methods.registry import METHODS
from .._operators.operator import Operator
from .attempts import Miss
from .structure import Finding, find, first_misfits


class NearMiss(NamedTuple):
    """A method's name, and a sentence or two on why it does not fit and what may help."""

    method: str
    advice: str


def near_miss(misses: Sequence[Miss]) -> NearMiss | None:
    """Return a method that nearly fits, or None. The tests go from the most specific down."""
    in_reach = list(filter(_is_in_reach, misses))
    findings = [
        (miss, finding)
        for miss in in_reach
        if miss.method.structure and (finding := find(miss.method.structure, miss.problem))
    ]
    structured = [miss for miss, finding in findings if not finding.misfits]

    # A size is known, and a larger limit would admit it. A search knows only a lower bound.
    sized = [
        miss
        for miss in in_reach
        if excess_of(miss.error) and not _has_role(miss, Role.BASIS, Role.LIGHT_CONE)
    ]
    if sized:
        preferred = [miss for miss in sized if miss.method in {m.method for m in structured}]
        nearest = min(preferred or sized, key=lambda miss: excess_of(miss.error) or 0)
        return NearMiss(nearest.method.name, str(nearest.error))

    # Free fermions keep the strings polynomial in number, with any state and with noise.
    for miss in in_reach:
        is_basis = _has_role(miss, Role.BASIS) and isinstance(miss.error, TooLargeError)
        if is_basis and _are_free_fermions(miss):
            return NearMiss(miss.method.name, str(miss.error))

    # The gates have a method's structure, so the state, the noise or the question is in the way.
    if structured:
        return NearMiss(structured[0].method.name, reason_of(structured[0]))

    # Or it would fit without a few generators.
    for miss, finding in sorted(findings, key=lambda pair: len(pair[1].misfits)):
        if _fits_without(miss, finding):
            them = "it" if len(finding.misfits) == 1 else "them"
            return NearMiss(miss.method.name, f"The circuit has {finding}. Try without {them}.")
    return None


def most_general_miss(misses: Sequence[Miss]) -> NearMiss:
    """Return the light cones, which a shallower circuit fits, or else the most general method."""
    too_large = [miss for miss in misses if isinstance(miss.error, TooLargeError)]
    cones = [miss for miss in too_large if _has_role(miss, Role.LIGHT_CONE)]
    unstructured = [miss for miss in too_large if miss.method.structure is None]
    miss = (cones or unstructured or too_large or misses)[-1]
    return NearMiss(miss.method.name, reason_of(miss))


def reason_of(miss: Miss) -> str:
    """Return the method's error. One of free fermions gains a generator that breaks them."""
    reason = str(miss.error)
    if _has_role(miss, Role.FREE_FERMIONS) and miss.method.structure:
        for index in first_misfits(miss.method.structure, miss.problem, 1) or ():
            reason += f" One that does not fit is {miss.problem.name_of(index)}."
    return reason


def _has_role(miss: Miss, *roles: Role) -> bool:
    return miss.method.role in roles


def _is_in_reach(miss: Miss) -> bool:
    """Tell whether no size is known to be far past both the limit and its default."""
    factor = OUT_OF_REACH * max(MAX_DIM / miss.problem.max_dim, 1)
    return (excess_of(miss.error) or 0) <= factor


def _are_free_fermions(miss: Miss) -> bool:
    structures = (own.structure for own in METHODS.values() if own.role is Role.FREE_FERMIONS)
    return any(first_misfits(own, miss.problem, 1) == [] for own in structures if own)


def _fits_without(miss: Miss, finding: Finding) -> bool:
    """Tell whether the method has a plan once the misfits are replaced by zero."""
    generators = [
        Operator() if index in finding.misfits else generator
        for index, generator in enumerate(miss.problem.generators)
    ]
    try:
        miss.method.plan(replace(miss.problem, generators=generators))
    except GsimError:
        return False
    return True
