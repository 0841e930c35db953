"""Differentiable exponentials of linear maps, by series whose length depends on the norm.

JAX cannot transpose a loop whose length depends on a value. So a subclass states the derivative and
the transpose, in terms that are differentiable again.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import jax
from jax.core import AbstractValue

from gsim_jax._engine.jax_extensions.primitives import (
    Axes,
    FlatFunction,
    Operation,
    ResultsAndTangents,
    batch_size,
    batched_in_front,
)


class Exponential(ABC):
    """The map exp(A(z)) x, where A is linear in z and all A(z) commute.

    Any leading batch axes of z are also those of x. The `tables` define A, and are constants.
    """

    def apply(self, z: jax.Array, x: jax.Array, *tables: jax.Array) -> jax.Array:
        """Return exp(A(z)) x, differentiably in z and x."""
        return _Application(self, (jax.typeof(x),))(z, x, *tables)[0]

    @abstractmethod
    def evaluate(self, z: jax.Array, x: jax.Array, *tables: jax.Array) -> jax.Array:
        """Sum the series for exp(A(z)) x. JAX never differentiates this."""

    @abstractmethod
    def derivative(self, dz: jax.Array, result: jax.Array, *tables: jax.Array) -> jax.Array:
        """Return A(dz) times the result."""

    @abstractmethod
    def transposed(self, z: jax.Array, y: jax.Array, *tables: jax.Array) -> jax.Array:
        """Return exp(A(z))ᵀ y, by a call of `apply`."""


@dataclass(frozen=True, repr=False)
class _Application(Operation):
    exponential: Exponential
    types: Sequence[AbstractValue]

    def implementation(self, has_host: bool) -> FlatFunction:
        return lambda *arguments: [self.exponential.evaluate(*arguments)]

    def jvp(
        self, arguments: Sequence[jax.Array], tangents: dict[int, jax.Array]
    ) -> ResultsAndTangents:
        z, x, *tables = arguments
        result = self.exponential.apply(z, x, *tables)
        terms = [self.exponential.derivative(tangents[0], result, *tables)] if 0 in tangents else []
        terms += [self.exponential.apply(z, tangents[1], *tables)] if 1 in tangents else []
        return [result], [sum(terms[1:], terms[0])]

    def transpose(
        self,
        cotangents: list[jax.Array],
        known: dict[int, jax.Array],
        linear: dict[int, AbstractValue],
    ) -> dict[int, jax.Array]:
        z, *tables = known.values()
        return {1: self.exponential.transposed(z, cotangents[0], *tables)}

    def vmap(self, arguments: Sequence[jax.Array], axes: Axes) -> Sequence[jax.Array]:
        z, x = batched_in_front(arguments[:2], axes[:2], batch_size(arguments, axes))
        return [self.exponential.apply(z, x, *arguments[2:])]
