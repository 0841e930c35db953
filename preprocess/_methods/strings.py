"""Any circuit in the adjoint picture: the Pauli strings that the observables reach."""

import numpy as np
import scipy.sparse as sp

from .._base.arrays import Array
from .._base.limits import check_entries
from .._base.packed import to_codes
from .._spaces.strings import StringSpace
from .common.adjoint import adjoint_representation, grow_from_observables
from .common.method import Plan, finished_plan
from .common.problem import Problem
from .common.representation import Representation


def plan(problem: Problem) -> Plan:
    representation = adjoint_representation(StringSpace(problem.n, problem.max_dim), problem)
    return finished_plan(representation)


def heisenberg(problem: Problem) -> tuple[Representation, Array]:
    """The evolved observables themselves, one output for each string, whatever the state.

    The table gives each string's letter on qubit q as 4 q + (0, 1, 2 or 3 for I, X, Y or Z).
    """
    space = StringSpace(problem.n, problem.max_dim)
    couplings = grow_from_observables(space, problem)
    check_entries(
        space.size * max(problem.n, len(problem.observables)),
        problem.max_dim,
        "The table of strings",
    )
    start = np.ascontiguousarray(space.coordinates(problem.observables).toarray().T)[None]
    letters = np.array([0, 1, 3, 2])[to_codes(space.strings, problem.n)] + 4 * np.arange(problem.n)
    return Representation(
        "strings", space.size, couplings, start, True, sp.eye_array(space.size, format="csr")
    ), letters
