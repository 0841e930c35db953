"""Choosing a method for a problem."""

import contextlib
from collections.abc import Callable
from dataclasses import replace

from .._base.arrays import Array
from .._base.errors import GsimError, TooLargeError
from .._operators.symmetry import on_ring
from .._operators.terms import expanded_size
from . import cycles, majorana, mggm, orbits, schur, sector, strings
from .common.constants import without_constants
from .common.method import Plan
from .common.problem import Problem
from .common.representation import Representation

METHODS: dict[str, Callable[[Problem], Plan]] = {
    "majorana": majorana.plan,
    "sector": sector.plan,
    "schur": schur.plan,
    "orbits": orbits.plan,
    "mggm": mggm.plan,
    "cycles": cycles.plan,
    "strings": strings.plan,
}
#: A layer this cheap is lost in the cost of a call, so nothing cheaper is looked for.
_NEGLIGIBLE = 10_000
#: Past this growth of rounding, to about 1e-10 in float64, noisy orbits give way to spin blocks.
_ORBITS_TRUSTED = 4e5


def represent(problem: Problem, method: str) -> Representation:
    reduced, offset = without_constants(problem)
    representation = _by_method(reduced, method)
    if offset is None:
        return representation
    if representation.offset is not None:
        offset += representation.offset
    return replace(representation, offset=offset)


def _by_method(problem: Problem, method: str) -> Representation:
    if method == "auto":
        return _most_accurate(problem)
    if not isinstance(method, str) or method not in METHODS:
        raise GsimError(f'Unknown method {method!r}; choose "auto" or one of {", ".join(METHODS)}.')
    return explained(method, lambda: METHODS[method](problem).build())


def explained(method: str, build: Callable[[], Representation]) -> Representation:
    try:
        return build()
    except GsimError as error:
        fix = "" if isinstance(error, TooLargeError) else ' Try method="auto".'
        raise type(error)(
            f'method="{method}" cannot represent this problem. {error}{fix}'
        ) from None


def represent_probabilities(problem: Problem, method: str) -> Representation:
    problem = without_constants(problem)[0]
    builders = {"sector": sector.probabilities, "mggm": mggm.probabilities}
    if method == "auto":
        return builders["mggm" if problem.noise else "sector"](problem)
    if not isinstance(method, str) or method not in builders:
        raise GsimError(f'Probabilities need method "auto", "sector" or "mggm", not {method!r}.')
    return explained(method, lambda: builders[method](problem))


def represent_amplitudes(problem: Problem) -> Representation:
    return sector.amplitudes(problem)


def represent_heisenberg(problem: Problem) -> tuple[Representation, Array]:
    return strings.heisenberg(problem)


def magnification(representation: Representation) -> float:
    """The factor by which the method's own basis can magnify rounding."""
    return orbits.magnification(representation) if representation.method == "orbits" else 1.0


def _most_accurate(problem: Problem) -> Representation:
    """The cheapest method, unless that loses digits which spin blocks would keep."""
    representation = _cheapest(problem)
    if magnification(representation) > _ORBITS_TRUSTED:
        with contextlib.suppress(GsimError):
            return schur.plan(problem).build()
    return representation


def _cheapest(problem: Problem) -> Representation:
    """Methods of known cost are planned first. Those that must grow a basis come last."""
    plans: dict[str, Plan] = {}
    errors: dict[str, GsimError] = {}

    def consider(method: str, problem: Problem) -> None:
        try:
            plans[method] = METHODS[method](problem)
        except GsimError as error:
            errors[method] = error

    def grow(problem: Problem) -> None:
        if on_ring(problem.generators, problem.n):
            consider("cycles", problem)
        # A cycle holds at least one string, so strings cannot fit where cycles do not.
        if "cycles" not in plans and not isinstance(errors.get("cycles"), TooLargeError):
            consider("strings", problem)

    def build() -> Representation | None:
        for method in sorted(plans, key=lambda name: plans[name].cost):
            try:
                return plans.pop(method).build()
            except GsimError as error:
                errors[method] = error
        return None

    for method in ("orbits", "mggm") if problem.noise else ("majorana", "sector", "schur"):
        consider(method, problem)
    best = min((plan.cost for plan in plans.values()), default=0.0)
    if (
        best > _NEGLIGIBLE
        and sum(map(expanded_size, problem.generators + problem.observables)) < best / 16
    ):
        grow(replace(problem, max_dim=min(int(best / 32), problem.max_dim, 50_000)))
        errors.pop("cycles", None)
    if (representation := build()) is None:
        grow(problem)
        representation = build()
    if representation is None and problem.noise:
        consider("schur", problem)
        representation = build()
    if representation is not None:
        return representation
    ordered = sorted(errors.items(), key=lambda item: not isinstance(item[1], TooLargeError))
    reasons = "".join(f"\n  {method}: {error}" for method, error in ordered)
    raise type(ordered[0][1])(f"No exact method fits this problem.{reasons}")
