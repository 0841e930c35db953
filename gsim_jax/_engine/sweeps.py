"""What a backend offers the rest of the engine."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Protocol

import jax
import jax.numpy as jnp

from gsim_jax._engine.constants import start_like
from gsim_jax._engine.forms import measure_form
from gsim_jax._preprocess import Representation

#: Takes the angles of some gates and an array, and returns the array after those gates.
Evolve = Callable[[Any, jax.Array], jax.Array]
#: The cotangent of the angles, and the array and its cotangent before the gates.
Undone = tuple[Any, jax.Array, jax.Array]


class Sweeps(Protocol):
    """Passes through noiseless gates. None is differentiated.

    For one stretch, `theta` has a row for each layer. For several, it is a tree of such arrays.
    """

    def forward(self, theta: Any, x: jax.Array) -> jax.Array:
        """The array x after all gates."""

    def backward(self, theta: Any, x: jax.Array, y: jax.Array) -> Undone:
        """Undo the gates, from the final array x and its cotangent y."""

    def final(self, theta: Any) -> jax.Array:
        """`forward` from the representation's start, whose zeros may be skipped."""

    def gradient(self, theta: Any, x: jax.Array, y: jax.Array) -> Any:
        """The cotangent of theta alone, where x came from `final`."""

    def value(self, theta: Any) -> jax.Array:
        """The form of `final`, where that `is_one_form`."""

    def value_and_gradient(self, theta: Any) -> tuple[jax.Array, Any]:
        """`value` with its gradient."""


class TwoWaySweeps(ABC):
    """All `Sweeps` from the two that go forward and backward, with the read-out in JAX."""

    def __init__(self, representation: Representation) -> None:
        self._representation = representation

    @abstractmethod
    def forward(self, theta: Any, x: jax.Array) -> jax.Array: ...

    @abstractmethod
    def backward(self, theta: Any, x: jax.Array, y: jax.Array) -> Undone: ...

    def final(self, theta: Any) -> jax.Array:
        return self.forward(theta, start_like(self._representation, jax.tree.leaves(theta)[0]))

    def gradient(self, theta: Any, x: jax.Array, y: jax.Array) -> Any:
        return self.backward(theta, x, y)[0]

    def value(self, theta: Any) -> jax.Array:
        return self._read_out(self.final(theta))

    def value_and_gradient(self, theta: Any) -> tuple[jax.Array, Any]:
        final = self.final(theta)
        value, pull_back = jax.vjp(self._read_out, final)
        (cotangent,) = pull_back(jnp.ones_like(value))
        return value, self.gradient(theta, final, cotangent)

    def _read_out(self, x: jax.Array) -> jax.Array:
        return measure_form(self._representation, x, None)[0, 0]
