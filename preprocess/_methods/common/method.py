"""What a method offers to the choice among them."""

import enum
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from ..._base.arrays import Array
from ..._base.errors import GsimError
from .problem import Problem
from .representation import Representation

#: The letters of all Pauli errors.
ANY_NOISE = "XYZ"


class Plan(NamedTuple):
    """A method that fits a problem: its rough arithmetic for one layer, and how to set it up."""

    cost: float
    build: Callable[[], Representation]


class Role(enum.Enum):
    """When "auto" turns to a method."""

    #: At once, since its plan gives the cost before the work of setting up.
    KNOWN_COST = enum.auto()
    #: If the former are costly or do not fit, since it must grow a basis to learn its cost.
    GROWS_BASIS = enum.auto()
    #: Before a large basis is grown if the circuit is shallow, and otherwise last of all.
    FOLLOWS_GATES = enum.auto()
    #: It fits any small circuit. If its plan costs infinitely much, it is tried last of all.
    GENERAL = enum.auto()
    #: If nothing else fits, or if what fits would lose too many digits.
    LAST_RESORT = enum.auto()
    #: Never: it runs only when asked for by name.
    UNUSED = enum.auto()


@dataclass(frozen=True, kw_only=True)
class Method:
    """All that the choice knows of a method. Its functions raise GsimError where it cannot fit."""

    name: str
    #: For expectation values.
    plan: Callable[[Problem], Plan]
    #: The letters of the errors that it can carry. With none, it is never given a noisy problem.
    noise: str = ""

    role_without_noise: Role = Role.UNUSED
    role_with_noise: Role = Role.UNUSED
    #: A further condition for "auto" to try it. Where this fails, no reason is reported.
    worth_trying: Callable[[Problem], bool] | None = None

    #: Whether planning alone takes time that grows with the square of the qubits.
    plans_slowly: bool = False

    #: Whether its `plan` reads the problem's `projectors`. If not, it is never given any.
    takes_projectors: bool = False

    #: Whether it takes a circuit in one Pauli frame as well as in another.
    in_any_frame: bool = False
    #: Whether it rewrites the course. It then takes its favourite frame first, whatever the period.
    has_own_course: bool = False
    #: A sentence to add to its refusal, which takes a search that is made only if all else fails.
    advice: Callable[[Problem, GsimError], str | None] | None = None

    #: The other read-outs that it offers.
    probabilities: Callable[[Problem], Representation] | None = None
    amplitudes: Callable[[Problem], Representation] | None = None
    #: For a problem with a `question`.
    answer: Callable[[Problem], Plan] | None = None
    fisher: Callable[[Problem], Plan] | None = None
    heisenberg: Callable[[Problem], tuple[Representation, Array]] | None = None

    #: The factor by which its basis can magnify rounding, if it can.
    magnification: Callable[[Representation], float] | None = None

    def role(self, problem: Problem) -> Role:
        return self.role_with_noise if problem.noise else self.role_without_noise


def plane_cost(planes: float, columns: float) -> float:
    """A rough time for turning planes in every column. Few columns leave vector lanes idle."""
    return planes * max(columns, min(6 * columns, 16))


def finished_plan(representation: Representation) -> Plan:
    """The plan of a method that learns its cost only by doing its set-up."""
    cost = plane_cost(len(representation.couplings.row), representation.start.shape[2])
    return Plan(cost, lambda: representation)
