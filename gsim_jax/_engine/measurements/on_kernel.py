"""Take Pfaffians and samples of Gaussian states on the CPU kernel, where that is worth a call.

XLA's version stands beside each call, for other devices, for export and for further derivatives.
"""

import enum
import functools
import math
from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np

from gsim_jax._engine.constants import constant
from gsim_jax._engine.cpu.fermions import random_keys
from gsim_jax._engine.cpu.fermions.pfaffians import ThreadedPfaffians, updates_of
from gsim_jax._engine.cpu.fermions.sampling import sample_modes
from gsim_jax._engine.forms import pick
from gsim_jax._engine.jax_extensions.derivatives import with_derivatives
from gsim_jax._engine.jax_extensions.meshes import typed_like
from gsim_jax._engine.jax_extensions.primitives import default_platform
from gsim_jax._engine.measurements import gaussian
from gsim_jax._engine.measurements.pfaffian import POLYNOMIAL_ROWS
from gsim_jax._engine.measurements.sampling import sample_bits
from gsim_jax._engine.measurements.tables import linear_map
from gsim_jax._engine.switching import switch
from gsim_jax._preprocess import measurements

#: Below this many updates of entries, XLA is done before a call of the host would return.
_PFAFFIANS_WORTHY = 10_000
_SAMPLES_WORTHY = 200_000
#: The covariances of single minors are formed for several states at once, up to this many numbers.
_AT_ONCE = 2**22
#: If one state alone has more than this many, they stay on XLA, which takes a few minors at a time.
_MAX_ENTRIES = 2**26

_Saved = tuple[jax.Array, jax.Array]


class KernelUse(enum.Enum):
    """When a measurement calls the kernel."""

    NEVER = enum.auto()
    IF_LARGE = enum.auto()
    #: The gates call it anyway.
    ALWAYS = enum.auto()

    def allows(self, is_large: bool) -> bool:
        is_wanted = self is KernelUse.ALWAYS or (self is KernelUse.IF_LARGE and is_large)
        return is_wanted and default_platform() == "cpu"


def pfaffians_of(
    first: measurements.Covariances,
    step: measurements.Pfaffians,
    combination: measurements.LinearMap,
    x: jax.Array,
    batch: jax.Array | None,
    use: KernelUse,
) -> jax.Array:
    """Run the three steps from the propagated modes x to a (states, outputs) table."""
    states, terms = first.initial.shape[:2]
    updates = (states if batch is None else len(batch)) * terms * updates_of(step.minors)
    is_polynomial = all(minors.columns.shape[1] <= POLYNOMIAL_ROWS for minors in step.minors)
    on_kernel = not is_polynomial and use.allows(updates >= _PFAFFIANS_WORTHY)
    weights = pick(constant(np.stack(step.weights, axis=-1), x.dtype), batch)
    if x.shape[2] > x.shape[1]:
        # Each target of an overlap brings its own columns, and no minor mixes two targets.
        entries = terms * sum(minors.columns.size * x.shape[1] for minors in step.minors)
        if on_kernel and entries <= _MAX_ENTRIES:
            initial = pick(constant(first.initial, x.dtype), batch)
            table = _of_own_columns(step, x, initial, weights, len(weights) * entries <= _AT_ONCE)
        else:
            table = gaussian.pfaffians_of_columns(first, step, x, batch)
        return linear_map(combination, table, batch)
    covariances = gaussian.covariances(first, x, batch)
    if not on_kernel:
        table = _table_on_xla(step.minors, covariances, weights)
    elif combination.matrix.shape[0] == 1:
        return _Pfaffians(step.minors, covariances).sum(covariances, weights, combination)[:, None]
    else:
        table = _Pfaffians(step.minors, covariances).table(covariances, weights)
    return linear_map(combination, table, batch)


def _of_own_columns(
    step: measurements.Pfaffians,
    x: jax.Array,
    initial: jax.Array,
    weights: jax.Array,
    at_once: bool,
) -> jax.Array:
    """Form a covariance for each group, on its columns alone, and return the Pfaffians."""

    def of_minors(minors: measurements.Minors, initial: jax.Array, weights: jax.Array) -> jax.Array:
        groups, size = minors.columns.shape
        block = constant(minors.block)
        modes = x.mT[block[:, None], constant(minors.columns)].mT
        covariances = gaussian.congruence(initial[:, :, block], modes[None, None])
        columns = np.where(minors.columns < 0, -1, np.arange(size))
        own = minors._replace(block=np.arange(groups), columns=columns)
        return _Pfaffians([own], covariances).table(covariances, weights[:, :, block])

    def of_states(*arrays: jax.Array) -> jax.Array:
        return jnp.concatenate([of_minors(minors, *arrays) for minors in step.minors], axis=1)

    if at_once or len(weights) == 1:
        return of_states(initial, weights)
    of_state = jax.checkpoint(lambda own: of_states(*(array[None] for array in own))[0])
    return jax.lax.map(of_state, (initial, weights))


def _table_on_xla(
    minors: Sequence[measurements.Minors], covariances: jax.Array, weights: jax.Array
) -> jax.Array:
    return gaussian.pfaffians(minors, covariances, weights[..., 0], weights[..., 1])


class _Pfaffians:
    """The calls of `ThreadedPfaffians`, made differentiable in covariances of this shape."""

    def __init__(self, minors: Sequence[measurements.Minors], covariances: jax.Array) -> None:
        self._kernel = ThreadedPfaffians(minors, *covariances.shape[2:4])
        self._on_xla = functools.partial(_table_on_xla, minors)

    def table(self, covariances: jax.Array, weights: jax.Array) -> jax.Array:
        """Return all Pfaffians, as (states, minors)."""

        def push(saved: _Saved, tangent: jax.Array) -> jax.Array:
            return jax.jvp(lambda varied: self._on_xla(varied, saved[1]), saved[:1], (tangent,))[1]

        table = with_derivatives(
            self._table,
            lambda *saved: (self._table(*saved), saved),
            push,
            lambda saved, cotangent: self._sum_and_gradient(*saved, cotangent)[1],
        )
        return table(*typed_like((covariances, weights), covariances, weights))

    def sum(
        self, covariances: jax.Array, weights: jax.Array, combination: measurements.LinearMap
    ) -> jax.Array:
        """Return one combination of them for each state. Its gradient comes in the same call."""

        @jax.custom_jvp
        def value(*arrays: jax.Array) -> jax.Array:
            return linear_map(combination, self._table(*arrays), None)[:, 0]

        @value.defjvp
        def value_and_tangent(arrays: _Saved, tangents: _Saved) -> tuple[jax.Array, jax.Array]:
            row = constant(combination.matrix.toarray(), arrays[0].dtype)
            coefficients = jnp.broadcast_to(row, (len(arrays[0]), row.shape[1]))
            result, gradient = self._sum_and_gradient(*arrays, typed_like(coefficients, arrays))
            return result, (gradient * tangents[0]).sum((1, 2, 3, 4))

        return value(*typed_like((covariances, weights), covariances, weights))

    def _table(self, *arrays: jax.Array) -> jax.Array:
        return switch(self._on_xla, self._kernel.table, math.inf, *arrays)

    def _sum_and_gradient(self, *arrays: jax.Array) -> list[jax.Array]:
        def on_xla(
            covariances: jax.Array, weights: jax.Array, coefficients: jax.Array
        ) -> list[jax.Array]:
            table, pull_back = jax.vjp(lambda varied: self._on_xla(varied, weights), covariances)
            return [(table * coefficients).sum(1), *pull_back(coefficients)]

        return switch(on_xla, self._kernel.sum_and_gradient, math.inf, *arrays)


def samples_of(
    measurement: measurements.Measurement,
    table: jax.Array,
    batch: jax.Array | None,
    key: jax.Array,
    shots: int,
    use: KernelUse,
) -> jax.Array:
    """Return (states, shots, qubits) bits, from each state's row of the table.

    A row with a NaN gives bits of -1. Each state has its own key, so its samples do not depend on
    the batch that it is in.
    """
    step = measurement.steps[-1]

    def on_xla(table: jax.Array, batch: jax.Array | None, key: jax.Array) -> jax.Array:
        keys = jax.random.split(key, measurement.states)
        bits = sample_bits(step, table, batch, keys if batch is None else keys[batch], shots)
        has_nan = jnp.isnan(table).reshape(len(table), -1).any(1)
        return jnp.where(has_nan[:, None, None], -1, bits)

    arguments = (table, batch, typed_like(key, table))
    if not isinstance(step, measurements.ModeSampling) or table.dtype != jnp.float64:
        return on_xla(*arguments)
    is_large = len(table) * shots * table.shape[-1] ** 3 >= _SAMPLES_WORTHY
    if not use.allows(is_large) or not random_keys.is_reproduced(key):
        return on_xla(*arguments)

    def on_kernel(table: jax.Array, batch: jax.Array | None, key: jax.Array) -> jax.Array:
        states = constant(np.arange(measurement.states)) if batch is None else batch
        return sample_modes(step, shots, table, states.astype(jnp.int32), key)

    return switch(lambda *own: on_xla(*own).astype(jnp.float32), on_kernel, math.inf, *arguments)
