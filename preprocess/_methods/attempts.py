"""Trying one method on the readings of a request, until one fits."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from .._base.errors import GsimError, TooLargeError
from .._base.limits import check_entries
from .._courses.course import stretches
from .common.method import Method, Plan
from .common.problem import Problem
from .common.readouts import Constant
from .common.representation import Representation


def plan_any(method: Method, problems: Sequence[Problem]) -> Plan:
    """The plan of the first reading that has one. If it cannot be built, the next are tried."""
    errors: list[tuple[Problem, GsimError]] = []

    def plans() -> Iterator[tuple[Problem, Plan]]:
        for problem in _in_order(method, problems):
            # Only a frame can make smaller what was too large.
            if problem.framed or not any(isinstance(e, TooLargeError) for _, e in errors):
                try:
                    yield problem, method.plan(problem)
                except GsimError as error:
                    errors.append((problem, error))
        blamed = _blamed(method, [problem for problem, _ in errors])
        raise next(error for problem, error in errors if problem is blamed)

    def build() -> Representation:
        problem, plan = first
        while True:
            try:
                return _finished(plan.build(), problem, method)
            except GsimError as error:
                errors.append((problem, error))
            problem, plan = next(waiting)

    waiting = plans()
    first = next(waiting)
    return Plan(first[1].cost, build)


def explained(method: Method, problems: Sequence[Problem], error: GsimError) -> str:
    """The method's reason, with its advice."""
    advice = method.advice(_blamed(method, problems), error) if method.advice else None
    return str(error) if advice is None else f"{error} {advice}"


def _in_order(method: Method, problems: Sequence[Problem]) -> Sequence[Problem]:
    """A frame hides a symmetry of the qubits more often than it shows one."""
    if method.in_any_frame and not method.has_own_course:
        return problems
    return sorted(problems, key=lambda problem: problem.framed != method.in_any_frame)


def _blamed(method: Method, problems: Sequence[Problem]) -> Problem:
    """The reading whose refusal says the most."""
    return min(problems, key=lambda problem: problem.framed != method.in_any_frame)


def _finished(representation: Representation, problem: Problem, method: Method) -> Representation:
    """With the problem's course and constants. Each stretch will have tables of its own."""
    course = representation.course if method.has_own_course else problem.course
    couplings = representation.couplings
    entries = couplings.entries_of_each()
    distinct = {s.generators.tobytes(): s.generators for s, _ in stretches(course.steps)}
    total = sum(int(entries[generators].sum()) for generators in distinct.values())
    if total > len(couplings.row):
        check_entries(total, problem.max_dim, "With no repeat= to share them, the gates' tables")
    representation = replace(representation, course=course)
    if problem.offset is None:
        return representation
    if representation.reads_array:
        return representation.then(len(problem.observables), Constant(problem.offset))
    own = representation.offset
    return replace(representation, offset=problem.offset if own is None else own + problem.offset)
