"""The quantum Fisher matrix as a function of the angles."""

from collections.abc import Sequence

import jax
import jax.numpy as jnp

from gsim_jax._circuits.angles import angles_of_gates, has_imports
from gsim_jax._circuits.outline import is_noisy
from gsim_jax._circuits.sequence import AnyCircuit, named_arrays
from gsim_jax._engine.jax_extensions.pytrees import PyTree
from gsim_jax._engine.simulator import check_options
from gsim_jax._functions.function import Batch, CircuitFunction, make_function, make_request
from gsim_jax._preprocess import (
    MAX_DIM,
    GsimError,
    State,
    check_entries,
    questions,
    select,
)


class FisherInformation(CircuitFunction):
    """The quantum Fisher matrix, as `fisher_information` returns it."""

    def __call__(self, theta: PyTree, batch: Batch | None = None) -> jax.Array:
        """Return the matrix F over the flattened `theta`, after any axis of states.

        For an imported circuit this is Jᵀ F J, with J the Jacobian of the gates' angles.
        """
        matrix = super().__call__(theta, batch)
        if not has_imports(self.circuit):
            return matrix
        arrays = [
            jnp.asarray(array, matrix.dtype).ravel()
            for array, _ in named_arrays(self.circuit, theta)
        ]
        jacobian = jax.jacfwd(lambda flat: angles_of_gates(self.circuit, flat))(
            jnp.concatenate(arrays)
        )
        return jnp.einsum("ai,...ab,bj->...ij", jacobian, matrix, jacobian, precision="highest")


def fisher_information(
    circuit: AnyCircuit,
    state: State | Sequence[State],
    *,
    method: str = "auto",
    diff: str = "reversible",
    backend: str = "auto",
    max_dim: int = MAX_DIM,
) -> FisherInformation:
    """Return the quantum Fisher matrix of a pure state, as a function of the angles.

    It is four times the Fubini-Study metric, over the flattened angles. Whatever `diff` and
    `backend` are, it runs on XLA and JAX differentiates it.
    """
    check_options(diff, backend)
    request = make_request(circuit, state, questions.FisherMatrix(), max_dim)
    for initial in request.states:
        if not initial.is_pure:
            raise GsimError(
                f"The Fisher matrix is that of a pure state, but {initial!r} is mixed. For the "
                "members of a mixture, pass them as a list."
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
