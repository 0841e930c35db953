"""Exponentials of linear maps whose series take as many steps as their size needs.

JAX cannot transpose a loop whose length depends on a value. So the derivative and the transpose are
stated, in terms that hold to every order.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import jax

from gsim_jax._engine.jax_extensions.primitives import (
    Axes,
    Flat,
    Operation,
    batch_size,
    batched_in_front,
)


class Exponential(ABC):
    """exp(A(z)) x, where A is linear in z and all A(z) commute. Leading axes of z lead x too.

    The tables that follow z and x define A. They are constants.
    """

    def apply(self, z: jax.Array, x: jax.Array, *tables: jax.Array) -> jax.Array:
        return _Application(self, (jax.typeof(x),))(z, x, *tables)[0]

    @abstractmethod
    def evaluate(self, z: jax.Array, x: jax.Array, *tables: jax.Array) -> jax.Array:
        """The series itself."""

    @abstractmethod
    def derivative(self, dz: jax.Array, result: jax.Array, *tables: jax.Array) -> jax.Array:
        """A(dz) times the result."""

    @abstractmethod
    def transposed(self, z: jax.Array, y: jax.Array, *tables: jax.Array) -> jax.Array:
        """exp(A(z))ᵀ y, by some `apply`."""


@dataclass(frozen=True, repr=False)
class _Application(Operation):
    exponential: Exponential
    types: Sequence[Any]

    def implementation(self, has_host: bool) -> Flat:
        return lambda *arguments: [self.exponential.evaluate(*arguments)]

    def jvp(self, arguments: Sequence[jax.Array], tangents: dict[int, jax.Array]) -> Any:
        z, x, *tables = arguments
        result = self.exponential.apply(z, x, *tables)
        terms = [self.exponential.derivative(tangents[0], result, *tables)] if 0 in tangents else []
        terms += [self.exponential.apply(z, tangents[1], *tables)] if 1 in tangents else []
        return [result], [sum(terms[1:], terms[0])]

    def transpose(
        self, cotangents: list[jax.Array], known: dict[int, jax.Array], linear: dict[int, Any]
    ) -> dict[int, jax.Array]:
        z, *tables = known.values()
        return {1: self.exponential.transposed(z, cotangents[0], *tables)}

    def vmap(self, arguments: Sequence[jax.Array], axes: Axes) -> Sequence[jax.Array]:
        z, x = batched_in_front(arguments[:2], axes[:2], batch_size(arguments, axes))
        return [self.exponential.apply(z, x, *arguments[2:])]
