"""What a backend offers the rest of the engine."""

from typing import Protocol

import jax


class Sweeps(Protocol):
    """Passes through the layers whose angles are the rows of `theta`. None is differentiated."""

    def forward(self, theta: jax.Array, x: jax.Array) -> jax.Array:
        """The array x after all layers."""

    def backward(self, theta: jax.Array, x: jax.Array, y: jax.Array) -> tuple[jax.Array, jax.Array]:
        """The cotangents of theta and of the start, from the final array x and its cotangent y."""

    def final(self, theta: jax.Array) -> jax.Array:
        """`forward` from the representation's start, whose zeros may be skipped."""

    def gradient(self, theta: jax.Array, x: jax.Array, y: jax.Array) -> jax.Array:
        """The cotangent of theta alone, where x came from `final`."""

    def value(self, theta: jax.Array) -> jax.Array:
        """The read-out of `final` without its offset, where that `is_one_form`."""

    def value_and_gradient(self, theta: jax.Array) -> tuple[jax.Array, jax.Array]:
        """`value` with its gradient."""
