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
_Output = TypeVar("_Output")


def with_derivatives(
    function: Callable[[_Input, _Fixed], _Output],
    forward: Callable[[_Input, _Fixed], tuple[_Output, _Saved]],
    push: Callable[[_Saved, _Input], _Output],
    pull: Callable[[_Saved, _Output], _Input],
) -> Callable[[_Input, _Fixed], _Output]:
    """Return `function(x, fixed)`, made differentiable in x by these rules.

    Both arguments and the result are PyTrees. `forward(x, fixed)` gives the result and
    what to save. `push(saved, dx)` gives the result's tangent, and `pull(saved, cotangent)` the
    cotangent of x.
    """

    @jax.custom_jvp
    def differentiable(x: _Input, fixed: _Fixed) -> _Output:
        return function(x, fixed)

    @differentiable.defjvp
    def result_and_tangent(
        primals: tuple[_Input, _Fixed], tangents: tuple[_Input, _Fixed]
    ) -> tuple[_Output, _Output]:
        result, saved = forward(*primals)
        results, result_structure = jax.tree.flatten(result)
        kept, kept_structure = jax.tree.flatten(saved)
        varying, structure = jax.tree.flatten(tangents[0])
        outputs, count = len(results), len(results) + len(kept)

        def flat_push(*leaves: jax.Array) -> list[jax.Array]:
            saved = jax.tree.unflatten(kept_structure, leaves[outputs:count])
            return jax.tree.leaves(push(saved, jax.tree.unflatten(structure, leaves[count:])))

        def flat_pull(*leaves: jax.Array) -> list[jax.Array]:
            saved = jax.tree.unflatten(kept_structure, leaves[outputs:count])
            return jax.tree.leaves(
                pull(saved, jax.tree.unflatten(result_structure, leaves[count:]))
            )

        operation = _Tangent(flat_push, flat_pull, count, list(map(jax.typeof, results)))
        return result, jax.tree.unflatten(result_structure, operation(*results, *kept, *varying))

    return differentiable


class _Tangent(Operation):
    """The linear map `push`, whose transpose is `pull`.

    Its first `count` arguments are the results and what was saved. It is linear in the others.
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
        """The results and the tangents always get the mapped axis, and what was saved need not."""
        count, outputs, size = self._count, len(self.types), batch_size(arguments, axes)
        results = batched_in_front(arguments[:outputs], axes[:outputs], size)
        tangents = batched_in_front(arguments[count:], axes[count:], size)
        arguments = [*results, *arguments[outputs:count], *tangents]
        axes = (*[0] * outputs, *axes[outputs:count], *[0] * len(tangents))
        _, types = traced(jax.vmap(lambda *own: own[:outputs], axes), arguments)
        pull = jax.vmap(self._pull, (*axes[:count], *[0] * outputs))
        return _Tangent(jax.vmap(self._push, axes), pull, count, types)(*arguments)
