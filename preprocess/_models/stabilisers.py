"""Stabiliser states from signed Pauli strings as users write them."""

from collections.abc import Iterable

from .._base.errors import GsimError
from .._base.packed import anticommuting_sets, pack, set_bits
from .._formats.operators import hermitian_list
from .._operators.operator import Operator, OperatorLike, qubit_count
from .._operators.products import PhasedString
from .._operators.terms import brief, is_plain
from .._states.base import State
from .._states.constructors import state_size
from .._states.stabiliser import stabiliser_state


def stabilizer(strings: Iterable[OperatorLike], n: int | None = None) -> State:
    """Return the state that these commuting, signed strings fix.

    If they fix a subspace, it is the maximally mixed state on that.
    """
    operators = hermitian_list(strings, "stabiliser")
    if not operators and n is None:
        raise GsimError("With no stabilisers, give n, the number of qubits.")
    n = state_size(qubit_count(operators, n))
    signed = [_signed_string(number, operator) for number, operator in enumerate(operators)]
    packed = pack((string[:2] for string in signed), n)
    for first, anticommuting in enumerate(anticommuting_sets(packed, packed)):
        if anticommuting:
            second = next(set_bits(anticommuting))
            raise GsimError(
                f"Stabilisers {first} and {second}, {brief(operators[first])} and "
                f"{brief(operators[second])}, anticommute, so no state has both. Leave one out."
            )
    return stabiliser_state(signed, n)


def _signed_string(number: int, operator: Operator) -> PhasedString:
    """Return ± a Pauli string as (x, z, power of i), or raise GsimError for any other operator."""
    if is_plain(operator) and len(operator) == 1:
        ((x, z, _), value), *_ = operator.by_term.items()
        if value in (1, -1):
            return x, z, 1 - int(value.real)
    raise GsimError(
        f"Stabiliser {number}, {brief(operator)}, must be one Pauli string with the coefficient "
        '1 or -1, such as "-X0 Z1".'
    )
