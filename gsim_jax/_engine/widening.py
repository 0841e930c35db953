"""Running a function of float32 arrays in float64, even while JAX has float64 switched off.

`jax.enable_x64` alone is not enough: `grad` and `vmap` rewrite a traced function after that block
has ended, and then mix the two precisions. So the function is held in a primitive whose rules each
switch float64 on again. Only float32 crosses its boundary.
"""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax.extend.core import ClosedJaxpr, Primitive, jaxpr_as_fun
from jax.interpreters import ad, batching, mlir

_call = Primitive("gsim_float64")
_call.multiple_results = True


def in_float64(function: Callable[..., jax.Array]) -> Callable[..., jax.Array]:
    """`function` with its real arguments widened, and its real result rounded once to float32."""

    def rounded(*args: Any) -> jax.Array:
        return function(*jax.tree.map(_widen, args)).astype(jnp.float32)

    @jax.jit
    def run(*args: Any) -> jax.Array:
        if jax.config.jax_enable_x64:  # type: ignore[attr-defined]
            return rounded(*args)
        leaves, tree = jax.tree.flatten(args)
        return _bind(lambda *flat: [rounded(*jax.tree.unflatten(tree, flat))], leaves)[0]

    return run


def _widen(array: jax.Array) -> jax.Array:
    return array.astype(jnp.float64) if jnp.issubdtype(array.dtype, jnp.floating) else array


def _bind(function: Callable[..., Sequence[Any]], args: Sequence[Any]) -> Any:
    """Trace the function with float64 switched on, and call it through the primitive."""
    with jax.enable_x64(True):
        jaxpr = jax.make_jaxpr(function)(*args)
    return _call.bind(*args, body=jaxpr)


def _evaluate(*args: Any, body: ClosedJaxpr) -> Any:
    with jax.enable_x64(True):
        return jaxpr_as_fun(body)(*args)


def _lower(context: Any, *args: Any, body: ClosedJaxpr) -> Any:
    with jax.enable_x64(True):
        return mlir.lower_fun(_evaluate, multiple_results=True)(context, *args, body=body)


def _varying(body: ClosedJaxpr, args: Sequence[Any], places: list[int]) -> Callable[..., Any]:
    """The body as a function of the arguments at `places` alone."""

    def function(*values: Any) -> Any:
        replaced = dict(zip(places, values))
        return jaxpr_as_fun(body)(*(replaced.get(k, arg) for k, arg in enumerate(args)))

    return function


def _differentiate(primals: Any, tangents: Any, body: ClosedJaxpr) -> tuple[Any, Any]:
    """The derivative is another call in float64, on the primals and their non-zero tangents."""
    places = [k for k, tangent in enumerate(tangents) if not isinstance(tangent, ad.Zero)]
    count = len(primals)

    def derivative(*args: Any) -> Any:
        function = _varying(body, args[:count], places)
        return jax.jvp(function, tuple(args[k] for k in places), args[count:])[1]

    slopes = _bind(derivative, [*primals, *(tangents[k] for k in places)])
    return _call.bind(*primals, body=body), slopes


def _transpose(cotangents: Any, *args: Any, body: ClosedJaxpr) -> list[Any]:
    """The transpose is another call in float64, on the known arguments and the cotangents."""
    linear = [k for k, arg in enumerate(args) if ad.is_undefined_primal(arg)]
    known = [k for k in range(len(args)) if k not in linear]

    def transposed(*values: Any) -> Any:
        given = dict(zip(known, values))
        function = _varying(body, [given.get(k) for k in range(len(args))], linear)
        examples = [ad.zeros_like_aval(args[k].aval) for k in linear]
        return jax.linear_transpose(function, *examples)(list(values[len(known) :]))

    inputs = [*(args[k] for k in known), *map(ad.instantiate_zeros, cotangents)]
    results = dict(zip(linear, _bind(transposed, inputs)))
    return [results.get(k) for k in range(len(args))]


def _batch(args: Any, axes: Any, body: ClosedJaxpr) -> tuple[Any, list[int]]:
    results = _bind(jax.vmap(jaxpr_as_fun(body), tuple(axes)), args)
    return results, [0] * len(results)


_call.def_impl(_evaluate)
_call.def_abstract_eval(lambda *args, body: body.out_avals)
mlir.register_lowering(_call, _lower)
ad.primitive_jvps[_call] = _differentiate
ad.primitive_transposes[_call] = _transpose
batching.primitive_batchers[_call] = _batch
