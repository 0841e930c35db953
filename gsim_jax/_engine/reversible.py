"""Gradients that store nothing per layer.

Gates are orthogonal, so the backward pass undoes them, and needs only the final array.
"""

from collections.abc import Callable
from typing import Any

import jax

from gsim_jax._engine.meshes import mesh_around, placed, typed_like
from gsim_jax._engine.readout import finish, read_out
from gsim_jax._engine.sweeps import Evolve, Sweeps
from gsim_jax._engine.threads import thread_count
from gsim_jax._preprocess import Representation

#: Takes the angles and the indices of some states, or None for all, and returns the read-out.
Pass = Callable[[Any, Any], jax.Array]


def reversible(sweeps: Sweeps) -> Evolve:
    """The forward sweep, with the backward sweep as its derivative."""

    @jax.custom_vjp
    def evolve(theta: Any, x: jax.Array) -> jax.Array:
        return sweeps.forward(theta, x)

    def forward(theta: Any, x: jax.Array) -> tuple[jax.Array, Any]:
        final = sweeps.forward(theta, x)
        return final, (theta, final)

    def backward(saved: Any, cotangent: jax.Array) -> tuple[jax.Array, jax.Array]:
        theta, final = saved
        gradient, _, before = sweeps.backward(theta, final, cotangent)
        return gradient, before

    evolve.defvjp(forward, backward)
    return evolve


def whole_array(sweeps: Sweeps) -> Callable[[Any], jax.Array]:
    """The noiseless pass to the final array, for a read-out too costly to run twice."""

    @jax.custom_vjp
    def final(theta: Any) -> jax.Array:
        return sweeps.final(theta)

    def forward(theta: Any) -> tuple[jax.Array, Any]:
        x = sweeps.final(theta)
        return x, (theta, x)

    def backward(saved: Any, cotangent: jax.Array) -> tuple[Any]:
        theta, x = saved
        return (sweeps.gradient(theta, x, cotangent),)

    final.defvjp(forward, backward)
    return final


def one_number(representation: Representation, sweeps: Sweeps) -> Pass:
    """The noiseless pass to a single number. Its gradient comes with it, so no array is kept."""

    @jax.custom_vjp
    def value(theta: Any) -> jax.Array:
        return sweeps.value(theta)

    def backward(gradient: Any, cotangent: jax.Array) -> tuple[Any]:
        return (jax.tree.map(lambda slopes: cotangent * slopes, gradient),)

    value.defvjp(lambda theta: sweeps.value_and_gradient(theta), backward)
    return lambda theta, batch: finish(representation, value(theta).reshape(1, 1), batch)


def many_numbers(representation: Representation, sweeps: Sweeps, in_turns: bool) -> Pass:
    """The noiseless pass to any read-out.

    With `in_turns`, `vmap` runs it on a few samples at a time. So each sample's array is read out
    while it is still in cache.
    """

    def call(function: Callable[..., Any], *arguments: Any) -> Any:
        return _few_at_a_time(function, *arguments) if in_turns else function(*arguments)

    def result_and_final(theta: Any, batch: Any) -> tuple[jax.Array, jax.Array]:
        final = sweeps.final(theta)
        return read_out(representation, final, batch), final

    def result_alone(theta: Any, batch: Any) -> jax.Array:
        return result_and_final(theta, batch)[0]

    def gradient(theta: Any, batch: Any, final: jax.Array, cotangent: jax.Array) -> jax.Array:
        _, pull_back = jax.vjp(lambda x: read_out(representation, x, batch), final)
        (final_cotangent,) = pull_back(cotangent)
        return sweeps.gradient(theta, final, final_cotangent)

    @jax.custom_vjp
    def evaluate(theta: Any, batch: Any) -> jax.Array:
        return call(result_alone, theta, batch)

    def forward(theta: Any, batch: Any) -> tuple[jax.Array, Any]:
        result, final = call(result_and_final, theta, batch)
        return result, (theta, batch, final)

    def backward(saved: Any, cotangent: jax.Array) -> tuple[jax.Array, None]:
        return call(gradient, *saved, cotangent), None

    evaluate.defvjp(forward, backward)
    return evaluate


def _few_at_a_time(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call the function in such a way that `vmap` loops over it, with a sample for each thread."""
    leaves, structure = jax.tree.flatten(arguments)

    def on_leaves(*leaves: jax.Array) -> Any:
        return function(*jax.tree.unflatten(structure, leaves))

    looping = jax.custom_batching.custom_vmap(on_leaves)

    @looping.def_vmap
    def loop(_: int, is_batched: list[Any], *args: Any) -> tuple[Any, Any]:
        def on_sample(sample: list[Any]) -> Any:
            choices = zip(is_batched, sample, args)
            return on_leaves(*(own if batched else shared for batched, own, shared in choices))

        samples = [arg if batched else None for batched, arg in zip(is_batched, args)]
        # A loop cannot run along an axis that is split over devices.
        samples = placed(samples, mesh_around(args))
        result = jax.lax.map(on_sample, samples, batch_size=thread_count())
        return result, jax.tree.map(lambda _: True, result)

    return typed_like(looping(*leaves), arguments)
