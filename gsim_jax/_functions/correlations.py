"""Correlation matrices as functions of the angles."""

import itertools
from collections.abc import Sequence

import equinox as eqx
import jax
import jax.numpy as jnp

from gsim_jax._circuits.sequence import AnyCircuit
from gsim_jax._engine.simulator import check_options
from gsim_jax._functions.function import (
    CircuitFunction,
    make_function,
    make_request,
    observable_list,
)
from gsim_jax._preprocess import (
    MAX_DIM,
    Operator,
    OperatorLike,
    State,
    check_entries,
    check_size,
    paulis,
    questions,
    select,
)


class Correlations(CircuitFunction):
    """The matrix <A_i A_j> of `count` observables, as `correlations` returns it."""

    count: int = eqx.field(static=True)

    def _finish(self, table: jax.Array, angles: tuple[jax.Array, ...]) -> jax.Array:
        """Assemble matrices (states, count, count) from the means of `_hermitian_parts`."""
        square = table.reshape(-1, self.count, self.count)
        upper = jnp.triu(square)
        lower = jnp.tril(square, -1)
        real = upper + jnp.triu(square, 1).mT
        imaginary = lower.mT - lower
        return jax.lax.complex(real, imaginary)


def correlations(
    circuit: AnyCircuit,
    state: State | Sequence[State],
    observables: Sequence[OperatorLike],
    *,
    method: str = "auto",
    diff: str = "reversible",
    backend: str = "auto",
    max_dim: int = MAX_DIM,
) -> Correlations:
    """Return the complex Hermitian matrix <A_i A_j> as a function of the angles."""
    check_options(diff, backend)
    factors = observable_list(observables)
    # Check the arguments and the sizes before any product is formed.
    request = make_request(circuit, state, questions.Expectations(factors), max_dim)
    max_dim = request.max_dim
    check_size(len(factors) ** 2, max(max_dim, MAX_DIM), "The correlations would have {} entries")
    terms = sum(map(len, factors))
    check_entries(terms**2 // 2, max_dim, "The products of the observables")
    products = questions.Expectations(_hermitian_parts(factors))
    choice = select(request._replace(question=products), method)
    return make_function(Correlations, circuit, state, choice, diff, backend, count=len(factors))


def _hermitian_parts(factors: list[Operator]) -> list[Operator]:
    """List a square matrix of observables, row by row, whose means determine <A_i A_j>.

    For i <= j, entry (i, j) is the real part of A_i A_j. For i < j, (j, i) is its imaginary part.
    """
    square = {}
    for i, j in itertools.combinations_with_replacement(range(len(factors)), 2):
        product = factors[i] @ factors[j]
        square[i, j] = paulis.hermitian_part(product)
        if i < j:
            square[j, i] = paulis.hermitian_part(-1j * product)
    return [square[index] for index in sorted(square)]
