"""The equivalent problems that one request can be read as. A method may fit only some of them."""

import contextlib
import enum
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from ..._base.errors import TooLargeError
from ..._courses.course import Course, Uniform, visits
from ..._courses.ends import join_flips, join_observables, join_states, trailing_gates
from ..._courses.parts import Errors, Outline, Part, leaves, operators_of
from ..._courses.walk import Walk, has_cliffords
from ..._operators.frames import Frame
from ..._operators.operator import Operator
from ..._operators.terms import letters
from ..._states.base import State
from .problem import Problem
from .projectors import Projector
from .questions import Outcomes, Question, Samples, in_frame

#: If a frame takes more turns of a loop than this to come round, its gates had better run.
_LONG_PERIOD = 4


class Wanted(enum.Enum):
    EXPECTATIONS = enum.auto()
    PROBABILITIES = enum.auto()
    AMPLITUDES = enum.auto()
    FISHER_MATRIX = enum.auto()
    ANSWER = enum.auto()


class Request(NamedTuple):
    """The checked arguments of a function of the angles."""

    n: int
    outline: Outline
    states: list[State]
    observables: list[Operator]
    max_dim: int
    question: Question | None = None
    #: Terms that were taken out of the observables.
    projectors: Sequence[Projector] = ()


def readings(request: Request, wanted: Wanted) -> list[Problem]:
    """With the ends joined and the Cliffords in a frame, with them run, and as written."""
    parts = request.outline.parts
    join = join_flips if wanted is Wanted.AMPLITUDES else join_states
    leading, states = join(parts, request.states)
    middle = parts[leading:]
    trailing = 0
    observables = request.observables
    if wanted is Wanted.EXPECTATIONS and not request.projectors:
        trailing, observables = join_observables(middle, observables)
    elif wanted is Wanted.FISHER_MATRIX:
        trailing = trailing_gates(middle, only_diagonal=False)
    elif wanted is Wanted.PROBABILITIES or isinstance(request.question, Outcomes | Samples):
        trailing = trailing_gates(middle, only_diagonal=True)
    middle = middle[: len(middle) - trailing]
    joined = request._replace(states=states, observables=observables)

    found = [as_written(joined, middle)]
    if wanted is not Wanted.AMPLITUDES and has_cliffords(middle):
        with contextlib.suppress(TooLargeError):
            walk = Walk(request.n, request.outline.angles, moves_cliffords=True)
            framed = _framed(_problem(joined, middle, walk), walk.frame)
            if framed and (wanted is not Wanted.PROBABILITIES or walk.frame.keeps_bits):
                found.insert(int(walk.longest_period > _LONG_PERIOD), framed)
    if leading or trailing:
        found.append(as_written(request, parts))

    def reread(outline: Outline) -> list[Problem]:
        return readings(request._replace(outline=outline), wanted)

    return [replace(problem, reread=reread) for problem in found]


def _framed(problem: Problem, frame: Frame) -> Problem | None:
    """With what is read out moved into the frame, if it can be."""
    if problem.question is None:
        observables = list(map(frame.of, problem.observables))
        projectors = [projector.in_frame(frame) for projector in problem.projectors]
        return replace(problem, observables=observables, projectors=projectors, framed=True)
    question = in_frame(problem.question, frame)
    return None if question is None else replace(problem, question=question, framed=True)


def as_written(request: Request, parts: Sequence[Part]) -> Problem:
    return _problem(request, parts, Walk(request.n, request.outline.angles, moves_cliffords=False))


def course_of(outline: Outline) -> Course:
    """The course of a circuit as it is written."""
    n = max((operator.n_qubits for operator in operators_of(outline.parts)), default=1)
    walk = Walk(max(n, 1), outline.angles, moves_cliffords=False)
    return Course(walk.steps(outline.parts), outline.angles)


def _problem(request: Request, parts: Sequence[Part], walk: Walk) -> Problem:
    steps = walk.steps(parts)
    rates = (*request.outline.rates, 0.0)
    uniform = [step.rates for step, _ in visits(steps) if isinstance(step, Uniform)]
    triples = [tuple(rates[place] for place in places) for places in uniform]
    channels = [channel for group in walk.channels for channel in group]
    channels += [leaf.channel for leaf in leaves(parts) if isinstance(leaf, Errors)]
    noise = {letter for channel in channels for x, z, _ in channel for _, letter in letters(x, z)}
    return Problem(
        n=request.n,
        generators=walk.generators,
        names=walk.names,
        course=Course(steps, request.outline.angles),
        outline=request.outline,
        states=request.states,
        observables=request.observables,
        projectors=request.projectors,
        max_dim=request.max_dim,
        question=request.question,
        noise="".join(sorted(noise)),
        uniform_rates=[triple for triple in triples if not math.isnan(sum(triple))],
        channels=walk.channels,
    )
