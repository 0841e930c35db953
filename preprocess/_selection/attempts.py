"""Ask methods for plans, build them, and keep a record of what each said."""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeAlias

from .._base.errors import GsimError, TooLargeError
from .._base.limits import check_entries
from .._circuit.schedule import segments
from .._ir.measurements import LinearMap
from .._ir.problem import MethodOptions, Problem
from .._ir.representation import Representation
from .._methods.method import FrameUse, Method, Plan, Role
from .._methods.registry import METHODS
from .costs import planned_time
from .representatives import with_representatives
from .running_time import running_time

Finish: TypeAlias = Callable[[Representation], Representation]

#: The share of its time that is added for each method that comes before one in the registry.
_HANDICAP = 0.015
#: Free fermions keep a problem unless a rival saves this share of their time, or so many
#: microseconds. A smaller gain is within the estimate's error, and programs read `f.method`.
_LEAD_SHARE = 0.25
_LEAD_TIME = 60


class Choice(NamedTuple):
    """The method that runs a problem, its cost for one layer, and the arrays that it built."""

    method: str
    cost: float
    representation: Representation


class Offer(NamedTuple):
    """A method's plan, made under these options."""

    method: Method
    options: MethodOptions
    plan: Plan
    #: The microseconds that a value and gradient will take.
    time: float
    #: Whether the plan has been built, and the time is that of its arrays.
    is_built: bool = False


def best_time(offers: Sequence[Offer]) -> float:
    return min((offer.time for offer in offers), default=math.inf)


class Miss(NamedTuple):
    """Why a method does not fit, and the variant of the problem for which it said so."""

    method: Method
    problem: Problem
    error: GsimError


class Attempts:
    """The answers of the methods to the variants of one problem. None is asked the same twice.

    `finish` makes a representation of this problem answer the question that the user asked.
    """

    def __init__(self, variants: Sequence[Problem], finish: Finish) -> None:
        self.variants = variants
        self._finish = finish
        self._options = variants[0].options
        self._answers: dict[tuple[Method, MethodOptions], Offer | GsimError] = {}

    def ask(
        self, role: Role, max_dim: int | None = None, cost_to_beat: float = math.inf
    ) -> list[Offer]:
        """Return the plans of the methods in this role, under a lower limit if one is given."""
        max_dim = self._options.max_dim if max_dim is None else min(max_dim, self._options.max_dim)
        options = self._options._replace(max_dim=max_dim, cost_to_beat=cost_to_beat)
        offers = []
        for method in self._in_role(role) if max_dim else ():
            offers += self.ask_method(method, options)
            # Each basis is no smaller than the one before, so the later ones cannot do better.
            is_too_large = isinstance(self._answers[method, options], TooLargeError)
            if role is Role.BASIS and (offers or is_too_large):
                break
        return offers

    def ask_method(self, method: Method, options: MethodOptions) -> list[Offer]:
        """Return the method's plan under these options, or an empty list if it does not fit."""
        if (method, options) not in self._answers:
            try:
                variants = [replace(problem, options=options) for problem in self._put_to(method)]
                self._answers[method, options] = _offer_any(method, variants, self._finish)
            except GsimError as error:
                self._answers[method, options] = _without_traceback(error)
        answer = self._answers[method, options]
        return [answer] if isinstance(answer, Offer) else []

    def refined(self, offers: list[Offer], up_to: float = math.inf) -> list[Offer]:
        """Build and time anew each plan that may be the fastest, if it takes at most `up_to`.

        Return the fastest of the built plans, and the others that may still beat it.
        """
        best = sorted((offer for offer in offers if offer.is_built), key=_rank)[:1]
        waiting = []
        for offer in sorted((offer for offer in offers if not offer.is_built), key=_rank):
            if offer.time > up_to or offer.time >= best_time(best):
                waiting.append(offer)
            elif representation := self._built(offer):
                best = [min([*best, _timed(offer, representation)], key=_rank)]
        return best + [offer for offer in waiting if offer.time < best_time(best)]

    def build_fastest(self, offers: list[Offer]) -> Choice | None:
        """Build the plans in the order of their times, and return the first that succeeds."""
        for offer in sorted(offers, key=_rank):
            if representation := self._built(offer):
                return Choice(offer.method.name, offer.plan.cost, representation)
        return None

    def _built(self, offer: Offer) -> Representation | None:
        try:
            return offer.plan.build()
        except GsimError as error:
            self._answers[offer.method, offer.options] = _without_traceback(error)
            return None

    def misses(self) -> list[Miss]:
        """List the methods that do not fit under the user's own options."""
        return [
            Miss(method, _most_telling(method, self.variants), answer)
            for method in METHODS.values()
            if isinstance(answer := self._answers.get((method, self._options)), GsimError)
        ]

    @functools.cached_property
    def shrunk(self) -> list[Problem]:
        """The variants, with one term for each orbit of the observables' terms."""
        return list(map(with_representatives, self.variants))

    def _put_to(self, method: Method) -> list[Problem]:
        """Return the shrunk variants, unless the method needs the observables' own symmetry."""
        structure = method.structure
        return [
            shrunk if not structure or all(map(structure.is_shared_by, whole.states)) else whole
            for whole, shrunk in zip(self.variants, self.shrunk)
        ]

    def _in_role(self, role: Role) -> Iterator[Method]:
        problem = self.variants[0]
        for method in METHODS.values():
            own_role = method.role_with_noise if problem.noise else method.role
            takes_part = own_role is role and method.answers(problem.question)
            if takes_part and any(map(method.worth_trying, self.variants)):
                yield method


def _rank(offer: Offer) -> float:
    """Return the time, with a small handicap for a more general method, whose set-up is longer."""
    if offer.method.role is Role.FREE_FERMIONS:
        return max(offer.time * (1 - _LEAD_SHARE), offer.time - _LEAD_TIME)
    return offer.time * (1 + _HANDICAP * list(METHODS).index(offer.method.name))


def _timed(offer: Offer, representation: Representation) -> Offer:
    plan = offer.plan._replace(build=lambda: representation)
    return offer._replace(plan=plan, time=running_time(representation), is_built=True)


def _offer_any(method: Method, variants: Sequence[Problem], finish: Finish) -> Offer:
    """Return the plan for the first variant that has one. If its build fails, it tries the next."""
    errors: list[tuple[Problem, GsimError]] = []

    def plans() -> Iterator[tuple[Problem, Plan]]:
        for problem in _in_order(method, variants):
            # Only a Clifford frame can make smaller what was too large.
            if problem.is_in_frame or not any(isinstance(e, TooLargeError) for _, e in errors):
                try:
                    yield problem, method.plan(problem)
                except GsimError as error:
                    errors.append((problem, _without_traceback(error)))
        telling = _most_telling(method, [problem for problem, _ in errors])
        raise next(error for problem, error in errors if problem is telling)

    def build() -> Representation:
        problem, plan = first
        while True:
            try:
                return finish(_finished(plan.build(), problem))
            except GsimError as error:
                errors.append((problem, _without_traceback(error)))
            problem, plan = next(waiting)

    waiting = plans()
    first = next(waiting)
    problem, plan = first
    return Offer(method, problem.options, plan._replace(build=build), planned_time(plan, problem))


def _in_order(method: Method, variants: Sequence[Problem]) -> Sequence[Problem]:
    if method.frame_use is FrameUse.IF_SHORT:
        return variants
    return sorted(variants, key=lambda problem: _is_unsuited(method, problem))


def _most_telling(method: Method, variants: Sequence[Problem]) -> Problem:
    """Return the variant that the method prefers, since its reason there is the one to report."""
    return min(variants, key=lambda problem: _is_unsuited(method, problem))


def _is_unsuited(method: Method, problem: Problem) -> bool:
    return problem.is_in_frame == (method.frame_use is FrameUse.LAST)


def _finished(representation: Representation, problem: Problem) -> Representation:
    """Add what was taken out of the problem, and check the size of each segment's tables."""
    gates = representation.gates
    entries = gates.couplings.entries_of_each()
    distinct = {s.generators.tobytes(): s.generators for s, _ in segments(gates.schedule.steps)}
    total = sum(int(entries[generators].sum()) for generators in distinct.values())
    if total > len(gates.couplings.row):
        check_entries(total, problem.max_dim, "With no repeat= to share them, the gates' tables")
    if (matrix := problem.combination) is not None:
        representation = representation.then(matrix.shape[0], LinearMap(matrix))
    return representation if problem.offset is None else representation.plus(problem.offset)


def _without_traceback(error: GsimError) -> GsimError:
    """Drop the traceback, which would keep the arrays of a failed set-up alive."""
    error.__context__ = None
    return error.with_traceback(None)
