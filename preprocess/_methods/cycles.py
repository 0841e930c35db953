"""Translation-invariant circuits, in a basis of Pauli cycles.

A Pauli cycle is the sum of a string over all shifts around a ring (Bärligea, Sims-Goh and Kottmann,
arXiv:2604.16701). On an open chain, patterns of letters take that role. The basis is grown from the
observables by commutators with the generators, so on a ring it is up to n times smaller than that
of "strings". The observables evolve in the Heisenberg picture, or the states in the Schrödinger
picture if those are fewer.
"""

from .._ir.problem import Problem
from .._ir.questions import Expectations
from .._operators.symmetry import is_shift_invariant, on_ring
from .._spaces.bases import cycle_space
from .._spaces.cycles import RingSpace
from .common.adjoint import adjoint_representation
from .common.channels import require_symmetric_channels
from .common.structures import TRANSLATION
from .method import ANY_NOISE, Method, Plan, Role, finished_plan


def plan_expectations(problem: Problem) -> Plan:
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
    """Return whether the generators lie on a ring, which is where this method saves work.

    The ends of a chain break the symmetry, so its patterns are no fewer than its strings.
    """
    return on_ring(problem.generators, problem.n)


METHOD = Method(
    name="cycles",
    planners={Expectations: plan_expectations},
    structure=TRANSLATION,
    noise=ANY_NOISE,
    role=Role.BASIS,
    role_with_noise=Role.BASIS,
    worth_trying=_is_ring,
)
