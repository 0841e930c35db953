"""The sizes of an operator's coefficients."""

from .operator import Operator
from .terms import IDENTITY

#: Smaller coefficients than this cost at most three digits of a result.
HUGE = 1e3


def identity_coefficient(operator: Operator) -> float:
    return operator.by_term.get(IDENTITY, 0.0).real


def largest_coefficient(operator: Operator) -> float:
    """Return the largest magnitude of a coefficient, leaving out that of the identity."""
    values = [value for key, value in operator.by_term.items() if key != IDENTITY]
    return max(map(abs, [*values, *operator.by_orbit.values()]), default=0.0)
