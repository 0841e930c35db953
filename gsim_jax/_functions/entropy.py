"""The entropy of some qubits as a function of the angles."""

from collections.abc import Iterable, Sequence

import jax

from gsim_jax._circuits.sequence import AnyCircuit
from gsim_jax._engine.simulator import check_options
from gsim_jax._functions.function import CircuitFunction, make_function, make_request, qubit_list
from gsim_jax._preprocess import (
    MAX_DIM,
    GsimError,
    State,
    measurements,
    questions,
    select,
    state_list,
    tools,
    warn,
)

#: A larger error than this, from one eigenvalue that rounding hides, earns a warning.
_WARN_AT = 1e-10
_MAX_ORDER = 1e9


class Entropy(CircuitFunction):
    """The entropy of some qubits, as `entropy` returns it."""

    def _finish(self, table: jax.Array, angles: tuple[jax.Array, ...]) -> jax.Array:
        return table[:, 0]


def entropy(
    circuit: AnyCircuit,
    state: State | Sequence[State],
    qubits: Iterable[int],
    order: float = 1,
    *,
    method: str = "auto",
    diff: str = "reversible",
    backend: str = "auto",
    max_dim: int = MAX_DIM,
) -> Entropy:
    """Return the entropy of these qubits in nats, as a function of the angles.

    It is von Neumann's at order 1, and otherwise Rényi's.
    """
    check_options(diff, backend)
    value = tools.as_scalar(order)
    if not isinstance(value, float) or not 0 < value <= _MAX_ORDER:
        raise GsimError(
            f"order must be a positive number up to {_MAX_ORDER:g}, such as 1 or 2, not {order!r}."
        )
    states = state_list(state)
    n = states[0].n_qubits
    question = questions.entropy_of(qubit_list(qubits, n), n, value)
    choice = select(make_request(circuit, states, question, max_dim), method)
    measurement = choice.representation.measurement
    _warn_of_low_order((measurement.first, *measurement.steps)[-1], question.order)
    return make_function(Entropy, circuit, state, choice, diff, backend)


def _warn_of_low_order(last_step: object, order: float) -> None:
    """Warn if an eigenvalue λ that is lost in rounding could matter, through λ^order."""
    uses_singular_values = isinstance(last_step, measurements.ModeEntropy | measurements.Schmidt)
    least = (
        measurements.LEAST_SINGULAR_VALUE**2
        if uses_singular_values
        else measurements.LEAST_EIGENVALUE
    )
    if least**order > _WARN_AT:
        warn(
            f"Eigenvalues below {least:.0e} are lost in rounding, and at order {order:g} each "
            f"could add {least**order:.0e}. A higher order has no such error."
        )
