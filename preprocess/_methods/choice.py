"""The list of methods, and the way from a request and a method's name to a representation."""

import contextlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

from .._base.arrays import Array
from .._base.errors import GsimError, TooLargeError
from .._operators.operator import without_identity
from . import cycles, majorana, mggm, orbits, schur, sector, strings
from .attempts import explained, plan_any
from .auto import cheapest
from .common.constants import without_constants
from .common.method import ANY_NOISE, Method, Plan, Role
from .common.problem import Problem
from .common.readings import Request, Wanted, as_written, readings
from .common.representation import Representation

#: From the most special to the most general. "auto" tries those of one role in this order.
METHODS: Mapping[str, Method] = {
    module.METHOD.name: module.METHOD
    for module in (majorana, sector, schur, orbits, mggm, cycles, strings)
}
#: Past this growth of rounding, to about 1e-10 in float64, a method gives way to a last resort.
_TRUSTED_MAGNIFICATION = 4e5


def represent(request: Request, method: str) -> Representation:
    """The expectation values, by "auto" or by the method of that name."""
    problems = list(map(without_constants, readings(request, Wanted.EXPECTATIONS)))
    if method == "auto":
        return _automatic(problems)
    if not isinstance(method, str) or method not in METHODS:
        raise GsimError(f'Unknown method {method!r}; choose "auto" or one of {", ".join(METHODS)}.')
    return _by_name(METHODS[method], problems)


def represent_probabilities(request: Request, method: str) -> Representation:
    """The probabilities of bit strings. "auto" takes the first method that it has a role for."""
    problems = list(map(without_constants, readings(request, Wanted.PROBABILITIES)))
    offers = {
        name: _offering(each, each.probabilities)
        for name, each in METHODS.items()
        if each.probabilities
    }
    if method == "auto":
        first = next(each for each in offers.values() if each.role(problems[0]) is not Role.UNUSED)
        return plan_any(first, problems).build()
    return _by_name(_chosen(offers, method, "Probabilities need"), problems)


def represent_amplitudes(request: Request) -> Representation:
    """The final amplitudes, by the first method that offers them."""
    problems = readings(request, Wanted.AMPLITUDES)
    method = next(_offering(each, each.amplitudes) for each in METHODS.values() if each.amplitudes)
    _refuse_noise_unless_carried(method, problems[0])
    return plan_any(method, problems).build()


def represent_fisher(request: Request, method: str) -> Representation:
    """The states, in the form that their Fisher matrices are read from."""
    problems = [
        replace(problem, generators=list(map(without_identity, problem.generators)))
        for problem in readings(request, Wanted.FISHER_MATRIX)
    ]
    if problems[0].noise:
        raise GsimError("The Fisher matrix is that of a pure state; use a circuit without noise.")
    offers = {
        name: replace(each, plan=each.fisher) for name, each in METHODS.items() if each.fisher
    }
    if method == "auto":
        return cheapest(problems, offers.values())
    return _by_name(_chosen(offers, method, "The Fisher matrix needs"), problems)


def represent_heisenberg(request: Request) -> tuple[Representation, Array]:
    """The evolved observables and the table of their strings, by the first method that can."""
    problem = as_written(request, request.outline.parts)
    method, build = next((each, each.heisenberg) for each in METHODS.values() if each.heisenberg)
    _refuse_noise_unless_carried(method, problem)
    representation, letters = build(problem)
    return replace(representation, course=problem.course), letters


def magnification(representation: Representation) -> float:
    """The factor by which the method's own basis can magnify rounding."""
    measure = METHODS[representation.method].magnification
    return measure(representation) if measure else 1.0


def _offering(method: Method, build: Callable[[Problem], Representation]) -> Method:
    """The method with another read-out as its plan."""
    return replace(method, plan=lambda problem: Plan(0.0, lambda: build(problem)))


def _chosen(offers: Mapping[str, Method], name: str, needs: str) -> Method:
    if not isinstance(name, str) or name not in offers:
        raise GsimError(f"{needs} method {_in_words(['auto', *offers], 'or')}, not {name!r}.")
    return offers[name]


def _automatic(problems: list[Problem]) -> Representation:
    """The cheapest method, unless that loses digits which a last resort would keep."""
    representation = cheapest(problems, METHODS.values())
    if magnification(representation) > _TRUSTED_MAGNIFICATION:
        for method in METHODS.values():
            if method.role(problems[0]) is Role.LAST_RESORT:
                with contextlib.suppress(GsimError):
                    return plan_any(method, problems).build()
    return representation


def _by_name(method: Method, problems: list[Problem]) -> Representation:
    with _blaming(method, problems):
        _refuse_noise_unless_carried(method, problems[0])
        return plan_any(method, problems).build()


@contextlib.contextmanager
def _blaming(method: Method, problems: list[Problem]) -> Iterator[None]:
    """Make a refusal say which method it came from, and what to try."""
    try:
        yield
    except GsimError as error:
        reason = explained(method, problems, error)
        fix = "" if isinstance(error, TooLargeError) else ' Try method="auto".'
        message = f'method="{method.name}" cannot represent this problem. {reason}{fix}'
        raise type(error)(message) from None


def _refuse_noise_unless_carried(method: Method, problem: Problem) -> None:
    """The refusal lists the methods that carry any noise, the most general first."""
    if problem.noise and not method.noise:
        carriers = [name for name, other in METHODS.items() if other.noise == ANY_NOISE]
        raise GsimError(f"It cannot carry noise; {_in_words(carriers[::-1], 'and')} can.")


def _in_words(names: Sequence[str], conjunction: str) -> str:
    """Two or more names in quotes, as in: "a", "b" or "c"."""
    *others, last = (f'"{name}"' for name in names)
    return f"{', '.join(others)} {conjunction} {last}"
