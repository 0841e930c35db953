"""Spreading a batch over devices and processes, with `jax.shard_map`."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from preprocess._common import GsimError, whole_number


def sharded(
    function: Callable[..., Any],
    *,
    batch_size: int | None = None,
    devices: Sequence[Any] | None = None,
) -> Callable[..., Any]:
    """Like `jax.vmap(function)`, with the batch split over all devices, or over `devices`.

    Each device works through its share `batch_size` items at a time, or all at once. The batch
    need not divide evenly. Every process passes the whole batch and gets the whole result.
    """
    size = None if batch_size is None else whole_number(batch_size, "batch_size", 1)
    mesh = Mesh(np.array(jax.devices() if devices is None else devices), ("batch",))
    split = PartitionSpec("batch")

    def local(args: Any) -> Any:
        if size is None:
            return jax.vmap(function)(*args)
        return jax.lax.map(lambda one: function(*one), args, batch_size=size if size > 1 else None)

    @jax.jit
    def mapped(*args: Any) -> Any:
        lengths = {leaf.shape[0] if leaf.ndim else 0 for leaf in jax.tree.leaves(args)}
        if len(lengths) != 1 or 0 in lengths:
            raise GsimError("The arguments must all have the same non-empty leading axis.")
        (count,) = lengths
        padded = jnp.minimum(jnp.arange(count + -count % mesh.size), count - 1)
        args = jax.tree.map(lambda leaf: leaf[padded], args)
        result = jax.shard_map(local, mesh=mesh, in_specs=split, out_specs=split, check_vma=False)(
            args
        )
        result = jax.tree.map(lambda leaf: leaf[:count], result)
        return jax.lax.with_sharding_constraint(result, NamedSharding(mesh, PartitionSpec()))

    return mapped
