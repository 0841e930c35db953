"""Spread a batch over devices and processes, with `jax.shard_map`."""

from collections.abc import Callable, Sequence

import jax
import numpy as np
from jax.sharding import AbstractMesh, Mesh, NamedSharding, PartitionSpec

from gsim_jax._engine.jax_extensions.meshes import mesh_around, placed
from gsim_jax._engine.jax_extensions.pytrees import PyTree
from gsim_jax._preprocess import GsimError, warn, whole_number


def sharded(
    function: Callable[..., PyTree],
    *,
    batch_size: int | None = None,
    devices: Sequence[jax.Device] | None = None,
) -> Callable[..., PyTree]:
    """Like `jax.vmap(function)`, with the batch split over all devices, or over `devices`.

    Each device works through its share `batch_size` items at a time, or all at once. The batch
    need not divide evenly. Every process passes the whole batch and gets the whole result.
    Under a mesh of the caller's, the batch is split over that mesh. Inside `jax.shard_map` the
    work is split already, and each device maps its own arguments.
    """
    size = None if batch_size is None else whole_number(batch_size, "batch_size", 1)
    default_mesh = Mesh(np.array(jax.devices() if devices is None else devices), ("batch",))

    def map_locally(args: PyTree) -> PyTree:
        if size is None:
            return jax.vmap(function)(*args)
        return jax.lax.map(lambda one: function(*one), args, batch_size=size if size > 1 else None)

    @jax.jit
    def mapped(*args: PyTree) -> PyTree:
        count = _batch_length(args)
        mesh = mesh_around(args)
        if mesh.manual_axes:
            return map_locally(args)
        if mesh.empty:
            return _spread(map_locally, args, count, default_mesh)
        if devices is not None and mesh.size != default_mesh.size:
            warn(f"The batch is split over the {mesh.size} devices of your mesh, not `devices`.")
        return _spread(map_locally, args, count, mesh)

    return mapped


def _batch_length(args: PyTree) -> int:
    lengths = {leaf.shape[0] if leaf.ndim else 0 for leaf in jax.tree.leaves(args)}
    if len(lengths) != 1 or 0 in lengths:
        raise GsimError("The arguments must all have the same non-empty leading axis.")
    return lengths.pop()


def _spread(
    map_locally: Callable[[PyTree], PyTree], args: PyTree, count: int, mesh: Mesh | AbstractMesh
) -> PyTree:
    """Split a batch of `count` items evenly over the mesh, map each share, and join the results.

    The batch is padded with copies of its last item, whose results are dropped.
    """
    padding = -count % mesh.size
    padded = np.minimum(np.arange(count + padding), count - 1)
    args = jax.tree.map(lambda leaf: leaf[padded], placed(args, mesh))
    split = PartitionSpec(mesh.axis_names)
    on_shares = jax.shard_map(
        map_locally, mesh=mesh, in_specs=split, out_specs=split, check_vma=False
    )
    try:
        result = on_shares(placed(args, mesh, split=True))
    except NotImplementedError:
        # `shard_map` refuses a function that closes over an array on explicit axes. Run it whole.
        return _first(count, map_locally(args))
    result = _first(count, placed(result, mesh))
    if mesh.explicit_axes:
        return result
    return jax.lax.with_sharding_constraint(result, NamedSharding(mesh, PartitionSpec()))


def _first(count: int, arrays: PyTree) -> PyTree:
    return jax.tree.map(lambda leaf: leaf[:count], arrays)
