"""Translation symmetry in the adjoint picture: Pauli cycles, or patterns on a chain."""

from .._operators.symmetry import is_shift_invariant
from .._spaces.bases import cycle_space
from .._spaces.cycles import RingSpace
from .common.adjoint import adjoint_representation
from .common.method import Plan, finished_plan
from .common.problem import Problem


def plan(problem: Problem) -> Plan:
    space = cycle_space(problem.generators, problem.n, problem.max_dim)
    if isinstance(space, RingSpace):
        problem.require_one_symmetric_side(
            lambda state: state.is_shift_invariant,
            lambda o: is_shift_invariant(o, problem.n),
            "translation",
        )
    representation = adjoint_representation(space, problem)
    return finished_plan(representation)
