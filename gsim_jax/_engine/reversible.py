"""The passes from the angles to a final array or its form, with gradients that undo the gates."""

import functools
import math
from collections.abc import Callable
from typing import TypeVar

import jax

from gsim_jax._engine.adjoints import DifferentiableSweeps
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
#: What the derivatives of `table_pass` need: the angles, the batch and the final array.
_Saved = tuple[PyTree, jax.Array | None, jax.Array]
_Result = TypeVar("_Result")


def reversible(sweeps: Sweeps) -> Evolve:
    """Return `sweeps.forward` as a function that is differentiable in the angles and the array."""
    return DifferentiableSweeps(sweeps).forward


def array_pass(sweeps: Sweeps) -> Callable[[PyTree], jax.Array]:
    """Return the function from the angles to the final array, which JAX then measures itself.

    It serves measurements that are too costly to run again in the backward pass.
    """
    return DifferentiableSweeps(sweeps).final


def scalar_pass(sweeps: Sweeps) -> MeasuredPass:
    """Return the pass to a table of one number."""
    value = DifferentiableSweeps(sweeps).value
    return lambda theta, batch: pick(value(theta).reshape(1, 1), batch)


def table_pass(representation: Representation, sweeps: Sweeps, in_chunks: bool) -> MeasuredPass:
    """Return the pass to the (states, observables) table of any form.

    With `in_chunks`, `vmap` runs it on a few elements at a time. So each element's array is
    measured while it is still in cache.
    """
    sweeps = DifferentiableSweeps(sweeps)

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
