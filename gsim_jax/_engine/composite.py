"""Sweeps made of other sweeps: a sequence, and a loop."""

import jax

from gsim_jax._engine.jax_extensions.pytrees import PyTree
from gsim_jax._engine.sweeps import ArrayAndCotangent, Sweeps, TwoWaySweeps, Undone
from gsim_jax._preprocess import Representation


class SequentialSweeps(TwoWaySweeps):
    """Runs its members in order. `theta` has an entry for each of them.

    Only the first member meets the start array, so only it may skip that one's zeros.
    """

    def __init__(self, representation: Representation, members: list[Sweeps]) -> None:
        super().__init__(representation)
        self._members = members

    def forward(self, theta: PyTree, x: jax.Array) -> jax.Array:
        return self._after_first(theta, self._members[0].forward(theta[0], x))

    def final(self, theta: PyTree) -> jax.Array:
        return self._after_first(theta, self._members[0].final(theta[0]))

    def backward(self, theta: PyTree, x: jax.Array, y: jax.Array) -> Undone:
        later, x, y = self._back_to_first(theta, x, y)
        first, x, y = self._members[0].backward(theta[0], x, y)
        return (first, *later), x, y

    def gradient(self, theta: PyTree, x: jax.Array, y: jax.Array) -> PyTree:
        later, x, y = self._back_to_first(theta, x, y)
        return (self._members[0].gradient(theta[0], x, y), *later)

    def _after_first(self, theta: PyTree, x: jax.Array) -> jax.Array:
        for member, angles in zip(self._members[1:], theta[1:]):
            x = member.forward(angles, x)
        return x

    def _back_to_first(self, theta: PyTree, x: jax.Array, y: jax.Array) -> Undone:
        """Undo all members but the first."""
        gradients = []
        for member, angles in zip(self._members[:0:-1], theta[:0:-1]):
            gradient, x, y = member.backward(angles, x, y)
            gradients.append(gradient)
        return gradients[::-1], x, y


class RepeatedSweeps(TwoWaySweeps):
    """Runs its body in a loop. Every array of `theta` has a first axis of iterations."""

    def __init__(self, representation: Representation, body: Sweeps) -> None:
        super().__init__(representation)
        self._body = body

    def forward(self, theta: PyTree, x: jax.Array) -> jax.Array:
        final, _ = jax.lax.scan(lambda x, angles: (self._body.forward(angles, x), None), x, theta)
        return final

    def backward(self, theta: PyTree, x: jax.Array, y: jax.Array) -> Undone:
        def undo(arrays: ArrayAndCotangent, angles: PyTree) -> tuple[ArrayAndCotangent, PyTree]:
            gradient, x, y = self._body.backward(angles, *arrays)
            return (x, y), gradient

        (x, y), gradient = jax.lax.scan(undo, (x, y), theta, reverse=True)
        return gradient, x, y
