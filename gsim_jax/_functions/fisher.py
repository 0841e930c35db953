"""The quantum Fisher matrix as a function of the angles."""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp

from gsim_jax._circuits.angles import angles_of_gates, has_imports
from gsim_jax._circuits.outline import is_noisy
from gsim_jax._circuits.sequence import AnyCircuit, entries
from gsim_jax._engine.simulator import check_options
from gsim_jax._functions.function import CircuitFunction, make_function, make_request
from gsim_jax._preprocess import (
    MAX_DIM,
    GsimError,
    State,
    check_entries,
    questions,
    select,
)


class FisherInformation(CircuitFunction):
    """What `fisher_information` returns."""

    def __call__(self, theta: Any, batch: Any = None) -> jax.Array:
        """An imported circuit's matrix is over its parameters, by the chain rule."""
        matrix = super().__call__(theta, batch)
        if not has_imports(self.circuit):
            return matrix
        arrays = [jnp.asarray(own, matrix.dtype).ravel() for own, _ in entries(self.circuit, theta)]
        slopes = jax.jacfwd(lambda flat: angles_of_gates(self.circuit, flat))(
            jnp.concatenate(arrays)
        )
        return jnp.einsum("ai,...ab,bj->...ij", slopes, matrix, slopes, precision="highest")


def fisher_information(
    circuit: AnyCircuit,
    state: State | Sequence[State],
    *,
    method: str = "auto",
    diff: str = "reversible",
    backend: str = "auto",
    max_dim: int = MAX_DIM,
) -> FisherInformation:
    """The quantum Fisher matrix of a pure state, over the flattened angles.

    It is four times the Fubini-Study metric. Whatever `diff` and `backend` are, it runs on XLA
    and JAX differentiates it.
    """
    check_options(diff, backend)
    request = make_request(circuit, state, questions.FisherMatrix(), max_dim)
    for own in request.states:
        if not own.is_pure:
            raise GsimError(
                f"The Fisher matrix is that of a pure state, but {own!r} is mixed. For the members "
                "of a mixture, pass them as a list."
            )
    if is_noisy(circuit):
        raise GsimError("The Fisher matrix is that of a pure state; use a circuit without noise.")
    matrices = len(request.states) * request.outline.angles**2
    check_entries(matrices, request.max_dim, "The Fisher matrix")
    choice = select(request, method)
    function = make_function(FisherInformation, circuit, state, choice, diff, backend)
    assert function.simulator.fisher is not None
    check_entries(
        function.simulator.fisher.numbers_held, request.max_dim, "The state's derivatives"
    )
    return function
