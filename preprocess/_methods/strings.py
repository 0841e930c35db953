"""Any circuit, in the basis of the Pauli strings that its generators reach from the observables.

The basis is closed under commutators with all generators, so it serves every depth. Its size is
polynomial in n where the dynamical Lie algebra is small and holds the observables' strings, and up
to 4^n otherwise. The observables evolve in the Heisenberg picture, or the states in the Schrödinger
picture if those are fewer. See Bärligea, Sims-Goh and Kottmann, arXiv:2604.16701.
"""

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

#: From a letter's packed code to its index in I, X, Y, Z.
_INDEX_OF_CODE = np.array([0, 1, 3, 2])


def plan_expectations(problem: Problem) -> Plan:
    representation = adjoint_representation(StringSpace(problem.n, problem.max_dim), problem)
    return finished_plan(representation)


def plan_evolved_observables(problem: Problem) -> Plan:
    """Propagate the observables on all the strings that they reach, whatever the state."""
    space = StringSpace(problem.n, problem.max_dim)
    couplings = grow_from_observables(space, problem)
    entries = space.size * max(problem.n, len(problem.observables))
    check_entries(entries, problem.max_dim, "The table of strings")
    observables = space.coordinates(problem.observables).toarray()
    start = np.ascontiguousarray(observables.T)[None]
    letters = _INDEX_OF_CODE[to_codes(space.strings, problem.n)] + 4 * np.arange(problem.n)
    measurement = Measurement(StringCoefficients(letters), space.size, len(observables))
    return finished_plan(
        represent(problem, space.size, couplings, start, measurement, is_heisenberg=True)
    )


METHOD = Method(
    name="strings",
    planners={Expectations: plan_expectations, EvolvedObservables: plan_evolved_observables},
    noise=ANY_NOISE,
    frame_use=FrameUse.IF_SHORT,
    role=Role.BASIS,
    role_with_noise=Role.BASIS,
)
