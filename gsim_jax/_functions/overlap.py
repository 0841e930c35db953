"""The overlap with a target state as a function of the angles."""

from collections.abc import Sequence

import equinox as eqx
import jax

from gsim_jax._circuits.sequence import AnyCircuit
from gsim_jax._engine.simulator import check_options
from gsim_jax._functions.function import CircuitFunction, make_function, make_request
from gsim_jax._preprocess import (
    MAX_DIM,
    GsimError,
    State,
    questions,
    select,
    state_list,
)


class Overlaps(CircuitFunction):
    """The overlaps with target states, as `overlap` returns them."""

    many_targets: bool = eqx.field(static=True)

    def _finish(self, table: jax.Array, angles: tuple[jax.Array, ...]) -> jax.Array:
        return table if self.many_targets else table[:, 0]


def overlap(
    circuit: AnyCircuit,
    state: State | Sequence[State],
    target: State | Sequence[State],
    *,
    method: str = "auto",
    diff: str = "reversible",
    backend: str = "auto",
    max_dim: int = MAX_DIM,
) -> Overlaps:
    """Return tr(ρ σ) of the final state ρ and the target σ, as a function of the angles.

    This is their fidelity, if either is pure. A list of states and a list of targets each add an
    output axis, states first.
    """
    check_options(diff, backend)
    targets = state_list(target)
    request = make_request(circuit, state, questions.TargetOverlaps(targets), max_dim)
    if targets[0].n_qubits != request.n:
        raise GsimError(
            f"The target has {targets[0].n_qubits} qubits, but the state has {request.n}. "
            "Give both the same size."
        )
    choice = select(request, method)
    many = not isinstance(target, State)
    return make_function(Overlaps, circuit, state, choice, diff, backend, many_targets=many)
