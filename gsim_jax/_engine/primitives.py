"""What the engine's own JAX primitives share."""

from collections.abc import Sequence
from typing import Any

from jax.interpreters import batching


def batched_in_front(arrays: Sequence[Any], axes: Sequence[int | None]) -> list[Any]:
    """The arrays with the axis of `vmap` first. One that has no such axis is repeated along it."""
    size = next(array.shape[axis] for array, axis in zip(arrays, axes) if axis is not None)
    return [batching.bdim_at_front(array, axis, size) for array, axis in zip(arrays, axes)]
