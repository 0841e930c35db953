"""The structures of a Hamiltonian that the methods can use, by name."""

import contextlib

from .._base.errors import GsimError
from .._operators.conservation import weight_leak
from .._operators.operator import Operator
from .._operators.symmetry import has_uniform_bulk, is_permutation_symmetric, is_shift_invariant
from .._operators.terms import strings
from .._spaces.modes import Modes


def symmetry_names(hamiltonian: Operator, n: int) -> list[str]:
    """Name the structures that the Hamiltonian has. One too large to test for is left out."""
    on_ring = is_shift_invariant(hamiltonian, n)
    tests = {
        "free fermions": lambda: Modes(strings(hamiltonian), n) is not None,
        "permutation": lambda: is_permutation_symmetric(hamiltonian, n),
        "translation": lambda: on_ring,
        "translation with open ends": lambda: not on_ring and has_uniform_bulk(hamiltonian, n),
        "Hamming weight": lambda: not weight_leak(hamiltonian),
    }
    names = []
    for name, test in tests.items():
        with contextlib.suppress(GsimError):
            if test():
                names.append(name)
    return names
