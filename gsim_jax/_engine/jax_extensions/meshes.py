"""Running inside the caller's own mesh of devices, whose axes JAX records in each array's type.

Along a manual axis, which is one inside `jax.shard_map`, an array either varies or does not, and
a loop or a custom derivative must return the type that it was given. Along an explicit axis,
every gather must state how its result is split. An auto axis asks for nothing.
"""

from typing import Any

import jax
from jax.sharding import AbstractMesh, Mesh, NamedSharding, PartitionSpec


def typed_like(arrays: Any, *models: Any) -> Any:
    """`arrays` on the mesh of `models`: whole along explicit axes, and varying where they do."""
    return _varying_like(placed(arrays, mesh_around(models)), models)


def _varying_like(arrays: Any, models: Any) -> Any:
    """`arrays`, typed as varying along each manual axis along which one of `models` does."""
    axes = frozenset().union(*map(_varying_axes, jax.tree.leaves(models)))

    def cast(array: jax.Array) -> jax.Array:
        missing = tuple(axes - _varying_axes(array))
        return jax.lax.pcast(array, missing, to="varying") if missing else array

    return jax.tree.map(cast, arrays)


def _varying_axes(array: jax.Array) -> frozenset[Any]:
    return jax.typeof(array).manual_axis_type.varying


def mesh_around(*arrays: Any) -> AbstractMesh:
    """The mesh that is set, or else the one that holds the arrays. It is empty if there is none."""
    meshes = [jax.sharding.get_abstract_mesh()]
    meshes += [jax.typeof(array).sharding.mesh for array in jax.tree.leaves(arrays)]
    return next((mesh for mesh in meshes if not mesh.empty), meshes[0])


def placed(arrays: Any, mesh: Mesh | AbstractMesh, *, split: bool = False) -> Any:
    """The arrays whole along the explicit axes, or with their leading axis split over them."""
    if not mesh.explicit_axes:
        return arrays
    spec = PartitionSpec(mesh.explicit_axes) if split else PartitionSpec()
    return jax.sharding.reshard(arrays, NamedSharding(mesh, spec))
