"""Join many arrays into one vector, and split it again, at little cost to XLA's compiler.

XLA compiles each slice at a fixed position on its own, and each operand of a long concatenation
too. But it compiles equal operations only once. So slices take their positions as data, and arrays
are joined a few at a time.
"""

import functools
import itertools
import math
from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax.core import AbstractValue

from gsim_jax._engine.jax_extensions.meshes import typed_like
from gsim_jax._engine.jax_extensions.primitives import (
    Axes,
    FlatFunction,
    Operation,
    ResultsAndTangents,
    batch_size,
    batched_in_front,
)

#: XLA makes one operation of a concatenation of up to this many columns.
_AT_ONCE = 8

_Shapes = tuple[tuple[int, ...], ...]


def joined(arrays: Sequence[jax.Array]) -> jax.Array:
    """Return the entries of all arrays, which have one type, as a vector."""
    if len(arrays) <= _AT_ONCE:
        return jnp.concatenate([array.ravel() for array in arrays])
    arrays = typed_like(arrays, arrays)
    return _Join(tuple(array.shape for array in arrays), arrays[0], ())(*arrays)[0]


class _Regrouping(Operation):
    """A linear map between arrays of these shapes and their vector, all with leading `batch` axes.

    All have the type of `model`, but for its shape.
    """

    def __init__(self, shapes: _Shapes, model: jax.Array, batch: tuple[int, ...]) -> None:
        self._shapes = shapes
        self._batch = batch
        self._starts = [0, *itertools.accumulate(map(math.prod, shapes))]
        scalar = jax.make_jaxpr(jnp.sum)(model).out_avals[0]
        type_of = functools.cache(lambda shape: scalar.update(shape=(*batch, *shape)))
        self.types = list(map(type_of, self._result_shapes()))

    def _result_shapes(self) -> _Shapes:
        return self._shapes

    def jvp(
        self, arguments: Sequence[jax.Array], tangents: dict[int, jax.Array]
    ) -> ResultsAndTangents:
        filled = [
            tangents[k] if k in tangents else jnp.zeros_like(argument)
            for k, argument in enumerate(arguments)
        ]
        return self(*arguments), self(*filled)

    def vmap(self, arguments: Sequence[jax.Array], axes: Axes) -> Sequence[jax.Array]:
        size = batch_size(arguments, axes)
        arrays = batched_in_front(arguments, axes, size)
        if not jax.typeof(arrays[0]).sharding.mesh.empty:  # JAX must follow where each axis lies
            return jax.vmap(self.implementation(has_host=False), axes)(*arguments)
        return type(self)(self._shapes, arrays[0], (size, *self._batch))(*arrays)


class _Join(_Regrouping):
    def _result_shapes(self) -> _Shapes:
        return ((self._starts[-1],),)

    def implementation(self, has_host: bool) -> FlatFunction:
        axis = len(self._batch)

        def join(*arrays: jax.Array) -> list[jax.Array]:
            # As vectors, the few would not become one operation.
            columns = [
                jax.lax.reshape(array, (*self._batch, math.prod(shape), 1))
                for array, shape in zip(arrays, self._shapes)
            ]
            few = [
                jax.lax.concatenate(columns[k : k + _AT_ONCE], axis)
                for k in range(0, len(columns), _AT_ONCE)
            ]
            vectors = [column.squeeze(-1) for column in jax.lax.optimization_barrier(few)]
            return [jax.lax.concatenate(vectors, axis)]

        return join

    def transpose(
        self,
        cotangents: list[jax.Array],
        known: dict[int, jax.Array],
        linear: dict[int, AbstractValue],
    ) -> dict[int, jax.Array]:
        return dict(enumerate(_Split(self._shapes, cotangents[0], self._batch)(*cotangents)))


class _Split(_Regrouping):
    def implementation(self, has_host: bool) -> FlatFunction:
        def split(vector: jax.Array) -> list[jax.Array]:
            # XLA would compile a lone number in, but it passes a pair of them as data.
            spans = np.array(list(itertools.pairwise(self._starts)), np.uint32)
            return [
                _piece(vector, span, shape)
                for span, shape in zip(jax.lax.optimization_barrier(list(spans)), self._shapes)
            ]

        return split

    def transpose(
        self,
        cotangents: list[jax.Array],
        known: dict[int, jax.Array],
        linear: dict[int, AbstractValue],
    ) -> dict[int, jax.Array]:
        return {0: _Join(self._shapes, cotangents[0], self._batch)(*cotangents)[0]}


@functools.partial(jax.jit, static_argnums=2)
def _piece(vector: jax.Array, span: jax.Array, shape: tuple[int, ...]) -> jax.Array:
    """Return the entries from span[0] to span[1] along the last axis, in this shape."""
    entries = jax.lax.dynamic_slice_in_dim(vector, span[0], math.prod(shape), axis=-1)
    return entries.reshape(*vector.shape[:-1], *shape)
