"""Run a layer on the kernel with its collective rotations merged.

Their Euler angles are computed on the host, since XLA would take a second to compile the formulas.
"""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np

from gsim_jax._engine.cpu.euler import gate_gradient, merged_angles, merged_tangent
from gsim_jax._engine.cpu.sweeps import ThreadedSweeps
from gsim_jax._engine.jax_extensions.callbacks import call_host, with_tangents
from gsim_jax._engine.jax_extensions.pytrees import PyTree
from gsim_jax._engine.jax_extensions.widening import in_float64
from gsim_jax._engine.sweeps import Undone
from gsim_jax._preprocess import Array, Representation, lowering

#: An analytic f has f(x + i h dx) = f(x) + i h df, with no error in float64 if h is this small.
_IMAGINARY_STEP = 2.0**-200


class MergedSweeps:
    """The `Sweeps` of `MergedGates`, by the gates' own angles, with tangents under `jax.jvp`.

    All calls work in float64: Euler angles are not small, and a large spin magnifies their error.
    """

    def __init__(self, representation: Representation, merged: lowering.MergedGates) -> None:
        self._merged = merged
        self._sweeps = ThreadedSweeps(representation, merged.program)

    def forward(self, theta: jax.Array, x: jax.Array) -> jax.Array:
        return self._without_gradient(self._sweeps.forward, theta, x)

    def backward(self, theta: jax.Array, x: jax.Array, y: jax.Array) -> Undone:
        return self._with_gradient(self._sweeps.backward, theta, x, y)

    def final(self, theta: jax.Array) -> jax.Array:
        return self._without_gradient(self._sweeps.final, theta)

    def gradient(self, theta: jax.Array, x: jax.Array, y: jax.Array) -> jax.Array:
        return self._with_gradient(lambda *own: [self._sweeps.gradient(*own)], theta, x, y)[0]

    def value(self, theta: jax.Array) -> jax.Array:
        return self._without_gradient(self._sweeps.value, theta)

    def value_and_gradient(self, theta: jax.Array) -> tuple[jax.Array, jax.Array]:
        swapped = self._with_gradient(lambda own: self._sweeps.value_and_gradient(own)[::-1], theta)
        return swapped[::-1]

    def _without_gradient(self, sweep: Callable[..., jax.Array], *arguments: jax.Array) -> PyTree:
        return _widened(lambda theta, *arrays: sweep(self._angles(theta), *arrays), *arguments)

    def _with_gradient(self, sweep: Callable[..., PyTree], *arguments: jax.Array) -> PyTree:
        """Call a sweep whose first result is the gradient, and apply the chain rule to that."""

        def call(theta: jax.Array, *arrays: jax.Array) -> PyTree:
            angles = self._angles(theta)
            gradient, *others = sweep(angles, *arrays)
            chain_rule = with_tangents(functools.partial(_on_host, self._chain_rule, theta.shape))
            return *chain_rule(theta, angles, gradient), *others

        return _widened(call, *arguments)

    def _angles(self, theta: jax.Array) -> jax.Array:
        """Return the merged angles. At a pole they are a choice, which their tangent must share."""
        merged = self._merged
        shape = merged.shape_of_angles(*theta.shape)

        @jax.custom_jvp
        def angles(theta: jax.Array) -> jax.Array:
            return _on_host(functools.partial(merged_angles, merged), shape, theta)[0]

        @angles.defjvp
        def with_tangent(
            primals: tuple[jax.Array], tangents: tuple[jax.Array]
        ) -> tuple[jax.Array, jax.Array]:
            result = angles(*primals)
            push = functools.partial(merged_tangent, merged)
            return result, _on_host(push, shape, *primals, result, *tangents)[0]

        return angles(theta)

    def _chain_rule(self, *arrays: Array) -> Array:
        """Return `gate_gradient` of three arrays, or its tangent if theirs follow them."""
        primals, tangents = arrays[:3], arrays[3:]
        if not tangents:
            return gate_gradient(self._merged, *primals)
        moved = (x + 1j * _IMAGINARY_STEP * dx for x, dx in zip(primals, tangents))
        return gate_gradient(self._merged, *moved).imag / _IMAGINARY_STEP


def _on_host(
    function: Callable[..., Array], shape: tuple[int, ...], *arguments: jax.Array
) -> list[jax.Array]:
    """Call a NumPy function with one result of this shape. `vmap` gives all arrays leading axes."""

    def fill(results: list[Array], arrays: list[Array]) -> None:
        if results[0].size:
            with np.errstate(all="ignore"):  # an infinite angle gives NaN, as it does elsewhere
                results[0][...] = function(*arrays)

    result = jax.ShapeDtypeStruct(shape, arguments[0].dtype)
    return call_host(fill, [result], list(arguments), "broadcast_all")


def _widened(function: Callable[..., PyTree], *arguments: jax.Array) -> PyTree:
    return (in_float64(function) if arguments[0].dtype == jnp.float32 else function)(*arguments)
