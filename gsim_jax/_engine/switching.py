"""Choose between the CPU kernel and XLA as late as possible.

Only when a call is compiled is it known over how many elements `vmap` maps it, on which device it
will run, and whether it is being exported. So each call is held in an operation that has both
versions. The kernel has the tangent of each call, and higher derivatives take XLA's version.
"""

import functools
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
    batch_size,
    default_platform,
    tangent_of,
    traced,
    with_fixed,
    zeros_of,
)
from gsim_jax._engine.jax_extensions.pytrees import PyTree
from gsim_jax._engine.jax_extensions.widening import in_float64
from gsim_jax._engine.sweeps import Sweeps

#: From this many element updates on, a call under `vmap` repays loading the kernel.
_BATCH_WORTHY = 400_000

_Result = TypeVar("_Result")


class SwitchingSweeps:
    """The `Sweeps` of XLA or of the kernel, whichever suits each call.

    `updates` is the work of one call without `vmap`. Each backend's sweeps are built when they are
    first needed. The kernel always works in float64, and with `widens` so does XLA, where it stands
    in for the kernel.
    """

    def __init__(
        self,
        xla: Callable[[], Sweeps],
        kernel: Callable[[], Sweeps],
        updates: float,
        widens: bool = False,
    ) -> None:
        self._xla = functools.cache(xla)
        self._kernel = functools.cache(kernel)
        self._updates = updates
        self._widens = widens
        self.forward = functools.partial(self._call, "forward")
        self.backward = functools.partial(self._call, "backward")
        self.final = functools.partial(self._call, "final")
        self.gradient = functools.partial(self._call, "gradient")
        self.value = functools.partial(self._call, "value")
        self.value_and_gradient = functools.partial(self._call, "value_and_gradient")

    def _call(self, name: str, *arguments: jax.Array) -> PyTree:
        def on_xla(*arguments: jax.Array) -> PyTree:
            sweep = getattr(self._xla(), name)
            needs_widening = self._widens and arguments[0].dtype == jnp.float32
            return (in_float64(sweep) if needs_widening else sweep)(*arguments)

        def on_kernel(*arguments: jax.Array) -> PyTree:
            return getattr(self._kernel(), name)(*arguments)

        return switch(on_xla, on_kernel, self._updates, *arguments, has_tangent=True)


def switch(
    on_xla: Callable[..., _Result],
    on_kernel: Callable[..., _Result],
    updates: float,
    *arguments: PyTree,
    has_tangent: bool = False,
) -> _Result:
    """Call one of two equivalent functions of PyTrees, and leave the choice to compile time.

    `on_kernel` runs if the host can be called, and `updates` times the size of any `vmap` is large.
    `has_tangent` tells that `jax.jvp` can differentiate it once.
    """
    trees = TreeAdapter(arguments)
    versions = (trees.flat(on_xla), trees.flat(on_kernel))
    operation = _Switch(*versions, updates, has_tangent, trees.leaves)
    return trees.result(operation(*trees.leaves))


class _Switch(Operation):
    """The operation behind `switch`. Only the version that is likely to run is traced at once."""

    def __init__(
        self,
        on_xla: FlatFunction,
        on_kernel: FlatFunction,
        updates: float,
        has_tangent: bool,
        arguments: Sequence[jax.Array],
    ) -> None:
        if updates >= _BATCH_WORTHY and default_platform() == "cpu":
            on_kernel, self.types = traced(on_kernel, arguments)
        else:
            on_xla, self.types = traced(on_xla, arguments)
        self._on_xla = on_xla
        self._on_kernel = on_kernel
        self._updates = updates
        self._has_tangent = has_tangent

    def implementation(self, has_host: bool) -> FlatFunction:
        return self._on_kernel if has_host and self._updates >= _BATCH_WORTHY else self._on_xla

    def jvp(
        self, arguments: Sequence[jax.Array], tangents: dict[int, jax.Array]
    ) -> ResultsAndTangents:
        if not self._has_tangent:
            return super().jvp(arguments, tangents)
        on_xla, on_kernel = (
            tangent_of(version, len(arguments), list(tangents))
            for version in (self._on_xla, self._on_kernel)
        )
        both = [*arguments, *tangents.values()]
        return self(*arguments), _Switch(on_xla, on_kernel, self._updates, False, both)(*both)

    def transpose(
        self,
        cotangents: list[jax.Array],
        known: dict[int, jax.Array],
        linear: dict[int, AbstractValue],
    ) -> dict[int, jax.Array]:
        """Only a third derivative transposes a tangent here, and leaves that to JAX."""
        function = with_fixed(self._on_xla, known, len(known | linear))
        _, pull_back = jax.vjp(function, *map(zeros_of, linear.values()))
        return dict(zip(linear, pull_back(cotangents)))

    def vmap(self, arguments: Sequence[jax.Array], axes: Axes) -> Sequence[jax.Array]:
        size = batch_size(arguments, axes)
        on_xla = jax.vmap(self._on_xla, axes)
        if not isinstance(size, int):  # only an exported program has symbolic sizes
            return on_xla(*arguments)
        updates = self._updates * max(size, 1)
        on_kernel = jax.vmap(self._on_kernel, axes)
        return _Switch(on_xla, on_kernel, updates, self._has_tangent, arguments)(*arguments)
