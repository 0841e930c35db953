"""Equivalent ways to put one question, so that more methods can answer it."""

import functools
from collections.abc import Callable, Iterator
from typing import NamedTuple

from .._base.errors import GsimError, TooLargeError
from .._base.packed import bit_labels
from .._ir.problem import Request
from .._ir.projectors import split_off_projectors
from .._ir.questions import (
    Expectations,
    OfState,
    OutcomeProbabilities,
    ProjectorExpectations,
    Question,
    SectorProbabilities,
    outcomes_on,
)
from .._ir.representation import Representation
from .._ir.variants import variants
from .._methods.sector import conserves_weight, sector_of
from .constants import without_constants
from .string_means import from_string_means


class Formulation(NamedTuple):
    """A question, and the function that makes its answer that of the original question."""

    question: Question
    finish: Callable[[Representation], Representation] = lambda representation: representation


def formulations(request: Request) -> Iterator[Formulation | GsimError]:
    """Yield the most direct way first. A way that is itself too large yields its error."""
    question = request.question
    try:
        if isinstance(question, Expectations):
            rests, projectors = split_off_projectors(question.observables)
            if projectors:
                yield Formulation(ProjectorExpectations(rests, projectors))
            yield Formulation(question)
        elif isinstance(question, SectorProbabilities):
            yield from _of_sector(request)
        elif isinstance(question, OfState):
            yield from _of_state(request, question)
        else:
            yield Formulation(question)
    except TooLargeError as error:
        yield error


def _of_sector(request: Request) -> Iterator[Formulation]:
    """Ask for the whole sector at once, and then for a list of its bit strings."""
    problems = map(without_constants, variants(request))
    rows = None
    if conserving := next(filter(conserves_weight, problems), None):
        yield Formulation(request.question)
        rows = sector_of(conserving).bits
    yield from _of_state(request, outcomes_on(list(range(request.n)), rows, request.max_dim))


def _of_state(request: Request, question: OfState) -> Iterator[Formulation]:
    """Ask the question itself, and then for the means of the Pauli strings that answer it."""
    yield Formulation(question, functools.partial(_labelled, question))
    yield as_string_means(request, question)


def as_string_means(request: Request, question: OfState) -> Formulation:
    """Raise TooLargeError if the question takes too many Pauli strings."""
    observables, outputs, steps = from_string_means(request, question)
    return Formulation(
        Expectations(observables), lambda means: _labelled(question, means.then(outputs, *steps))
    )


def _labelled(question: OfState, representation: Representation) -> Representation:
    if isinstance(question, OutcomeProbabilities):
        return representation.with_labels(bit_labels(question.rows))
    return representation
