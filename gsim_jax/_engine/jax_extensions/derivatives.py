"""Functions with their own derivatives in both directions.

`jax.custom_vjp` rules out forward mode, and `jax.custom_jvp` would have JAX transpose the tangent's
computation step by step. Here the tangent is one linear operation whose transpose is given.
"""

from collections.abc import Callable, Sequence
from typing import TypeVar

import jax
from jax.core import AbstractValue

from gsim_jax._engine.jax_extensions.primitives import (
    Axes,
    FlatFunction,
    Operation,
    batch_size,
    batched_in_front,
    traced,
)

_Input = TypeVar("_Input")
_Fixed = TypeVar("_Fixed")
_Saved = TypeVar("_Saved")


def with_derivatives(
    function: Callable[[_Input, _Fixed], jax.Array],
    forward: Callable[[_Input, _Fixed], tuple[jax.Array, _Saved]],
    push: Callable[[_Saved, _Input], jax.Array],
    pull: Callable[[_Saved, jax.Array], _Input],
) -> Callable[[_Input, _Fixed], jax.Array]:
    """Return `function(x, fixed)`, made differentiable in x by these rules.

    Both arguments are PyTrees, and the result is an array. `forward(x, fixed)` gives the result and
    what to save. `push(saved, dx)` gives the result's tangent, and `pull(saved, cotangent)` the
    cotangent of x.
    """

    @jax.custom_jvp
    def differentiable(x: _Input, fixed: _Fixed) -> jax.Array:
        return function(x, fixed)

    @differentiable.defjvp
    def result_and_tangent(
        primals: tuple[_Input, _Fixed], tangents: tuple[_Input, _Fixed]
    ) -> tuple[jax.Array, jax.Array]:
        result, saved = forward(*primals)
        kept, kept_structure = jax.tree.flatten(saved)
        varying, structure = jax.tree.flatten(tangents[0])
        count = 1 + len(kept)

        def flat_push(*leaves: jax.Array) -> list[jax.Array]:
            saved = jax.tree.unflatten(kept_structure, leaves[1:count])
            return [push(saved, jax.tree.unflatten(structure, leaves[count:]))]

        def flat_pull(*leaves: jax.Array) -> list[jax.Array]:
            saved = jax.tree.unflatten(kept_structure, leaves[1:count])
            return jax.tree.leaves(pull(saved, leaves[count]))

        operation = _Tangent(flat_push, flat_pull, count, [jax.typeof(result)])
        return result, operation(result, *kept, *varying)[0]

    return differentiable


class _Tangent(Operation):
    """The linear map `push`, whose transpose is `pull`.

    Its first `count` arguments are the result and what was saved. It is linear in the others.
    """

    def __init__(
        self, push: FlatFunction, pull: FlatFunction, count: int, types: Sequence[AbstractValue]
    ) -> None:
        self._push = push
        self._pull = pull
        self._count = count
        self.types = types

    def implementation(self, has_host: bool) -> FlatFunction:
        return self._push

    def transpose(
        self,
        cotangents: list[jax.Array],
        known: dict[int, jax.Array],
        linear: dict[int, AbstractValue],
    ) -> dict[int, jax.Array]:
        found = self._pull(*(known[k] for k in range(self._count)), *cotangents)
        return dict(enumerate(found, self._count))

    def vmap(self, arguments: Sequence[jax.Array], axes: Axes) -> Sequence[jax.Array]:
        """The result and the tangents always get the mapped axis, and what was saved need not."""
        count, size = self._count, batch_size(arguments, axes)
        (result,) = batched_in_front(arguments[:1], axes[:1], size)
        tangents = batched_in_front(arguments[count:], axes[count:], size)
        arguments = [result, *arguments[1:count], *tangents]
        axes = (0, *axes[1:count], *[0] * len(tangents))
        _, types = traced(jax.vmap(lambda result, *_: [result], axes), arguments)
        pull = jax.vmap(self._pull, (*axes[:count], 0))
        return _Tangent(jax.vmap(self._push, axes), pull, count, types)(*arguments)
