"""Small circuits run on XLA, until `vmap` brings so many samples that the kernel is faster.

The size of a batch shows only after the function was traced. So each call is held in a primitive,
which counts the work through every `vmap`, and chooses when it is compiled.
"""

import functools
from collections.abc import Callable
from typing import Any

import jax
from jax.extend.core import ClosedJaxpr, Primitive, jaxpr_as_fun
from jax.interpreters import ad, batching, mlir

from gsim_jax._engine.sweeps import Sweeps

#: From this many element updates on, a batch repays loading the kernel.
_BATCH_WORTHY = 400_000

_switch = Primitive("gsim_switch")
_switch.multiple_results = True


class SwitchingSweeps:
    """The `Sweeps` of XLA or of the kernel, for a layer of so many element updates."""

    def __init__(self, xla: Sweeps, kernel: Sweeps, updates_of_layer: int) -> None:
        self._updates_of_layer = updates_of_layer
        self.forward = functools.partial(self._call, xla.forward, kernel.forward)
        self.backward = functools.partial(self._call, xla.backward, kernel.backward)
        self.final = functools.partial(self._call, xla.final, kernel.final)
        self.gradient = functools.partial(self._call, xla.gradient, kernel.gradient)
        self.value = functools.partial(self._call, xla.value, kernel.value)
        self.value_and_gradient = functools.partial(
            self._call, xla.value_and_gradient, kernel.value_and_gradient
        )

    def _call(
        self, on_xla: Callable[..., Any], on_kernel: Callable[..., Any], *arguments: jax.Array
    ) -> Any:
        layers = len(arguments[0])
        body, shapes = jax.make_jaxpr(on_xla, return_shape=True)(*arguments)
        results = _switch.bind(
            *arguments,
            body=body,
            kernel=lambda *args: jax.tree.leaves(on_kernel(*args)),
            updates=layers * self._updates_of_layer,
        )
        return jax.tree.unflatten(jax.tree.structure(shapes), results)


def _batch(
    args: Any, axes: Any, body: ClosedJaxpr, kernel: Callable[..., Any], updates: int
) -> tuple[Any, list[int]]:
    size = next(arg.shape[axis] for arg, axis in zip(args, axes) if axis is not None)
    results = _switch.bind(
        *args,
        body=jax.make_jaxpr(jax.vmap(jaxpr_as_fun(body), tuple(axes)))(*args),
        kernel=jax.vmap(kernel, tuple(axes)),
        updates=updates * size if isinstance(size, int) else 0,
    )
    return results, [0] * len(results)


def _lower(
    context: Any, *args: Any, body: ClosedJaxpr, kernel: Callable[..., Any], updates: int
) -> Any:
    """An exported program must do without the host."""
    module = context.module_context
    has_host = tuple(module.platforms) == ("cpu",) and not module.lowering_parameters.for_export
    chosen = kernel if has_host and updates >= _BATCH_WORTHY else jaxpr_as_fun(body)
    return mlir.lower_fun(chosen, multiple_results=True)(context, *args)


def _differentiate(primals: Any, tangents: Any, body: ClosedJaxpr, **_: Any) -> tuple[Any, Any]:
    """Second derivatives need a sweep that JAX can look into."""
    return jax.jvp(jaxpr_as_fun(body), list(primals), list(map(ad.instantiate_zeros, tangents)))


def _evaluate(*args: Any, body: ClosedJaxpr, **_: Any) -> Any:
    return jaxpr_as_fun(body)(*args)


_switch.def_impl(_evaluate)
_switch.def_abstract_eval(lambda *args, body, **_: body.out_avals)
mlir.register_lowering(_switch, _lower)
ad.primitive_jvps[_switch] = _differentiate
batching.primitive_batchers[_switch] = _batch
