"""Any circuit in the adjoint picture: the Pauli strings that the observables reach."""

import numpy as np
import scipy.sparse as sp

from .._base.arrays import Array
from .._base.limits import check_entries
from .._base.packed import to_codes
from .._spaces.strings import StringSpace
from .common.adjoint import adjoint_representation, grow_from_observables
from .common.method import ANY_NOISE, Method, Plan, Role, finished_plan
from .common.problem import Problem
from .common.representation import Representation

#: From a letter's packed code to its place in I, X, Y, Z.
_PLACE_OF_CODE = np.array([0, 1, 3, 2])


def plan(problem: Problem) -> Plan:
    representation = adjoint_representation(StringSpace(problem.n, problem.max_dim), problem)
    return finished_plan(representation)


def heisenberg(problem: Problem) -> tuple[Representation, Array]:
    """The evolved observables themselves, one output for each string, whatever the state.

    The table gives each string's letter on qubit q as 4 q + (0, 1, 2 or 3 for I, X, Y or Z).
    """
    space = StringSpace(problem.n, problem.max_dim)
    couplings = grow_from_observables(space, problem)
    entries = space.size * max(problem.n, len(problem.observables))
    check_entries(entries, problem.max_dim, "The table of strings")
    observables = space.coordinates(problem.observables).toarray()
    representation = Representation(
        method=METHOD.name,
        dim=space.size,
        couplings=couplings,
        start=np.ascontiguousarray(observables.T)[None],
        backwards=True,
        matrix=sp.eye_array(space.size, format="csr"),
    )
    letters = _PLACE_OF_CODE[to_codes(space.strings, problem.n)]
    return representation, letters + 4 * np.arange(problem.n)


METHOD = Method(
    name="strings",
    plan=plan,
    noise=ANY_NOISE,
    role_without_noise=Role.GROWS_BASIS,
    role_with_noise=Role.GROWS_BASIS,
    in_any_frame=True,
    heisenberg=heisenberg,
)
