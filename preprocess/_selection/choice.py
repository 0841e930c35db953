"""The one route from a request to a representation, for every question and every method."""

import contextlib
import math
from dataclasses import replace
from typing import NamedTuple

from .._base.errors import GsimError
from .._ir.problem import Problem, Request
from .._ir.questions import EvolvedObservables, FinalAmplitudes, FisherMatrix, OfState
from .._ir.variants import variants
from .._methods.registry import METHODS
from .._operators.operator import without_identity
from .attempts import Attempts, Choice, Miss
from .constants import without_constants
from .costs import are_few_strings
from .formulations import Formulation, as_string_means, formulations
from .refusal import refusal
from .rule import ByMeans, fastest
from .string_means import string_count


class SearchResult(NamedTuple):
    """What a search for a method found."""

    choice: Choice | None
    #: The methods that were asked under the user's own limit and did not fit.
    misses: list[Miss]
    #: The errors from reformulating the question, before any method was asked.
    errors: list[GsimError]


def select(request: Request, method: str) -> Choice:
    """Set up the named method, or with "auto" the rule's choice. Raise GsimError if none fits."""
    record = search(request, method)
    if record.choice is None:
        raise refusal(request.question, method, record.misses, record.errors)
    return record.choice


def search(request: Request, method: str) -> SearchResult:
    """Put the question in each of its equivalent ways, until a method has a plan that builds."""
    if not isinstance(method, str) or method not in ("auto", *METHODS):
        raise GsimError(f'Unknown method {method!r}; choose "auto" or one of {", ".join(METHODS)}.')
    misses: list[Miss] = []
    errors: list[GsimError] = []
    for formulation in formulations(request):
        if isinstance(formulation, GsimError):
            errors.append(formulation)
            continue
        if method != "auto" and not METHODS[method].answers(formulation.question):
            continue
        attempts = _attempts(request, formulation)
        if method == "auto":
            choice = fastest(attempts, _by_means(request, formulation))
        else:
            choice = attempts.build_fastest(attempts.ask_method(METHODS[method], request.options))
        misses += attempts.misses()
        if choice is not None:
            return SearchResult(choice, misses, errors)
    return SearchResult(None, misses, errors)


def _attempts(request: Request, formulation: Formulation) -> Attempts:
    problems = prepared_variants(request._replace(question=formulation.question))
    return Attempts(problems, formulation.finish)


def _by_means(request: Request, formulation: Formulation) -> ByMeans:
    """Return the rival of a question about the state. With no time to beat, it waits its turn."""

    def rival(to_beat: float) -> Attempts | None:
        question = formulation.question
        if to_beat == math.inf or not isinstance(question, OfState):
            return None
        with contextlib.suppress(GsimError):
            if are_few_strings(string_count(request, question), to_beat):
                return _attempts(request, as_string_means(request, question))
        return None

    return rival


def prepared_variants(request: Request) -> list[Problem]:
    """Return the request's variants, less the constants that cannot change its answer."""
    problems = variants(request)
    if isinstance(request.question, FinalAmplitudes | EvolvedObservables):
        return problems
    if isinstance(request.question, FisherMatrix):
        return [
            replace(problem, generators=list(map(without_identity, problem.generators)))
            for problem in problems
        ]
    return list(map(without_constants, problems))
