"""The sweeps of one segment of compiled gates, on XLA."""

import jax

from gsim_jax._engine.constants import start_like
from gsim_jax._engine.sweeps import TwoWaySweeps, Undone
from gsim_jax._engine.xla.banded import BandedSweeps
from gsim_jax._engine.xla.bands import bands_of
from gsim_jax._engine.xla.stepping import XlaStepper
from gsim_jax._preprocess import Representation, lowering


class XlaSweeps(TwoWaySweeps):
    """Runs the gates step by step, or from the start array by band matrices if that is faster."""

    def __init__(
        self, representation: Representation, compiled: lowering.CompiledGates, layers: int
    ) -> None:
        super().__init__(representation)
        self._stepper = XlaStepper(compiled, representation.start)
        bands = bands_of(compiled, representation.start.shape, layers)
        self._banded = None if bands is None else BandedSweeps(self._stepper, bands)

    def forward(self, theta: jax.Array, x: jax.Array) -> jax.Array:
        return self._stepper.forward(theta, x)

    def backward(self, theta: jax.Array, x: jax.Array, y: jax.Array) -> Undone:
        return self._stepper.backward(theta, x, y)

    def final(self, theta: jax.Array) -> jax.Array:
        start = start_like(self._representation, theta)
        return (self._banded or self._stepper).forward(theta, start)

    def gradient(self, theta: jax.Array, x: jax.Array, y: jax.Array) -> jax.Array:
        if self._banded is None:
            return super().gradient(theta, x, y)
        return self._banded.gradient(theta, x, y)
