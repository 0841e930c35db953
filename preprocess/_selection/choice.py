"""The one route from a request to a representation, for every question and every method."""

from dataclasses import replace
from typing import NamedTuple

from .._base.errors import GsimError
from .._ir.problem import Problem, Request
from .._ir.questions import EvolvedObservables, FinalAmplitudes, FisherMatrix
from .._ir.variants import variants
from .._methods.registry import METHODS
from .._operators.operator import without_identity
from .attempts import Attempts, Choice, Miss
from .constants import without_constants
from .formulations import formulations
from .refusal import refusal
from .rule import cheapest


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
        attempts = Attempts(prepared_variants(request._replace(question=formulation.question)))
        if method == "auto":
            choice = cheapest(attempts)
        else:
            choice = attempts.build_cheapest(attempts.ask_method(METHODS[method], request.options))
        misses += attempts.misses()
        if choice is not None:
            finished = formulation.finish(choice.representation)
            return SearchResult(choice._replace(representation=finished), misses, errors)
    return SearchResult(None, misses, errors)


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
