"""The boundary between the two packages: `gsim_jax` takes nothing else from this one.

A `Request` crosses it one way, `select` chooses a method, and a `Representation` comes back. Each
module beside this one serves only some layers of `gsim_jax`, which docs/architecture.md lists.
"""

from .._base.arrays import Array
from .._base.checks import finite_array, whole_number
from .._base.errors import require, warn
from .._base.limits import MAX_DIM, check_entries, check_size
from .._ir import measurements, questions
from .._ir.problem import MethodOptions, Request
from .._ir.representation import Representation
from .._operators.operator import OperatorLike
from .._selection.attempts import Choice
from .._selection.explanation import Explanation
from .._states.base import state_list
from . import circuits, ir, kernels, lowering, paulis, public, starts, tools
from .announced import explain_request, select

# fmt: off
__all__ = [
    # What is asked, the choice of a method, and what the engine runs.
    "Request", "MethodOptions", "questions", "select", "Choice", "Explanation", "explain_request",
    "Representation", "measurements",
    # The same checks, limits and types on both sides.
    "Array", "OperatorLike", "MAX_DIM", "check_entries", "check_size", "finite_array", "require",
    "state_list", "warn", "whole_number",
    # The released names.
    "public",
    # For some layers only.
    "circuits", "ir", "kernels", "lowering", "paulis", "starts", "tools",
]
# fmt: on
