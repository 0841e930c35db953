"""Correlation matrices as functions of the angles."""

import itertools
from collections.abc import Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp

from gsim_jax._circuits.circuit import Circuit
from gsim_jax._engine.simulator import check_options
from gsim_jax._functions.function import (
    CircuitFunction,
    function_fields,
    make_problem,
    observable_list,
)
from gsim_jax._preprocess import (
    MAX_DIM,
    State,
    check_entries,
    check_size,
    hermitian_part,
    represent,
)


class Correlations(CircuitFunction):
    """What `correlations` returns."""

    count: int = eqx.field(static=True)

    def _finish(self, table: jax.Array, theta: jax.Array) -> jax.Array:
        # The real parts fill the upper triangle, and the imaginary parts the lower one.
        square = table.reshape(-1, self.count, self.count)
        real, imaginary = jnp.triu(square), jnp.tril(square, -1)
        return jax.lax.complex(real + jnp.triu(square, 1).mT, imaginary.mT - imaginary)


def correlations(
    circuit: Circuit,
    state: State | Sequence[State],
    observables: Sequence[Any],
    *,
    method: str = "auto",
    diff: str = "reversible",
    backend: str = "auto",
    max_dim: int = MAX_DIM,
) -> Correlations:
    """The complex Hermitian matrix <A_i A_j> as a function of the angles."""
    check_options(diff, backend)
    factors = observable_list(observables)
    max_dim = make_problem(circuit, state, factors, max_dim).max_dim
    check_size(len(factors) ** 2, max(max_dim, MAX_DIM), "The correlations would have {} entries")
    check_entries(sum(map(len, factors)) ** 2 // 2, max_dim, "The products of the observables")
    parts = {}
    for i, j in itertools.combinations_with_replacement(range(len(factors)), 2):
        product = factors[i] @ factors[j]
        parts[j, i], parts[i, j] = hermitian_part(-1j * product), hermitian_part(product)
    problem = make_problem(circuit, state, [parts[key] for key in sorted(parts)], max_dim)
    return Correlations(
        *function_fields(circuit, state, represent(problem, method), diff, backend), len(factors)
    )
