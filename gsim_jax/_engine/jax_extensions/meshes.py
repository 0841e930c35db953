"""Running inside the caller's own mesh of devices, whose axes JAX records in each array's type.

Along a manual axis, which is one inside `jax.shard_map`, an array either varies or does not, and
a loop or a custom derivative must return the type that it was given. Along an explicit axis,
every gather must state how its result is split. An auto axis asks for nothing.
"""

from collections.abc import Hashable
from typing import TypeVar

import jax
from jax.sharding import AbstractMesh, Mesh, NamedSharding, PartitionSpec

from gsim_jax._engine.jax_extensions.pytrees import PyTree

_Tree = TypeVar("_Tree")


def typed_like(arrays: _Tree, *models: PyTree) -> _Tree:
    """Put arrays on the mesh of `models`: replicated on explicit axes, and varying as they do."""
    return _varying_like(placed(arrays, mesh_around(models)), models)


def _varying_like(arrays: _Tree, models: PyTree) -> _Tree:
    """Type the arrays as varying along each manual axis along which one of `models` does."""
    axes = frozenset().union(*map(varying_axes, jax.tree.leaves(models)))

    def cast(array: jax.Array) -> jax.Array:
        missing = tuple(axes - varying_axes(array))
        return jax.lax.pcast(array, missing, to="varying") if missing else array

    return jax.tree.map(cast, arrays)


def varying_axes(array: jax.Array) -> frozenset[Hashable]:
    return jax.typeof(array).manual_axis_type.varying


def mesh_around(*arrays: PyTree) -> AbstractMesh:
    """Return the mesh that is set, or else the one that holds the arrays, or an empty one."""
    meshes = [jax.sharding.get_abstract_mesh()]
    meshes += [jax.typeof(array).sharding.mesh for array in jax.tree.leaves(arrays)]
    return next((mesh for mesh in meshes if not mesh.empty), meshes[0])


def placed(arrays: _Tree, mesh: Mesh | AbstractMesh, *, split: bool = False) -> _Tree:
    """Replicate arrays along the explicit axes, or `split` their leading axis over those."""
    if not mesh.explicit_axes:
        return arrays
    spec = PartitionSpec(mesh.explicit_axes) if split else PartitionSpec()
    return jax.sharding.reshard(arrays, NamedSharding(mesh, spec))
