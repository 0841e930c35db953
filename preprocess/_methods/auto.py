"""The search that "auto" makes for the cheapest method that fits a problem."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

from .._base.errors import GsimError, TooLargeError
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


def cheapest(problems: Sequence[Problem], methods: Collection[Method]) -> Representation:
    """Try the methods role by role. If none fits, the error gives the reason of each."""
    search = _Search(problems, methods)

    search.plan_all(Role.KNOWN_COST)
    search.grow_small_rival()
    representation = search.build_cheapest()

    if representation is None:
        search.grow_basis(problems[0].max_dim)
        representation = search.build_cheapest()

    if representation is None:
        search.plan_all(Role.LAST_RESORT)
        representation = search.build_cheapest()

    if representation is None:
        raise search.refusal()
    return representation


class _Search:
    """The plans that wait to be built, and the reasons of the methods that refused, by name."""

    def __init__(self, problems: Sequence[Problem], methods: Collection[Method]) -> None:
        self.problems = problems
        self.problem = problems[0]
        self.methods = methods
        self.plans: dict[str, Plan] = {}
        self.reasons: dict[str, GsimError] = {}

    def plan_all(self, role: Role) -> None:
        for method in self._candidates(role):
            self._plan(method, self.problems)

    def grow_basis(self, max_dim: int) -> None:
        """Try the methods that grow a basis, until one fits or passes the limit.

        Each one's basis is no smaller than the one before, so it would pass the limit as well.
        """
        limited = [replace(problem, max_dim=max_dim) for problem in self.problems]
        for method in self._candidates(Role.GROWS_BASIS):
            self._plan(method, limited)
            if method.name in self.plans or self._is_too_large(method.name):
                return

    def grow_small_rival(self) -> None:
        """If the plans so far are costly, look for a basis so small that it may beat them."""
        cost = min((plan.cost for plan in self.plans.values()), default=0.0)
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
        """Build the waiting plans in order of cost, until one succeeds."""
        for name in sorted(self.plans, key=lambda name: self.plans[name].cost):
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

    def _candidates(self, role: Role) -> Iterator[Method]:
        for method in self.methods:
            if method.role(self.problem) is not role:
                continue
            if method.worth_trying is None or any(map(method.worth_trying, self.problems)):
                yield method

    def _plan(self, method: Method, problems: Sequence[Problem]) -> None:
        try:
            self.plans[method.name] = plan_any(method, problems)
        except GsimError as error:
            self.reasons[method.name] = error

    def _is_too_large(self, name: str) -> bool:
        return isinstance(self.reasons[name], TooLargeError)
