"""Show how a method is chosen for a circuit."""

from collections.abc import Sequence

from gsim_jax._circuits.sequence import AnyCircuit
from gsim_jax._functions.expectation import expectation_request
from gsim_jax._preprocess import MAX_DIM, Explanation, OperatorLike, State, explain_request


def explain(
    circuit: AnyCircuit,
    state: State | Sequence[State],
    observable: OperatorLike,
    *,
    max_dim: int = MAX_DIM,
) -> Explanation:
    """Report which method `expectation` would choose for these arguments, and why.

    It sets up every method, so it takes longer than `expectation` does. A circuit that no
    method fits is no error here.

    Args:
        circuit: A circuit, a sequence or an imported circuit.
        state: The initial state, or a list of states.
        observable: A Hermitian operator, or a list of them.
        max_dim: The limit on the size of a method's basis.

    Returns:
        An object that prints as a table. Its `method` is the name that "auto" chooses, or None.
        `methods[name]` has `fits`, `dim`, `cost` and `reason`. `structure` lists what was found in
        the generators, and `advice` lists what to try if no method fits.
    """
    return explain_request(expectation_request(circuit, state, observable, max_dim))
