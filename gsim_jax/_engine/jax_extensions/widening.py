"""Running a function of float32 arrays in float64, even while JAX has float64 switched off.

`jax.enable_x64` alone is not enough: `grad` and `vmap` rewrite a traced function after that block
has ended, and then mix the two precisions. So the function is held in an operation whose rules each
switch float64 on again. Only float32 crosses its boundary.
"""

from collections.abc import Callable, Sequence
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax.core import AbstractValue

from gsim_jax._engine.jax_extensions.primitives import (
    Axes,
    FlatFunction,
    Operation,
    ResultsAndTangents,
    TreeAdapter,
    default_platform,
    tangent_of,
    traced,
    with_fixed,
    zeros_of,
)
from gsim_jax._engine.jax_extensions.pytrees import PyTree

_Result = TypeVar("_Result")


def has_float64() -> bool:
    return default_platform() in ("cpu", "gpu", "cuda", "rocm")


def in_float64(function: Callable[..., _Result]) -> Callable[..., _Result]:
    """Wrap a function so that it gets float64 arguments, and its results are rounded to float32."""

    def rounded(*args: PyTree) -> _Result:
        results = function(*jax.tree.map(_widen, args))
        return jax.tree.map(lambda result: result.astype(jnp.float32), results)

    @jax.jit
    def run(*args: PyTree) -> _Result:
        if jax.config.jax_enable_x64:  # type: ignore[attr-defined]
            return rounded(*args)
        trees = TreeAdapter(args)
        return trees.result(_call(trees.flat(rounded), trees.leaves))

    return run


def _widen(array: jax.Array) -> jax.Array:
    return array.astype(jnp.float64) if jnp.issubdtype(array.dtype, jnp.floating) else array


def _call(function: FlatFunction, arguments: Sequence[jax.Array]) -> list[jax.Array]:
    return _InFloat64(function, arguments)(*arguments)


class _InFloat64(Operation):
    """The function, traced with float64 switched on."""

    def __init__(self, function: FlatFunction, arguments: Sequence[jax.Array]) -> None:
        with jax.enable_x64(True):
            self._function, self.types = traced(function, arguments)

    def is_float64_inside(self) -> bool:
        return True

    def implementation(self, has_host: bool) -> FlatFunction:
        return self._function

    def jvp(
        self, arguments: Sequence[jax.Array], tangents: dict[int, jax.Array]
    ) -> ResultsAndTangents:
        """The derivative is another call in float64, on the arguments and their tangents."""
        derivative = tangent_of(self._function, len(arguments), list(tangents))
        return self(*arguments), _call(derivative, [*arguments, *tangents.values()])

    def transpose(
        self,
        cotangents: list[jax.Array],
        known: dict[int, jax.Array],
        linear: dict[int, AbstractValue],
    ) -> dict[int, jax.Array]:
        """The transpose is another call in float64, on the known arguments and the cotangents."""

        def transposed(*values: jax.Array) -> Sequence[jax.Array]:
            function = with_fixed(self._function, dict(zip(known, values)), len(known | linear))
            examples = map(zeros_of, linear.values())
            return jax.linear_transpose(function, *examples)(list(values[len(known) :]))

        return dict(zip(linear, _call(transposed, [*known.values(), *cotangents])))

    def vmap(self, arguments: Sequence[jax.Array], axes: Axes) -> Sequence[jax.Array]:
        return _call(jax.vmap(self._function, axes), arguments)
