"""Gradients that store nothing per layer.

Gates are orthogonal, so the backward pass undoes them, and needs only the final array.
"""

from collections.abc import Callable
from typing import Any

import jax

from gsim_jax._engine.constants import constant
from gsim_jax._engine.meshes import mesh_around, placed, typed_like
from gsim_jax._engine.noise import Evolve
from gsim_jax._engine.readout import read_out
from gsim_jax._engine.threaded import ThreadedSweeps, thread_count
from gsim_jax._engine.xla import XlaSweeps
from gsim_jax._preprocess import Representation

Sweeps = ThreadedSweeps | XlaSweeps


def reversible(sweeps: Sweeps) -> Evolve:
    """The forward sweep, with the backward sweep as its derivative."""

    @jax.custom_vjp
    def evolve(theta: jax.Array, x: jax.Array) -> jax.Array:
        return sweeps.forward(theta, x)

    def forward(theta: jax.Array, x: jax.Array) -> tuple[jax.Array, Any]:
        final = sweeps.forward(theta, x)
        return final, (theta, final)

    def backward(saved: Any, cotangent: jax.Array) -> tuple[jax.Array, jax.Array]:
        theta, final = saved
        return sweeps.backward(theta, final, cotangent)

    evolve.defvjp(forward, backward)
    return evolve


def in_turns(representation: Representation, sweeps: Sweeps) -> Callable[..., jax.Array]:
    """The reversible pass with its readout, which `vmap` runs on a few samples at a time.

    So each sample's array is read out while it is still in cache.
    """

    def result_and_final(theta: jax.Array, batch: Any) -> tuple[jax.Array, jax.Array]:
        final = sweeps.forward(theta, constant(representation.start, theta.dtype))
        return read_out(representation, final, batch), final

    def result_alone(theta: jax.Array, batch: Any) -> jax.Array:
        return result_and_final(theta, batch)[0]

    def gradient(theta: jax.Array, batch: Any, final: jax.Array, cotangent: jax.Array) -> jax.Array:
        _, pull_back = jax.vjp(lambda x: read_out(representation, x, batch), final)
        (final_cotangent,) = pull_back(cotangent)
        return sweeps.backward(theta, final, final_cotangent)[0]

    @jax.custom_vjp
    def evaluate(theta: jax.Array, batch: Any) -> jax.Array:
        return _few_at_a_time(result_alone, theta, batch)

    def forward(theta: jax.Array, batch: Any) -> tuple[jax.Array, Any]:
        result, final = _few_at_a_time(result_and_final, theta, batch)
        return result, (theta, batch, final)

    def backward(saved: Any, cotangent: jax.Array) -> tuple[jax.Array, None]:
        return _few_at_a_time(gradient, *saved, cotangent), None

    evaluate.defvjp(forward, backward)
    return evaluate


def _few_at_a_time(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call the function in such a way that `vmap` loops over it, with a sample for each thread."""
    looping = jax.custom_batching.custom_vmap(function)

    @looping.def_vmap
    def loop(_: int, is_batched: list[Any], *args: Any) -> tuple[Any, Any]:
        def on_sample(sample: list[Any]) -> Any:
            choices = zip(is_batched, sample, args)
            return function(*(own if batched else shared for batched, own, shared in choices))

        samples = [arg if batched else None for batched, arg in zip(is_batched, args)]
        # A loop cannot run along an axis that is split over devices.
        samples = placed(samples, mesh_around(args))
        result = jax.lax.map(on_sample, samples, batch_size=thread_count())
        return result, jax.tree.map(lambda _: True, result)

    return typed_like(looping(*arguments), arguments)
