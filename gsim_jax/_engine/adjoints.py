"""Derivatives of every sweep in both modes, none of which stores anything per layer.

The tangent of a sweep is another sweep, in which each array carries its tangent along: a gate
G = exp(θ Φ) takes dx to G dx + dθ Φ G x. As the gates can be undone, the transpose of each such
tangent is again made of sweeps and their tangents. So all first and second derivatives run on the
backend of the sweeps themselves.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp

from gsim_jax._engine.jax_extensions.derivatives import with_derivatives
from gsim_jax._engine.jax_extensions.pytrees import PyTree
from gsim_jax._engine.sweeps import Sweeps, Undone

_Arguments = tuple[PyTree, ...]


class DifferentiableSweeps:
    """The same `Sweeps`, with derivatives that need only `jax.jvp` of the plain ones."""

    def __init__(self, sweeps: Sweeps) -> None:
        self._plain = sweeps

    def forward(self, theta: PyTree, x: jax.Array) -> jax.Array:
        """Only the final array is kept for the derivatives, since the next gates keep it too."""

        def saving(inputs: _Arguments, _: None) -> tuple[jax.Array, _Arguments]:
            final = self.forward(*inputs)
            return final, (inputs[0], final)

        def push(saved: _Arguments, tangents: _Arguments) -> jax.Array:
            theta, final = saved
            return self._tangent((theta, self.backward(theta, final, final)[1]), tangents)

        def pull(saved: _Arguments, cotangent: jax.Array) -> _Arguments:
            theta, final = saved
            gradient, _, before = self.backward(theta, final, cotangent)
            return gradient, before

        plain = self._plain.forward
        return with_derivatives(lambda own, _: plain(*own), saving, push, pull)((theta, x), None)

    def final(self, theta: PyTree) -> jax.Array:
        def pull(inputs: _Arguments, final: jax.Array, cotangent: jax.Array) -> _Arguments:
            return (self.gradient(inputs[0], final, cotangent),)

        return _differentiable(self._plain.final, pull, self._tangent)(theta)

    def backward(self, theta: PyTree, x: jax.Array, y: jax.Array) -> Undone:
        """With p and q the cotangents of the earlier x and y, those get the tangents q and -p.

        Pushed through the gates, these are the cotangents of the later y and, negated, x.
        """

        def pull(inputs: _Arguments, undone: Undone, cotangents: Undone) -> _Arguments:
            (_, x, y), (direction, p, q) = undone, cotangents
            dx = self._tangent((inputs[0], x), (direction, q))
            dy = self._tangent((inputs[0], y), (direction, -p))
            return jax.jvp(self.backward, inputs, (direction, dx, dy))[1][0], -dy, dx

        return _differentiable(self._plain.backward, pull)(theta, x, y)

    def gradient(self, theta: PyTree, x: jax.Array, y: jax.Array) -> PyTree:
        """Its transpose is that of `backward` for p = q = 0."""

        def pull(inputs: _Arguments, _: PyTree, direction: PyTree) -> _Arguments:
            before = self.backward(*inputs)[2]
            dx = self._tangent(inputs[:1], (direction,))
            dy = self._tangent((inputs[0], before), (direction, jnp.zeros_like(before)))
            return jax.jvp(self.gradient, inputs, (direction, dx, dy))[1], -dy, dx

        return _differentiable(self._plain.gradient, pull)(theta, x, y)

    def value(self, theta: PyTree) -> jax.Array:
        """The gradient is computed along with it, so no array is kept."""
        value = jax.custom_jvp(lambda theta: self._plain.value(theta))

        @value.defjvp
        def value_and_tangent(primals: _Arguments, tangents: _Arguments) -> _Arguments:
            result, gradient = self.value_and_gradient(*primals)
            products = jax.tree.map(lambda a, b: jnp.sum(a * b), gradient, *tangents)
            return result, jax.tree.reduce(jnp.add, products)

        return value(theta)

    def value_and_gradient(self, theta: PyTree) -> tuple[jax.Array, PyTree]:
        """The Hessian is symmetric, so the gradient's tangent is its own transpose."""

        def pull(inputs: _Arguments, results: _Arguments, cotangents: _Arguments) -> _Arguments:
            weight, direction = cotangents
            _, (_, curvature) = jax.jvp(self.value_and_gradient, inputs, (direction,))
            return (jax.tree.map(lambda a, b: weight * a + b, results[1], curvature),)

        return _differentiable(self._plain.value_and_gradient, pull)(theta)

    def _tangent(self, inputs: _Arguments, tangents: _Arguments) -> jax.Array:
        """Return the tangent of `forward` at (theta, x), or of `final` at (theta,)."""
        has_array = len(inputs) > 1
        plain = self._plain.forward if has_array else self._plain.final

        def tangent(inputs: _Arguments, tangents: _Arguments) -> jax.Array:
            return jax.jvp(plain, inputs, tangents)[1]

        def pull(both: _Arguments, moved: jax.Array, cotangent: jax.Array) -> _Arguments:
            """The cotangent of the tangents is a gradient, and that of the inputs its tangent."""
            inputs, tangents = both

            def gradient(theta: PyTree, final: jax.Array) -> _Arguments:
                if has_array:
                    return self.backward(theta, final, cotangent)[::2]
                return (self.gradient(theta, final, cotangent),)

            final = self.forward(*inputs) if has_array else self.final(*inputs)
            return jax.jvp(gradient, (inputs[0], final), (tangents[0], moved))[::-1]

        return _differentiable(tangent, pull)(inputs, tangents)


def _differentiable(
    function: Callable[..., PyTree],
    pull: Callable[[_Arguments, PyTree, PyTree], _Arguments],
    push: Callable[[_Arguments, _Arguments], PyTree] | None = None,
) -> Callable[..., PyTree]:
    """Give a function the derivatives `pull(arguments, result, cotangent)` and `push`.

    That takes the arguments and their tangents. By default it is `jax.jvp`.
    """

    def saving(arguments: _Arguments, _: None) -> tuple[PyTree, tuple[_Arguments, PyTree]]:
        result = call(*arguments)
        return result, (arguments, result)

    def tangent(saved: tuple[_Arguments, PyTree], tangents: _Arguments) -> PyTree:
        return push(saved[0], tangents) if push else jax.jvp(function, saved[0], tangents)[1]

    def call(*arguments: PyTree) -> PyTree:
        return with_derivatives(
            lambda arguments, _: function(*arguments),
            saving,
            tangent,
            lambda saved, cotangent: pull(*saved, cotangent),
        )(arguments, None)

    return call
