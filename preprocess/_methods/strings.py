"""Any circuit in the adjoint picture: the Pauli strings that the observables reach."""

import numpy as np

from .._base.limits import check_entries
from .._base.packed import to_codes
from .._ir.measurements import Measurement, StringCoefficients
from .._ir.problem import Problem
from .._ir.questions import EvolvedObservables, Expectations
from .._spaces.strings import StringSpace
from .common.adjoint import adjoint_representation, grow_from_observables
from .common.assembly import represent
from .method import ANY_NOISE, FrameUse, Method, Plan, Role, finished_plan

#: From a letter's packed code to its place in I, X, Y, Z.
_PLACE_OF_CODE = np.array([0, 1, 3, 2])


def plan(problem: Problem) -> Plan:
    representation = adjoint_representation(StringSpace(problem.n, problem.max_dim), problem)
    return finished_plan(representation)


def evolved_observables(problem: Problem) -> Plan:
    """Propagate the observables on all the strings that they reach, whatever the state."""
    space = StringSpace(problem.n, problem.max_dim)
    couplings = grow_from_observables(space, problem)
    entries = space.size * max(problem.n, len(problem.observables))
    check_entries(entries, problem.max_dim, "The table of strings")
    observables = space.coordinates(problem.observables).toarray()
    start = np.ascontiguousarray(observables.T)[None]
    letters = _PLACE_OF_CODE[to_codes(space.strings, problem.n)] + 4 * np.arange(problem.n)
    measurement = Measurement(StringCoefficients(letters), space.size, len(observables))
    return finished_plan(
        represent(problem, space.size, couplings, start, measurement, is_heisenberg=True)
    )


METHOD = Method(
    name="strings",
    planners={Expectations: plan, EvolvedObservables: evolved_observables},
    noise=ANY_NOISE,
    frame_use=FrameUse.IF_SHORT,
    role=Role.BASIS,
    role_with_noise=Role.BASIS,
)
