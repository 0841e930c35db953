"""A representation as a source of samples."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp

from gsim_jax._engine.meshes import typed_like
from gsim_jax._engine.readers.draws import draw
from gsim_jax._engine.simulator import Simulator
from gsim_jax._engine.widening import has_float64, in_float64


class SamplingSimulator(Simulator):
    """Its table describes each state's distribution, for the last read-out to draw from."""

    def _prepare(self, diff: str, backend: str) -> None:
        super()._prepare(diff, backend)
        #: sample(shots, theta, rates, batch, key) has the shape (states, shots, qubits).
        self.sample = jax.jit(self._sample, static_argnums=0)

    def _sample(self, shots: int, theta: Any, *others: Any) -> jax.Array:
        bits: Callable[..., jax.Array] = functools.partial(self._bits, shots)
        if theta[0].dtype == jnp.float32 and has_float64():
            bits = in_float64(bits)
        return bits(*jax.lax.stop_gradient((theta, *others))).astype(jnp.int32)

    def _bits(self, shots: int, theta: Any, rates: Any, batch: Any, key: jax.Array) -> jax.Array:
        """A state's samples do not depend on the batch that it is in."""
        representation = self.representation
        table = self.run(theta, rates, batch)
        keys = jax.random.split(typed_like(key, table), representation.output_shape[0])
        keys = keys if batch is None else keys[batch]
        bits = draw(representation.readouts[-1], table, batch, keys, shots)
        is_lost = jnp.isnan(table).reshape(len(table), -1).any(1)
        return jnp.where(is_lost[:, None, None], -1, bits)
