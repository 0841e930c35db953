"""Hold half of an antisymmetric matrix A, and conjugate it by block-diagonal matrices.

The rows lie on a circle, in equal panels. The half is an array (panels, rows, columns). For each
panel of rows, it has that panel's own columns, and then those of the panels before it, half way
round. All else follows from A = -Aᵀ, so a conjugation takes as many multiplications as one product
with the whole matrix.
"""

import jax
import jax.numpy as jnp
import numpy as np

from gsim_jax._engine.constants import constant
from gsim_jax._engine.forms import matmul
from gsim_jax._engine.jax_extensions.meshes import typed_like
from gsim_jax._engine.xla.indexing import entries, item
from gsim_jax._engine.xla.products import product
from gsim_jax._preprocess import Array

#: The half, and for each tier the diagonal blocks of Mᵀ A.
_State = tuple[jax.Array, jax.Array]


def half_of_outer(x: jax.Array, y: jax.Array) -> jax.Array:
    """Return the half of A = (y xᵀ - x yᵀ) / 2, for arrays of the shape (panels, rows, columns)."""
    panels, side, _ = x.shape
    outer = matmul(y.reshape(panels * side, -1), x.reshape(panels * side, -1).T)
    # On a mesh, JAX splits only one axis at a time.
    whole = ((outer - outer.T) / 2).reshape(panels, side, -1).reshape(panels, side, panels, side)
    panel = np.arange(panels)[:, None]
    half = whole[panel, :, (panel - np.arange(panels // 2 + 1)) % panels]
    return jnp.swapaxes(half, 1, 2).reshape(panels, side, -1)


def conjugated(tiers: jax.Array, half: jax.Array) -> tuple[jax.Array, jax.Array]:
    """For each tier M, from the last one on, move A on by half a panel and take it to Mᵀ A M.

    Return the half in the end, and the diagonal blocks of each A M, which are the cotangent of M.
    Each side of a conjugation is an iteration of its own. Otherwise XLA would fuse a product into
    the gather that follows it, and compute it entry by entry.
    """
    panels, side, width = half.shape
    source, sign = _rearrangements(panels, side)
    offsets = np.arange(panels, dtype=np.int32)[None, :, None, None] * np.int32(side * width)
    sources = jax.lax.rem(constant(source)[:, None] + offsets, np.int32(half.size))
    signs = constant(sign, half.dtype)[:, None]

    def multiply(state: _State, count: jax.Array) -> tuple[_State, None]:
        half, diagonals = state
        is_first = count & 1
        half = item(signs, is_first) * entries(half, item(sources, is_first))
        half = product("nki,nkj->nij", item(tiers, count >> 1), half)
        # What a second side writes, the next first side overwrites. Slot 0 is left over.
        diagonals = jax.lax.dynamic_update_index_in_dim(
            diagonals, half[..., :side], count + 1 >> 1, 0, allow_negative_indices=False
        )
        return (half, diagonals), None

    slots = jnp.zeros((len(tiers) + 1, *tiers.shape[1:]), tiers.dtype)
    start = typed_like((half, slots), half, tiers)
    counts = jnp.arange(2 * len(tiers), dtype=jnp.int32)
    (half, diagonals), _ = jax.lax.scan(multiply, start, counts, reverse=True)
    return half, -diagonals[1:].mT


def _rearrangements(panels: int, side: int) -> tuple[Array, Array]:
    """Return the source and the sign of panel 0's entries, for the second side and the first.

    The first side takes each panel with the columns after it. Transposed, those come before it.
    """
    width = (panels // 2 + 1) * side
    row, column = np.indices((side, width))

    def index(i: Array, j: Array, distance: Array) -> Array:
        return i % (panels * side) * width + distance * side + j % side

    distance = column // side
    transposed = index(column % side - distance * side, row, distance)
    i, j = row - side // 2, column - side // 2
    is_held = (i // side - j // side) % panels <= panels // 2
    i, j = np.where(is_held, i, j), np.where(is_held, j, i)
    moved = index(i, j, (i // side - j // side) % panels)
    return np.stack([transposed, moved]), np.stack([np.full_like(i, -1), np.where(is_held, 1, -1)])
