"""What a method offers: a plan for each kind of question that it can answer."""

import enum
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from .._base.errors import GsimError
from .._circuit.schedule import run_counts
from .._ir.problem import Problem
from .._ir.questions import Question
from .._ir.representation import Representation
from .._states.base import State
from .._states.mixture import Mixture
from .._states.product import Product
from .._states.tensor import Tensor

#: The letters of all Pauli errors.
ANY_NOISE = "XYZ"
#: A mean that needs a Pfaffian, or a pass through amplitudes, takes up to this many times longer.
_SLOW_MEAN = 2000


class Plan(NamedTuple):
    """How to set a method up for one problem, and roughly what one layer will then cost.

    The unit of cost is one Givens rotation of one column among many. The cost is infinite where
    only the set-up can tell whether the method fits.
    """

    cost: float
    build: Callable[[], Representation]
    #: What the measurement costs once, beside all layers, where that may be the larger part.
    measuring: float = 0.0


#: It raises GsimError, and so may the plan's `build`, if the method does not fit the problem.
Planner: TypeAlias = Callable[[Problem], Plan]


class Role(enum.Enum):
    """How much work it takes to learn a method's cost, which decides when "auto" asks for it."""

    #: The cost follows from a quick test of a symmetry.
    SYMMETRY = enum.auto()
    #: The cost follows from a search for modes, whose time grows with the square of the qubits.
    FREE_FERMIONS = enum.auto()
    #: The cost is known only once the whole basis has been grown from the observables.
    BASIS = enum.auto()
    #: The same, but the basis grows with the depth.
    LIGHT_CONE = enum.auto()
    #: It fits any circuit on few enough qubits.
    STATE_VECTOR = enum.auto()
    #: It is asked only if nothing else fits, or if what fits would lose too many digits.
    LAST_RESORT = enum.auto()


class FrameUse(enum.Enum):
    """Whether a method is tried first with the circuit's Clifford gates in a frame, or as gates."""

    #: A frame hides a symmetry of the qubits more often than it shows one.
    LAST = enum.auto()
    #: The frame comes first unless it needs a loop to be unrolled far.
    IF_SHORT = enum.auto()
    #: The method unrolls or cuts the loops anyway.
    FIRST = enum.auto()


class Structure(NamedTuple):
    """What a method needs of the generators, for `gs.explain` and for refusals."""

    name: str
    #: Yields the indices of generators without which the others would have the structure. It
    #: raises GsimError if they are too large to test.
    misfits: Callable[[Problem], Iterator[int]]
    #: For a symmetry that either the states or the observables must share, whether a state does.
    is_shared_by: Callable[[State], bool] = lambda state: True


@dataclass(frozen=True, kw_only=True, eq=False)
class Method:
    """All that the choice knows of a method."""

    name: str
    planners: Mapping[type[Question], Planner]
    structure: Structure | None = None
    #: The letters of the errors that it can carry. With none, it is never given a noisy problem.
    noise: str = ""
    frame_use: FrameUse = FrameUse.LAST
    #: With no role, it runs only when the user names it.
    role: Role | None = None
    role_with_noise: Role | None = None
    #: A further condition for "auto" to try it.
    worth_trying: Callable[[Problem], bool] = lambda problem: True

    def answers(self, question: Question) -> bool:
        return type(question) in self.planners

    def plan(self, problem: Problem) -> Plan:
        """Plan the problem's question, which must be one that the method `answers`."""
        if problem.noise and not self.noise:
            raise GsimError('It cannot carry noise; "lightcone" and "strings" carry any.')
        return self.planners[type(problem.question)](problem)


def givens_cost(rotations: float, columns: float) -> float:
    """Return the cost of Givens rotations on every column. Few columns leave vector lanes idle."""
    return rotations * max(columns, min(6 * columns, 16))


def cost_of_means(states: Sequence[State]) -> float:
    """Return what one string's means in these states take to find, in those of a product state."""
    total = 0.0
    for state in states:
        if isinstance(state, Mixture):
            total += cost_of_means([member for _, member in state.members()])
        elif isinstance(state, Tensor):
            total += max(cost_of_means([factor]) for factor, _ in state.placed)
        elif isinstance(state, Product) or state.is_stabiliser or state.is_symmetric:
            total += 1
        else:
            total += min(2**state.n_qubits, _SLOW_MEAN)
    return total


def layer_count(problem: Problem) -> float:
    """Return how often a generator's gate runs, on average. It is at least one."""
    runs = run_counts(problem.schedule.steps, len(problem.generators))
    return max(runs.sum() / max(np.count_nonzero(runs), 1), 1.0)


def finished_plan(representation: Representation) -> Plan:
    """Return the plan of a method that learns its cost only by doing its set-up."""
    cost = givens_cost(len(representation.gates.couplings.row), representation.start.shape[2])
    return Plan(cost, lambda: representation)
