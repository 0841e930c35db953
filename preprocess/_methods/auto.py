"""The search that "auto" makes for the cheapest method that fits a problem."""

import functools
import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

from .._base.errors import GsimError, TooLargeError
from .._courses.course import runs_of_each
from .._operators.terms import expanded_size
from .attempts import explained, plan_any
from .common.method import Method, Plan, Role
from .common.problem import Problem
from .common.representation import Representation

#: A layer this cheap is lost in the cost of a call, so nothing cheaper is looked for.
_NEGLIGIBLE_COST = 10_000
#: To rival a plan of known cost, a basis is given up unless that cost is this many times the
#: number of the operators' strings, and this many times the number of its own elements.
_COST_PER_STRING = 16
_COST_PER_ELEMENT = 32
_MAX_RIVAL_DIM = 50_000
#: The same against the state vector, which a tiny basis may always rival.
_COST_PER_GENERAL_ELEMENT = 128
_TINY_BASIS = 1024
#: Up to this depth a circuit is shallow, and only so small a basis is tried before its light cone.
_SHALLOW = 100
_SMALL_BASIS = 4096
#: To rival a method with structure, a light cone needs this many qubits, and so many for each
#: unit of depth.
_WIDE = 512
_QUBITS_PER_DEPTH = 12


def cheapest(problems: Sequence[Problem], methods: Collection[Method]) -> Representation:
    """Try the methods in rounds, those with a symmetry first. An error gives the reason of each."""
    search = _Search(problems, methods)
    rounds = (_when_wide, _with_structure, _for_any_circuit, _with_large_basis, _last_resort, _rest)
    for next_round in rounds:
        next_round(search)
        if (representation := search.build_cheapest()) is not None:
            return representation
    raise search.refusal()


def _when_wide(search: "_Search") -> None:
    """A light cone grows with the qubits, and free fermions with their square, in planning too."""
    n = search.problem.n
    if n < _WIDE or not 1 <= search.depth <= min(_SHALLOW, n / _QUBITS_PER_DEPTH):
        return
    search.plan_all(Role.KNOWN_COST, only_quick=True)
    terms = sum(map(len, search.problem.generators))
    if search.cost > _NEGLIGIBLE_COST:
        search.plan_all(Role.FOLLOWS_GATES, cost_to_beat=min(search.cost, 4 * terms * n))
    if not any(method.name in search.plans for method in search.candidates(Role.FOLLOWS_GATES)):
        search.plans.clear()


def _with_structure(search: "_Search") -> None:
    """The methods that know their cost, and whatever may beat the best of them."""
    search.plan_all(Role.KNOWN_COST)
    if not search.plans:
        return
    search.grow_small_rival()
    if search.cost > _NEGLIGIBLE_COST:
        search.plan_all(Role.GENERAL, cost_to_beat=search.cost)


def _for_any_circuit(search: "_Search") -> None:
    """The state vector, against a light cone or a basis. A large basis is slow to give up."""
    search.plan_all(Role.GENERAL)
    general = {
        name: Plan(cost + _NEGLIGIBLE_COST, build) for name, (cost, build) in search.plans.items()
    }
    search.plans |= general  # among negligible costs, a basis is the first choice
    rivalling = max(search.cost / _COST_PER_GENERAL_ELEMENT, _TINY_BASIS)
    limit = int(min(rivalling, search.problem.max_dim))
    if search.depth <= _SHALLOW:
        search.grow_basis(min(limit, _SMALL_BASIS))
        if search.cost > _NEGLIGIBLE_COST:
            search.plan_all(Role.FOLLOWS_GATES, cost_to_beat=search.cost)
    if search.plans.keys() == general.keys():
        search.grow_basis(limit)


def _with_large_basis(search: "_Search") -> None:
    search.grow_basis(search.problem.max_dim)


def _last_resort(search: "_Search") -> None:
    search.plan_all(Role.LAST_RESORT)


def _rest(search: "_Search") -> None:
    search.plan_all(Role.FOLLOWS_GATES)
    search.plans = {name: plan._replace(cost=0.0) for name, plan in search.plans.items()}


class _Search:
    """The plans that wait to be built, and the reasons of the methods that refused, by name."""

    def __init__(self, problems: Sequence[Problem], methods: Collection[Method]) -> None:
        self.problems = problems
        self.problem = problems[0]
        self.methods = methods
        self.plans: dict[str, Plan] = {}
        self.reasons: dict[str, GsimError] = {}
        #: The limits under which each method has refused: max_dim, and the cost to beat.
        self._refused: set[tuple[str, int, float]] = set()

    @property
    def cost(self) -> float:
        return min((plan.cost for plan in self.plans.values()), default=math.inf)

    @functools.cached_property
    def depth(self) -> float:
        """The letters of gates that meet a qubit, on average, in the reading with the fewest."""
        return min(map(_depth_of, self.problems))

    def plan_all(
        self, role: Role, cost_to_beat: float = math.inf, only_quick: bool = False
    ) -> None:
        problems = [replace(problem, cost_to_beat=cost_to_beat) for problem in self.problems]
        for method in self.candidates(role):
            if not (only_quick and method.plans_slowly):
                self._plan(method, problems)

    def grow_basis(self, max_dim: int) -> None:
        """Try the methods that grow a basis, until one fits or passes the limit.

        Each one's basis is no smaller than the one before, so it would pass the limit as well.
        """
        limited = [replace(problem, max_dim=max_dim) for problem in self.problems]
        for method in self.candidates(Role.GROWS_BASIS):
            self._plan(method, limited)
            if method.name in self.plans or self._is_too_large(method.name):
                return

    def grow_small_rival(self) -> None:
        """If the plans so far are costly, look for a basis so small that it may beat them."""
        cost = self.cost
        if cost <= _NEGLIGIBLE_COST:
            return
        operators = self.problem.generators + self.problem.observables
        if sum(map(expanded_size, operators)) >= cost / _COST_PER_STRING:
            return
        self.grow_basis(min(int(cost / _COST_PER_ELEMENT), self.problem.max_dim, _MAX_RIVAL_DIM))
        # A method that is tried only on a condition is listed where it refuses the full limit.
        for method in self.methods:
            if method.role(self.problem) is Role.GROWS_BASIS and method.worth_trying:
                self.reasons.pop(method.name, None)

    def build_cheapest(self) -> Representation | None:
        """Build the waiting plans in order of cost, until one succeeds. Infinite ones wait."""
        for name in sorted(self.plans, key=lambda name: self.plans[name].cost):
            if self.plans[name].cost == math.inf:
                break
            try:
                return self.plans.pop(name).build()
            except GsimError as error:
                self.reasons[name] = error
        return None

    def refusal(self) -> GsimError:
        """All reasons in one error. Limits come first, since the user can raise those."""
        names = sorted(self.reasons, key=lambda name: not self._is_too_large(name))
        methods = {method.name: method for method in self.methods}
        lines = [
            f"  {name}: {explained(methods[name], self.problems, self.reasons[name])}"
            for name in names
        ]
        kind = type(self.reasons[names[0]])
        return kind("\n".join(["No exact method fits this problem.", *lines]))

    def candidates(self, role: Role) -> Iterator[Method]:
        for method in self.methods:
            if method.role(self.problem) is not role:
                continue
            if method.worth_trying is None or any(map(method.worth_trying, self.problems)):
                yield method

    def _plan(self, method: Method, problems: Sequence[Problem]) -> None:
        attempt = (method.name, problems[0].max_dim, problems[0].cost_to_beat)
        if attempt in self._refused and method.name in self.reasons:
            return
        try:
            self.plans[method.name] = plan_any(method, problems)
        except GsimError as error:
            self.reasons[method.name] = error
            self._refused.add(attempt)

    def _is_too_large(self, name: str) -> bool:
        return isinstance(self.reasons[name], TooLargeError)


def _depth_of(problem: Problem) -> float:
    """An orbit reaches every qubit at once."""
    if any(operator.by_orbit for operator in problem.generators + problem.observables):
        return math.inf
    runs = runs_of_each(problem.course.steps, len(problem.generators))
    letters = [
        sum((x | z | c).bit_count() for x, z, c in own.by_term) for own in problem.generators
    ]
    return float(runs @ letters) / problem.n
