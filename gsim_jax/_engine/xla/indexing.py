"""Gathers and scatters. No index counts from the end, which saves XLA a pass over the indices."""

import jax
import jax.numpy as jnp

#: Up to this many pairs of an index and an entry, a sum compares all pairs. XLA fuses that with its
#: neighbours, where it would compile a scatter on its own.
_FEW_PAIRS = 256


def take(x: jax.Array, rows: jax.Array | None) -> jax.Array:
    """Return these rows of x, with zeros for those out of range; or all of them, for None."""
    if rows is None:
        return x
    return x.at[rows].get(mode="fill", fill_value=0, wrap_negative_indices=False)


def rows_of(x: jax.Array, rows: jax.Array) -> jax.Array:
    """Return these rows of x, which must all be in range."""
    return x.at[rows].get(mode="promise_in_bounds", wrap_negative_indices=False)


def entries(x: jax.Array, index: jax.Array) -> jax.Array:
    """Return these entries of the flattened x, which must all be in range."""
    return rows_of(x.ravel(), index)


def item(x: jax.Array, index: int | jax.Array) -> jax.Array:
    """Return x[index], for one index that is in range."""
    if isinstance(index, int):
        return x[index]
    return jax.lax.dynamic_index_in_dim(x, index, keepdims=False, allow_negative_indices=False)


def added(x: jax.Array, index: jax.Array, terms: jax.Array) -> jax.Array:
    """Return x with the terms added at these indices, but for those out of range."""
    if x.ndim == index.ndim == 1 and x.size * index.size <= _FEW_PAIRS:
        is_its_own = index[:, None] == jnp.arange(len(x), dtype=index.dtype)[None]
        return x + jnp.where(is_its_own, terms[:, None], 0).sum(0)
    return x.at[index].add(terms, mode="drop", wrap_negative_indices=False)


def replaced(x: jax.Array, rows: jax.Array, values: jax.Array) -> jax.Array:
    """Return x with these rows replaced, but for those out of range."""
    return x.at[rows].set(values, mode="drop", wrap_negative_indices=False)


def lookup_table(*pieces: jax.Array) -> jax.Array:
    """Join vectors into one, whose entries are computed once however often they are gathered.

    A barrier ensures that on a GPU. On the CPU, XLA fuses across it, but not across a join of
    matrices along their last axis.
    """
    joined = jax.lax.concatenate([piece[None] for piece in pieces], 1)
    return jax.lax.optimization_barrier(joined)[0]
