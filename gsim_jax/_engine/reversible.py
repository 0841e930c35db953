"""Make sweeps differentiable, with gradients that store nothing per layer.

Gates are orthogonal, so the backward pass undoes them, and needs only the final array. Forward mode
carries a tangent through the gates, on XLA.
"""

import functools
import math
from collections.abc import Callable
from typing import TypeVar

import jax
import jax.numpy as jnp

from gsim_jax._engine.cpu.threads import thread_count
from gsim_jax._engine.forms import measure_form, pick
from gsim_jax._engine.jax_extensions.derivatives import with_derivatives
from gsim_jax._engine.jax_extensions.meshes import mesh_around, placed, typed_like
from gsim_jax._engine.jax_extensions.pytrees import PyTree
from gsim_jax._engine.sweeps import Evolve, Sweeps
from gsim_jax._engine.switching import switch
from gsim_jax._preprocess import Representation

#: Takes the angles and the indices of some states, or None for all, and returns the table.
MeasuredPass = Callable[[PyTree, jax.Array | None], jax.Array]
#: Some angles with an array: the input of a sweep, its tangent, or what its derivatives need.
_AnglesAndArray = tuple[PyTree, jax.Array]
#: What the derivatives of `table_pass` need: the angles, the batch and the final array.
_Saved = tuple[PyTree, jax.Array | None, jax.Array]
_Result = TypeVar("_Result")


def reversible(sweeps: Sweeps) -> Evolve:
    """Return `sweeps.forward` as a function that is differentiable in the angles and the array."""

    def evolve(inputs: _AnglesAndArray, _: None) -> jax.Array:
        return sweeps.forward(*inputs)

    def forward(inputs: _AnglesAndArray, _: None) -> tuple[jax.Array, _AnglesAndArray]:
        final = sweeps.forward(*inputs)
        return final, (inputs[0], final)

    def push(saved: _AnglesAndArray, tangents: _AnglesAndArray) -> jax.Array:
        theta, final = saved
        _, before, _ = sweeps.backward(theta, final, final)
        return jax.jvp(sweeps.forward, (theta, before), tangents)[1]

    def pull(saved: _AnglesAndArray, cotangent: jax.Array) -> _AnglesAndArray:
        theta, final = saved
        gradient, _, before = sweeps.backward(theta, final, cotangent)
        return gradient, before

    differentiable = with_derivatives(evolve, forward, push, pull)
    return lambda theta, x: differentiable((theta, x), None)


def array_pass(sweeps: Sweeps) -> Callable[[PyTree], jax.Array]:
    """Return the function from the angles to the final array, which JAX then measures itself.

    It serves measurements that are too costly to run again in the backward pass.
    """

    def forward(theta: PyTree, _: None) -> tuple[jax.Array, _AnglesAndArray]:
        x = sweeps.final(theta)
        return x, (theta, x)

    def push(saved: _AnglesAndArray, tangent: PyTree) -> jax.Array:
        return jax.jvp(sweeps.final, (saved[0],), (tangent,))[1]

    def pull(saved: _AnglesAndArray, cotangent: jax.Array) -> PyTree:
        theta, final = saved
        return sweeps.gradient(theta, final, cotangent)

    final = with_derivatives(lambda theta, _: sweeps.final(theta), forward, push, pull)
    return lambda theta: final(theta, None)


def scalar_pass(sweeps: Sweeps) -> MeasuredPass:
    """Return the pass to a table of one number.

    Its gradient is computed along with it, so no array is kept.
    """

    @jax.custom_jvp
    def value(theta: PyTree) -> jax.Array:
        return sweeps.value(theta)

    @value.defjvp
    def value_and_tangent(
        primals: tuple[PyTree], tangents: tuple[PyTree]
    ) -> tuple[jax.Array, jax.Array]:
        result, gradient = sweeps.value_and_gradient(*primals)
        pairs = zip(jax.tree.leaves(gradient), jax.tree.leaves(tangents))
        return result, functools.reduce(jnp.add, (jnp.sum(a * b) for a, b in pairs))

    return lambda theta, batch: pick(value(theta).reshape(1, 1), batch)


def table_pass(representation: Representation, sweeps: Sweeps, in_chunks: bool) -> MeasuredPass:
    """Return the pass to the (states, observables) table of any form.

    With `in_chunks`, `vmap` runs it on a few elements at a time. So each element's array is
    measured while it is still in cache.
    """

    def call(function: Callable[..., _Result], *arguments: PyTree) -> _Result:
        if not in_chunks:
            return function(*arguments)
        return switch(function, functools.partial(_in_chunks, function), math.inf, *arguments)

    def result_and_final(theta: PyTree, batch: jax.Array | None) -> tuple[jax.Array, jax.Array]:
        final = sweeps.final(theta)
        return measure_form(representation, final, batch), final

    def result_alone(theta: PyTree, batch: jax.Array | None) -> jax.Array:
        return result_and_final(theta, batch)[0]

    def gradient(
        theta: PyTree, batch: jax.Array | None, final: jax.Array, cotangent: jax.Array
    ) -> jax.Array:
        _, pull_back = jax.vjp(lambda x: measure_form(representation, x, batch), final)
        (final_cotangent,) = pull_back(cotangent)
        return sweeps.gradient(theta, final, final_cotangent)

    def forward(theta: PyTree, batch: jax.Array | None) -> tuple[jax.Array, _Saved]:
        result, final = call(result_and_final, theta, batch)
        return result, (theta, batch, final)

    def push(saved: _Saved, tangent: PyTree) -> jax.Array:
        theta, batch, _ = saved
        return jax.jvp(lambda theta: result_alone(theta, batch), (theta,), (tangent,))[1]

    def pull(saved: _Saved, cotangent: jax.Array) -> PyTree:
        return call(gradient, *saved, cotangent)

    return with_derivatives(functools.partial(call, result_alone), forward, push, pull)


def _in_chunks(function: Callable[..., _Result], *arguments: PyTree) -> _Result:
    """Call the function so that `vmap` becomes a loop, with one element per thread at a time."""
    leaves, structure = jax.tree.flatten(arguments)

    def on_leaves(*leaves: jax.Array) -> _Result:
        return function(*jax.tree.unflatten(structure, leaves))

    looping = jax.custom_batching.custom_vmap(on_leaves)

    @looping.def_vmap
    def loop(_: int, is_batched: list[bool], *args: jax.Array) -> tuple[_Result, PyTree]:
        def on_element(element: list[jax.Array]) -> _Result:
            choices = zip(is_batched, element, args)
            return on_leaves(
                *(mapped if batched else shared for batched, mapped, shared in choices)
            )

        elements = [arg if batched else None for batched, arg in zip(is_batched, args)]
        # A loop cannot run along an axis that is split over devices.
        elements = placed(elements, mesh_around(args))
        result = jax.lax.map(on_element, elements, batch_size=thread_count())
        return result, jax.tree.map(lambda _: True, result)

    return typed_like(looping(*leaves), arguments)
