"""The symmetries that methods need of each generator."""

from collections.abc import Callable

from ..._operators.conservation import weight_leak
from ..._operators.operator import Operator
from ..._operators.symmetry import is_permutation_symmetric, is_shift_invariant
from ..method import Structure


def _of_each(name: str, has_it: Callable[[Operator, int], bool]) -> Structure:
    """Return the structure for which each generator must pass `has_it(generator, n)`."""
    return Structure(
        name,
        lambda problem: (
            index
            for index, generator in enumerate(problem.generators)
            if not has_it(generator, problem.n)
        ),
    )


HAMMING_WEIGHT = _of_each(
    "a conserved Hamming weight", lambda generator, _: not weight_leak(generator)
)
PERMUTATION = _of_each("permutation symmetry", is_permutation_symmetric)._replace(
    is_shared_by=lambda state: state.is_symmetric
)
TRANSLATION = _of_each("translation symmetry", is_shift_invariant)._replace(
    is_shared_by=lambda state: state.is_shift_invariant
)
