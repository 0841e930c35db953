"""Refuse a second derivative that would lack a sum over devices.

Inside `jax.shard_map`, a tangent may vary along an axis where its array does not. JAX traces a
compiled function as if it did not, which gives the right tangent but a wrong derivative of that.
"""

from collections.abc import Sequence
from typing import TypeVar

import jax

from gsim_jax._engine.jax_extensions.meshes import varying_axes
from gsim_jax._engine.jax_extensions.primitives import (
    Axes,
    FlatFunction,
    Operation,
    ResultsAndTangents,
    batch_size,
    batched_in_front,
)
from gsim_jax._preprocess import GsimError

_Tree = TypeVar("_Tree")


def with_checked_tangents(arrays: _Tree) -> _Tree:
    """Return the same arrays, which raise under such a derivative."""
    if not jax.sharding.get_abstract_mesh().manual_axes:
        return arrays
    return jax.tree.map(lambda array: _Checked(array, is_last=False)(array)[0], arrays)


class _Checked(Operation):
    """The identity. With `is_last`, it has met such a tangent, and has no further derivative."""

    def __init__(self, array: jax.Array, is_last: bool) -> None:
        self.types = [jax.typeof(array)]
        self._is_last = is_last

    def implementation(self, has_host: bool) -> FlatFunction:
        return lambda array: [array]

    def jvp(
        self, arguments: Sequence[jax.Array], tangents: dict[int, jax.Array]
    ) -> ResultsAndTangents:
        if self._is_last:
            raise GsimError(
                "Inside jax.shard_map, a jax.jvp cannot be differentiated again if its tangent "
                "varies over the devices and its angles do not. Let the angles vary too, with "
                'jax.lax.pcast(theta, axis, to="varying").'
            )
        (array,), tangent = arguments, tangents[0]
        return _Checked(array, bool(varying_axes(tangent) - varying_axes(array)))(array), [tangent]

    def vmap(self, arguments: Sequence[jax.Array], axes: Axes) -> Sequence[jax.Array]:
        (array,) = batched_in_front(arguments, axes, batch_size(arguments, axes))
        return _Checked(array, self._is_last)(array)
