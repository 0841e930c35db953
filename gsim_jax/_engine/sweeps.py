"""The interface that a backend offers the rest of the engine.

A sweep takes the array x, of shape (blocks, rows, columns), through noiseless gates. A backward
sweep undoes them on x and on its cotangent y. On the way, each gate exp(θ Φ) contributes y · Φ x to
the gradient by its angle.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Protocol

import jax
import jax.numpy as jnp

from gsim_jax._engine.constants import start_like
from gsim_jax._engine.forms import measure_form
from gsim_jax._engine.jax_extensions.pytrees import PyTree
from gsim_jax._preprocess import Representation

#: Takes the angles of some gates and an array, and returns the array after those gates.
Evolve = Callable[[PyTree, jax.Array], jax.Array]
#: What a backward sweep carries from gate to gate.
ArrayAndCotangent = tuple[jax.Array, jax.Array]
#: The cotangent of the angles, and the array and its cotangent before the gates.
Undone = tuple[PyTree, jax.Array, jax.Array]


class Sweeps(Protocol):
    """The sweeps through some noiseless gates. `reversible` builds derivatives from them.

    For one segment, `theta` has the shape (layers, gates). For several, it is a tree of such
    arrays.
    """

    def forward(self, theta: PyTree, x: jax.Array) -> jax.Array:
        """Return the array x after all gates."""

    def backward(self, theta: PyTree, x: jax.Array, y: jax.Array) -> Undone:
        """Undo the gates, from the final array x and its cotangent y."""

    def final(self, theta: PyTree) -> jax.Array:
        """Return `forward` of the representation's start array, whose zeros may be skipped."""

    def gradient(self, theta: PyTree, x: jax.Array, y: jax.Array) -> PyTree:
        """Return only the cotangent of theta, for an x that came from `final`."""

    def value(self, theta: PyTree) -> jax.Array:
        """Return the form of `final` as a scalar. The representation must pass `is_one_form`."""

    def value_and_gradient(self, theta: PyTree) -> tuple[jax.Array, PyTree]:
        """Return `value` and its gradient by theta."""


class TwoWaySweeps(ABC):
    """Derives all `Sweeps` from `forward` and `backward`, with the measurement in plain JAX."""

    def __init__(self, representation: Representation) -> None:
        self._representation = representation

    @abstractmethod
    def forward(self, theta: PyTree, x: jax.Array) -> jax.Array: ...

    @abstractmethod
    def backward(self, theta: PyTree, x: jax.Array, y: jax.Array) -> Undone: ...

    def final(self, theta: PyTree) -> jax.Array:
        return self.forward(theta, start_like(self._representation, jax.tree.leaves(theta)[0]))

    def gradient(self, theta: PyTree, x: jax.Array, y: jax.Array) -> PyTree:
        return self.backward(theta, x, y)[0]

    def value(self, theta: PyTree) -> jax.Array:
        return self._measure(self.final(theta))

    def value_and_gradient(self, theta: PyTree) -> tuple[jax.Array, PyTree]:
        final = self.final(theta)
        value, pull_back = jax.vjp(self._measure, final)
        (cotangent,) = pull_back(jnp.ones_like(value))
        return value, self.gradient(theta, final, cotangent)

    def _measure(self, x: jax.Array) -> jax.Array:
        return measure_form(self._representation, x, None)[0, 0]
