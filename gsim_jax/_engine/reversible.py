"""Gradients that store nothing per layer.

Gates are orthogonal, so the backward pass undoes them, and needs only the final array. Forward
mode carries a tangent through the gates, on XLA.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp

from gsim_jax._engine.cpu.threads import thread_count
from gsim_jax._engine.forms import measure_form, pick
from gsim_jax._engine.jax_extensions.derivatives import with_derivatives
from gsim_jax._engine.jax_extensions.meshes import mesh_around, placed, typed_like
from gsim_jax._engine.sweeps import Evolve, Sweeps
from gsim_jax._engine.switching import switch
from gsim_jax._preprocess import Representation

#: Takes the angles and the indices of some states, or None for all, and returns the read-out.
Pass = Callable[[Any, Any], jax.Array]


def reversible(sweeps: Sweeps) -> Evolve:
    """The forward sweep, with the backward sweep as its derivative."""

    def evolve(inputs: Any, _: None) -> jax.Array:
        return sweeps.forward(*inputs)

    def forward(inputs: Any, _: None) -> tuple[jax.Array, Any]:
        final = sweeps.forward(*inputs)
        return final, (inputs[0], final)

    def push(saved: Any, tangents: Any) -> jax.Array:
        theta, final = saved
        _, before, _ = sweeps.backward(theta, final, final)
        return jax.jvp(sweeps.forward, (theta, before), tangents)[1]

    def pull(saved: Any, cotangent: jax.Array) -> tuple[Any, jax.Array]:
        theta, final = saved
        gradient, _, before = sweeps.backward(theta, final, cotangent)
        return gradient, before

    differentiable = with_derivatives(evolve, forward, push, pull)
    return lambda theta, x: differentiable((theta, x), None)


def whole_array(sweeps: Sweeps) -> Callable[[Any], jax.Array]:
    """The noiseless pass to the final array, for a read-out too costly to run twice."""

    def forward(theta: Any, _: None) -> tuple[jax.Array, Any]:
        x = sweeps.final(theta)
        return x, (theta, x)

    def push(saved: Any, tangent: Any) -> jax.Array:
        return jax.jvp(sweeps.final, (saved[0],), (tangent,))[1]

    def pull(saved: Any, cotangent: jax.Array) -> Any:
        theta, final = saved
        return sweeps.gradient(theta, final, cotangent)

    final = with_derivatives(lambda theta, _: sweeps.final(theta), forward, push, pull)
    return lambda theta: final(theta, None)


def one_number(sweeps: Sweeps) -> Pass:
    """The noiseless pass to a single number. Its gradient comes with it, so no array is kept."""

    @jax.custom_jvp
    def value(theta: Any) -> jax.Array:
        return sweeps.value(theta)

    @value.defjvp
    def value_and_tangent(primals: Any, tangents: Any) -> tuple[jax.Array, jax.Array]:
        result, gradient = sweeps.value_and_gradient(*primals)
        pairs = zip(jax.tree.leaves(gradient), jax.tree.leaves(tangents))
        return result, functools.reduce(jnp.add, (jnp.sum(a * b) for a, b in pairs))

    return lambda theta, batch: pick(value(theta).reshape(1, 1), batch)


def many_numbers(representation: Representation, sweeps: Sweeps, in_turns: bool) -> Pass:
    """The noiseless pass to any read-out.

    With `in_turns`, `vmap` runs it on a few samples at a time. So each sample's array is read out
    while it is still in cache.
    """

    def call(function: Callable[..., Any], *arguments: Any) -> Any:
        if not in_turns:
            return function(*arguments)
        return switch(function, functools.partial(_few_at_a_time, function), math.inf, *arguments)

    def result_and_final(theta: Any, batch: Any) -> tuple[jax.Array, jax.Array]:
        final = sweeps.final(theta)
        return measure_form(representation, final, batch), final

    def result_alone(theta: Any, batch: Any) -> jax.Array:
        return result_and_final(theta, batch)[0]

    def gradient(theta: Any, batch: Any, final: jax.Array, cotangent: jax.Array) -> jax.Array:
        _, pull_back = jax.vjp(lambda x: measure_form(representation, x, batch), final)
        (final_cotangent,) = pull_back(cotangent)
        return sweeps.gradient(theta, final, final_cotangent)

    def forward(theta: Any, batch: Any) -> tuple[jax.Array, Any]:
        result, final = call(result_and_final, theta, batch)
        return result, (theta, batch, final)

    def push(saved: Any, tangent: Any) -> jax.Array:
        theta, batch, _ = saved
        return jax.jvp(lambda theta: result_alone(theta, batch), (theta,), (tangent,))[1]

    def pull(saved: Any, cotangent: jax.Array) -> Any:
        return call(gradient, *saved, cotangent)

    return with_derivatives(functools.partial(call, result_alone), forward, push, pull)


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
