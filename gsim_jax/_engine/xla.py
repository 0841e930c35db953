"""The pure XLA path, which needs no host callback."""

import jax
import jax.numpy as jnp

from gsim_jax._engine.banded import BandedSweeps
from gsim_jax._engine.bands import bands_of
from gsim_jax._engine.constants import start_like
from gsim_jax._engine.readout import without_offset
from gsim_jax._engine.stepping import Stepper
from gsim_jax._preprocess import Program, Representation


class XlaSweeps:
    """The `Sweeps` of XLA."""

    def __init__(self, representation: Representation, program: Program, layers: int) -> None:
        self._representation = representation
        self._stepper = Stepper(program, representation.start)
        bands = bands_of(program, representation.start.shape, layers)
        self._banded = None if bands is None else BandedSweeps(self._stepper, bands)

    def forward(self, theta: jax.Array, x: jax.Array) -> jax.Array:
        return self._stepper.forward(theta, x)

    def backward(self, theta: jax.Array, x: jax.Array, y: jax.Array) -> tuple[jax.Array, jax.Array]:
        return self._stepper.backward(theta, x, y)

    def final(self, theta: jax.Array) -> jax.Array:
        start = start_like(self._representation, theta)
        return (self._banded or self._stepper).forward(theta, start)

    def gradient(self, theta: jax.Array, x: jax.Array, y: jax.Array) -> jax.Array:
        if self._banded is None:
            return self.backward(theta, x, y)[0]
        return self._banded.gradient(theta, x, y)

    def value(self, theta: jax.Array) -> jax.Array:
        return self._read_out(self.final(theta))

    def value_and_gradient(self, theta: jax.Array) -> tuple[jax.Array, jax.Array]:
        final = self.final(theta)
        value, pull_back = jax.vjp(self._read_out, final)
        (cotangent,) = pull_back(jnp.ones_like(value))
        return value, self.gradient(theta, final, cotangent)

    def _read_out(self, x: jax.Array) -> jax.Array:
        return without_offset(self._representation, x, None)[0, 0]
