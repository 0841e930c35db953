"""Sweep a wide array by products with band matrices B, each of which is several layers.

Matrix products are much faster in XLA than the gathers of single steps. `bands` has the tables.
"""

import jax
import jax.numpy as jnp

from gsim_jax._engine.constants import constant
from gsim_jax._engine.jax_extensions.meshes import typed_like
from gsim_jax._engine.xla.bands import Bands
from gsim_jax._engine.xla.stepping import XlaStepper, take


class BandedSweeps:
    """The forward sweep and the gradient, for the number of layers that `bands` was made for."""

    def __init__(self, stepper: XlaStepper, bands: Bands) -> None:
        self._stepper = stepper
        self._bands = bands

    def forward(self, theta: jax.Array, x: jax.Array) -> jax.Array:
        """Return the array x after all layers."""
        bands = self._bands
        identity = typed_like(constant(bands.identity, x.dtype), theta)
        entries = constant(bands.entries)
        window = constant(bands.window)

        def apply(x: jax.Array, angles: jax.Array) -> tuple[jax.Array, None]:
            narrow = self._stepper.forward(angles, identity)
            return _product(take(narrow.ravel(), entries), window, x), None

        final, _ = jax.lax.scan(apply, self._in_order(x), self._chunks(theta))
        return final.reshape(-1, x.shape[2])[constant(bands.position)]

    def gradient(self, theta: jax.Array, x: jax.Array, y: jax.Array) -> jax.Array:
        """Return the cotangent of theta, from the final array x and its cotangent y.

        The cotangent of the last B is y xᵀ B. As B stays orthogonal, only the antisymmetric part A
        of y xᵀ counts. So A alone is carried back, to Bᵀ A B.
        """
        bands = self._bands
        identity = typed_like(constant(bands.identity, x.dtype), theta)
        transposed = constant(bands.transposed)
        window = constant(bands.window)
        origin = constant(bands.origin)

        def undo(antisymmetric: jax.Array, angles: jax.Array) -> tuple[jax.Array, jax.Array]:
            narrow = self._stepper.forward(angles, identity)
            inverse = take(narrow.ravel(), transposed)
            # A B = -(Bᵀ A)ᵀ. The barrier keeps XLA from transposing again in each gather.
            cotangent = jax.lax.optimization_barrier(-_product(inverse, window, antisymmetric).mT)
            gradient, _, _ = self._stepper.backward(angles, narrow, take(cotangent.ravel(), origin))
            return _product(inverse, window, cotangent), gradient

        outer = jnp.matmul(self._in_order(y), self._in_order(x).mT, precision="highest")
        _, gradient = jax.lax.scan(undo, (outer - outer.mT) / 2, self._chunks(theta), reverse=True)
        return gradient.reshape(-1, theta.shape[1])[: len(theta)]

    def _in_order(self, x: jax.Array) -> jax.Array:
        """Sort the rows of each block by their position, and pad them to whole panels."""
        return take(x.reshape(-1, x.shape[2]), constant(self._bands.row))

    def _chunks(self, theta: jax.Array) -> jax.Array:
        """Return the angles of each B as (chunks, layers, gates). Zeros fill up the last chunk."""
        layers = self._bands.layers
        filled = jnp.pad(theta, ((0, -len(theta) % layers), (0, 0)))
        return filled.reshape(-1, layers, theta.shape[1])


def _product(panels: jax.Array, window: jax.Array, x: jax.Array) -> jax.Array:
    """Return B x, for the band matrix B with these panels."""
    if len(panels) == len(x):  # each block is one panel
        return jnp.matmul(panels, x, precision="highest")
    sources = x.reshape(-1, x.shape[2]).at[window].get(mode="promise_in_bounds")
    return jnp.matmul(panels, sources, precision="highest").reshape(x.shape)
