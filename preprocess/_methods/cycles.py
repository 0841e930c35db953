"""Translation symmetry in the adjoint picture: Pauli cycles, or patterns on a chain."""

from .._ir.problem import Problem
from .._ir.questions import Expectations
from .._operators.symmetry import is_shift_invariant, on_ring
from .._spaces.bases import cycle_space
from .._spaces.cycles import RingSpace
from .common.adjoint import adjoint_representation
from .common.channels import require_symmetric_channels
from .common.structures import TRANSLATION
from .method import ANY_NOISE, Method, Plan, Role, finished_plan


def plan(problem: Problem) -> Plan:
    space = cycle_space(problem.generators, problem.n, problem.max_dim, names=problem.names)
    if isinstance(space, RingSpace):
        require_symmetric_channels(problem, "translation")
        problem.require_one_symmetric_side(
            lambda state: state.is_shift_invariant,
            lambda observable: is_shift_invariant(observable, problem.n),
            "translation",
        )
    representation = adjoint_representation(space, problem)
    return finished_plan(representation)


def _is_ring(problem: Problem) -> bool:
    """The ends of a chain break the symmetry, so its patterns are no fewer than its strings."""
    return on_ring(problem.generators, problem.n)


METHOD = Method(
    name="cycles",
    planners={Expectations: plan},
    structure=TRANSLATION,
    noise=ANY_NOISE,
    role=Role.BASIS,
    role_with_noise=Role.BASIS,
    worth_trying=_is_ring,
)
