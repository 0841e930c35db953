"""The list of methods, and the way from a request and a method's name to a representation."""

import contextlib
import math
import textwrap
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace

from .._base.arrays import Array
from .._base.errors import GsimError, TooLargeError
from .._base.packed import all_bit_strings, bit_labels
from .._operators.operator import without_identity
from . import cycles, lightcone, majorana, mggm, orbits, schur, sector, strings, vector
from .attempts import explained, plan_any
from .auto import cheapest
from .common.constants import without_constants
from .common.method import ANY_NOISE, Method, Plan, Role
from .common.problem import Problem
from .common.projectors import split_off_projectors
from .common.questions import Outcomes, zs_on
from .common.readings import Request, Wanted, as_written, readings
from .common.representation import Representation
from .indirect import detour

#: From the most special to the most general. "auto" tries those of one role in this order.
METHODS: Mapping[str, Method] = {
    module.METHOD.name: module.METHOD
    for module in (majorana, sector, schur, orbits, mggm, cycles, strings, lightcone, vector)
}
#: Past this growth of rounding, to about 1e-10 in float64, a method gives way to a last resort.
_TRUSTED_MAGNIFICATION = 4e5
_FEWER_OUTCOMES = "Ask for some with qubits= or outcomes=, or draw them with gs.sampler."


def represent(request: Request, method: str) -> Representation:
    """The expectation values, by "auto" or by the method of that name."""
    _check_name(method)
    rests, projectors = split_off_projectors(request.observables)
    takers = {name: each for name, each in METHODS.items() if each.takes_projectors}
    if not projectors or method not in ("auto", *takers):
        return _expectations(request, method, METHODS)
    try:
        split = request._replace(observables=rests, projectors=projectors)
        return _expectations(split, method, takers)
    except GsimError as error:
        refusal = error
    try:
        return _expectations(request, method, METHODS)
    except GsimError as error:
        raise _with_reason(refusal, "with the projectors as they were written", error) from None


def _expectations(request: Request, method: str, offers: Mapping[str, Method]) -> Representation:
    problems = list(map(without_constants, readings(request, Wanted.EXPECTATIONS)))
    if method == "auto":
        return _automatic(problems, offers.values())
    return _by_name(offers[method], problems)


def _with_reason(refusal: GsimError, other_way: str, error: GsimError) -> GsimError:
    reason = textwrap.indent(str(error), "  ").lstrip()
    return type(refusal)(f"{refusal}\n  {other_way}: {reason}")


def represent_answer(request: Request, method: str) -> Representation:
    """The request's question, by a method's own answer, or else from expectations of strings."""
    _check_name(method)
    problems = list(map(without_constants, readings(request, Wanted.ANSWER)))
    offers = {
        name: replace(each, plan=each.answer) for name, each in METHODS.items() if each.answer
    }
    refusal = GsimError(f'method="{method}" gives only expectations. Try method="auto".')
    try:
        if method == "auto":
            return cheapest(problems, offers.values())
        if method in offers:
            return _by_name(offers[method], problems)
    except GsimError as error:
        refusal = error
    try:
        observables, outputs, readouts = detour(request, problems[0].stays_pure)
        means = represent(request._replace(observables=observables, question=None), method)
    except GsimError as error:
        raise _with_reason(refusal, "from the means of strings", error) from None
    return means.then(outputs, *readouts) if readouts else means


def represent_outcomes(
    request: Request, method: str, qubits: list[int], rows: Array | None
) -> Representation:
    """The probabilities of these rows of bits on these qubits, or of all of them."""
    if rows is None:
        if len(qubits) > math.log2(request.max_dim):
            raise TooLargeError(
                f"There are 2^{len(qubits)} bit strings, past max_dim = {request.max_dim:,}. "
                + _FEWER_OUTCOMES
            )
        rows = all_bit_strings(len(qubits))
    question = Outcomes(zs_on(qubits), rows)
    representation = represent_answer(request._replace(question=question), method)
    return replace(representation, labels=bit_labels(rows))


def represent_probabilities(request: Request, method: str) -> Representation:
    """Of the bit strings with the states' weights if those are conserved, and otherwise of all."""
    _check_name(method)
    problems = list(map(without_constants, readings(request, Wanted.PROBABILITIES)))
    conserving = next(filter(sector.conserves_weight, problems), None)
    qubits = list(range(request.n))
    offers = {
        name: _offering(each, each.probabilities)
        for name, each in METHODS.items()
        if each.probabilities
    }
    if conserving is None:
        return represent_outcomes(request, method, qubits, None)
    try:
        if method in offers:
            return _by_name(offers[method], problems)
        if method != "auto":
            return represent_outcomes(request, method, qubits, sector.sector_of(conserving).bits)
        first = next(each for each in offers.values() if each.role(problems[0]) is not Role.UNUSED)
        with contextlib.suppress(TooLargeError):
            return plan_any(first, problems).build()
        return represent_outcomes(request, method, qubits, sector.sector_of(conserving).bits)
    except TooLargeError as error:
        raise TooLargeError(f"{error} {_FEWER_OUTCOMES}") from None


def represent_amplitudes(request: Request, method: str) -> Representation:
    """The final amplitudes. "auto" takes the first method that fits."""
    problems = readings(request, Wanted.AMPLITUDES)
    offers = {
        name: _offering(each, each.amplitudes) for name, each in METHODS.items() if each.amplitudes
    }
    if method != "auto":
        return _by_name(_chosen(offers, method, "Amplitudes need"), problems)
    *others, last = offers.values()
    _refuse_noise_unless_carried(last, problems[0])
    for offer in others:
        with contextlib.suppress(GsimError):
            return plan_any(offer, problems).build()
    return plan_any(last, problems).build()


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


def _check_name(method: str) -> None:
    if not isinstance(method, str) or method not in ("auto", *METHODS):
        raise GsimError(f'Unknown method {method!r}; choose "auto" or one of {", ".join(METHODS)}.')


def _offering(method: Method, build: Callable[[Problem], Representation]) -> Method:
    """The method with another read-out as its plan."""
    return replace(method, plan=lambda problem: Plan(0.0, lambda: build(problem)))


def _chosen(offers: Mapping[str, Method], name: str, needs: str) -> Method:
    if not isinstance(name, str) or name not in offers:
        raise GsimError(f"{needs} method {_in_words(['auto', *offers], 'or')}, not {name!r}.")
    return offers[name]


def _automatic(problems: list[Problem], methods: Collection[Method]) -> Representation:
    """The cheapest method, unless that loses digits which a last resort would keep."""
    representation = cheapest(problems, methods)
    if magnification(representation) > _TRUSTED_MAGNIFICATION:
        for method in methods:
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
