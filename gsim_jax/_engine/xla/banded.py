"""Sweeping a wide array in XLA by products with band matrices, each of which is several layers."""

import jax
import jax.numpy as jnp

from gsim_jax._engine.constants import constant
from gsim_jax._engine.jax_extensions.meshes import typed_like
from gsim_jax._engine.xla.bands import Bands
from gsim_jax._engine.xla.stepping import Stepper, take


class BandedSweeps:
    """The forward sweep and the gradient, for one number of layers."""

    def __init__(self, stepper: Stepper, bands: Bands) -> None:
        self._stepper = stepper
        self._bands = bands

    def forward(self, theta: jax.Array, x: jax.Array) -> jax.Array:
        """The array x after all layers."""
        bands = self._bands
        identity = typed_like(constant(bands.identity, x.dtype), theta)
        entries = constant(bands.entries)
        window = constant(bands.window)

        def apply(x: jax.Array, angles: jax.Array) -> tuple[jax.Array, None]:
            narrow = self._stepper.forward(angles, identity)
            return _product(take(narrow.ravel(), entries), window, x), None

        final, _ = jax.lax.scan(apply, self._in_order(x), self._rounds(theta))
        return final.reshape(-1, x.shape[2])[constant(bands.place)]

    def gradient(self, theta: jax.Array, x: jax.Array, y: jax.Array) -> jax.Array:
        """The cotangent of theta, from the final array x and its cotangent y.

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
            slopes, _, _ = self._stepper.backward(angles, narrow, take(cotangent.ravel(), origin))
            return _product(inverse, window, cotangent), slopes

        outer = jnp.matmul(self._in_order(y), self._in_order(x).mT, precision="highest")
        _, slopes = jax.lax.scan(undo, (outer - outer.mT) / 2, self._rounds(theta), reverse=True)
        return slopes.reshape(-1, theta.shape[1])[: len(theta)]

    def _in_order(self, x: jax.Array) -> jax.Array:
        return take(x.reshape(-1, x.shape[2]), constant(self._bands.row))

    def _rounds(self, theta: jax.Array) -> jax.Array:
        """The angles of each B. Zeros fill up the last."""
        layers = self._bands.layers
        filled = jnp.pad(theta, ((0, -len(theta) % layers), (0, 0)))
        return filled.reshape(-1, layers, theta.shape[1])


def _product(blocks: jax.Array, window: jax.Array, x: jax.Array) -> jax.Array:
    """The band matrix with these blocks, times x."""
    if len(blocks) == len(x):  # each part is one block
        return jnp.matmul(blocks, x, precision="highest")
    sources = x.reshape(-1, x.shape[2]).at[window].get(mode="promise_in_bounds")
    return jnp.matmul(blocks, sources, precision="highest").reshape(x.shape)
