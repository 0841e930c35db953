"""Call NumPy code from a compiled JAX program."""

import functools
from collections.abc import Callable

import jax
import numpy as np

from gsim_jax._engine.jax_extensions import interrupts
from gsim_jax._engine.jax_extensions.meshes import typed_like
from gsim_jax._preprocess import Array

#: Fills the arrays of the first list from those of the second.
Fill = Callable[[list[Array], list[Array]], None]


def call_host(
    fill: Fill, results: list[jax.ShapeDtypeStruct], arguments: list[jax.Array], vmap_method: str
) -> list[jax.Array]:
    """Return the arrays that `fill` writes on the host, with the shapes and types of `results`.

    `vmap_method` is that of `jax.pure_callback`.
    """
    interrupts.watch()
    try:
        found = _on_xla_buffers(fill, results, arguments, vmap_method)
    except (ImportError, AttributeError, TypeError):  # JAX has changed that experimental interface
        found = _on_copies(fill, results, arguments, vmap_method)
    # JAX types a callback's result as equal on all devices, whatever went in. Correct that.
    return typed_like(found, arguments)


def with_tangents(call: Callable[..., list[jax.Array]]) -> Callable[..., list[jax.Array]]:
    """Let `jax.jvp` differentiate a call of the host once.

    Given its arguments and then their tangents, `call` must return the tangents of its results.
    """
    differentiable = jax.custom_jvp(call)
    differentiable.defjvp(lambda primals, tangents: (call(*primals), call(*primals, *tangents)))
    return differentiable


def _on_xla_buffers(
    fill: Fill, results: list[jax.ShapeDtypeStruct], arguments: list[jax.Array], vmap_method: str
) -> list[jax.Array]:
    """Let `fill` work directly on XLA's buffers, with no copy."""
    from jax.experimental.buffer_callback import buffer_callback  # noqa: PLC0415

    callback: Callable[..., None] = functools.partial(interrupts.guarded, fill)
    return buffer_callback(callback, results, vmap_method=vmap_method)(*arguments)


def _on_copies(
    fill: Fill, results: list[jax.ShapeDtypeStruct], arguments: list[jax.Array], vmap_method: str
) -> list[jax.Array]:
    """Run `fill` through `jax.pure_callback`, which copies.

    The arrays are passed as 32-bit words, since JAX would round a float64 while that type is off.
    """
    dtypes = [argument.dtype for argument in arguments]
    ranks = [argument.ndim for argument in arguments]

    def callback(*words: Array) -> list[Array]:
        inputs = [np.ascontiguousarray(a).view(dtype)[..., 0] for a, dtype in zip(words, dtypes)]
        batch = np.broadcast_shapes(*(a.shape[: a.ndim - rank] for a, rank in zip(inputs, ranks)))
        outputs = [np.empty((*batch, *result.shape), result.dtype) for result in results]
        fill(outputs, inputs)
        return [output[..., None].view(np.uint32) for output in outputs]

    def shape_of_words(array: jax.Array | jax.ShapeDtypeStruct) -> tuple[int, ...]:
        return (*array.shape, array.dtype.itemsize // 4)

    cast = jax.lax.bitcast_convert_type
    words = [cast(array, np.uint32).reshape(shape_of_words(array)) for array in arguments]
    shapes = [jax.ShapeDtypeStruct(shape_of_words(result), np.uint32) for result in results]
    found = jax.pure_callback(callback, shapes, *words, vmap_method=vmap_method)
    return [
        cast(array, result.dtype).reshape(result.shape) for array, result in zip(found, results)
    ]
