"""Join the values of a tape's gates, and take its results apart, in the caller's array library."""

import itertools
import math
from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp
import numpy as np
import pennylane as qml
from pennylane.typing import TensorLike

from gsim_jax._preprocess import require
from gsim_jax.pennylane._checks import NOT_UNITARY, is_compiling, real_part
from gsim_jax.pennylane._tensors import is_torch

if TYPE_CHECKING:
    from torch import Tensor

#: From so many separate results on, compiled code for the CPU takes them apart in a loop.
_MANY_RESULTS = 64


def is_plain_jax(value: TensorLike) -> bool:
    """Whether it is a JAX array that is neither traced nor placed, so that NumPy may stand in.

    JAX would compile each operation on it for each new shape.
    """
    is_concrete = isinstance(value, jax.Array) and not isinstance(value, jax.core.Tracer)
    return is_concrete and not value.committed


def has_rows(value: TensorLike) -> bool:
    """Whether a step's value is a batch. Without one it is a number, or a circuit's matrix."""
    return getattr(value, "ndim", 0) % 2 == 1


def flattened(values: list[TensorLike], rows: int | None = None) -> TensorLike:
    """Join numbers and arrays into one real vector, or for a batch into (rows, size)."""
    of_jax = [value for value in values if isinstance(value, jax.Array)]
    if of_jax and all(map(is_plain_jax, of_jax)) and not any(map(is_torch, values)):
        dtype = np.zeros((), jnp.result_type(*values, 1.0)).real.dtype
        return jax.device_put(flattened(list(map(np.asarray, values)), rows).astype(dtype))
    flat = _joined(values)
    return flat if rows is None else flat[_batch_index(values, rows)]


def _batch_index(values: list[TensorLike], rows: int) -> np.ndarray:
    """Return where each row's values stand once all are joined, as (rows, size)."""
    columns: list[int] = []
    strides: list[int] = []
    first = 0
    for value in values:
        count = math.prod(value.shape[-2:]) if getattr(value, "ndim", 0) > 1 else 1
        columns += range(first, first + count)
        strides += [count * has_rows(value)] * count
        first += count * rows if has_rows(value) else count
    return np.array(columns, int) + np.outer(np.arange(rows), np.array(strides, int))


def _joined(values: list[TensorLike]) -> TensorLike:
    """Join numbers and arrays, with one operation for each run of numbers."""
    one_of_each = {type(value): value for value in values}.values()
    if all(isinstance(value, float) for value in one_of_each):
        return np.array(values, float)
    if any(map(is_torch, one_of_each)):
        return _joined_for_torch(values)
    interface = qml.math.get_interface(*one_of_each)
    library = {"jax": jnp, "autograd": qml.numpy}.get(interface, np)
    pieces = []
    for dimensions, group in itertools.groupby(values, lambda value: getattr(value, "ndim", 0)):
        if dimensions:
            pieces += [array if dimensions == 1 else library.ravel(array) for array in group]
        else:
            pieces.append(library.array(list(group)))
    return real_part(library.concatenate([piece * 1.0 for piece in pieces]), NOT_UNITARY)


def _joined_for_torch(values: list[TensorLike]) -> "Tensor":
    """Join them on the tensors' device. PyTorch lets numbers on the CPU join those of any other."""
    torch = require("torch", "pennylane")
    tensors = [entry if is_torch(entry) else torch.tensor(np.asarray(entry)) for entry in values]
    device = max((tensor.device for tensor in tensors), key=lambda entry: entry.type != "cpu")
    if any(tensor.is_complex() for tensor in tensors):
        tensors = [real_part(tensor, NOT_UNITARY) for tensor in tensors]
    dtype = torch.float32 if device.type == "mps" else torch.float64  # Apple's GPU has no float64
    return torch.cat([tensor.to(device, dtype).reshape(-1) for tensor in tensors])


def stacked(numbers: list[TensorLike]) -> TensorLike:
    """Stack coefficients. PyTorch would round Python's to float32, even beside its own float64."""
    dtypes = {str(number.dtype) for number in numbers if is_torch(number)}
    if dtypes & {"torch.float64", "torch.complex128"}:
        numbers = [number if is_torch(number) else np.asarray(number) for number in numbers]
    return qml.math.stack(numbers)


def columns(table: TensorLike, indices: list[int]) -> list[TensorLike]:
    """Return these entries along the last axis, each as an array of its own."""
    if is_plain_jax(table):
        return jax.device_put(list(np.asarray(table).T[indices]))
    if isinstance(table, jax.Array) and is_compiling():
        chosen = table.T[np.array(indices)]
        return list(jnp.unstack(chosen) if len(indices) < _MANY_RESULTS else _separate(chosen))
    return [table[index] if table.ndim == 1 else table[:, index] for index in indices]


@jax.custom_jvp
def _separate(array: jax.Array) -> tuple[jax.Array, ...]:
    """Unstack an array. On the CPU, XLA would compile a kernel for each entry that is returned."""
    return jax.lax.platform_dependent(array, cpu=_shifted_out, default=jnp.unstack)


@_separate.defjvp
def _separate_jvp(
    primals: tuple[jax.Array], tangents: tuple[jax.Array]
) -> tuple[tuple[jax.Array, ...], tuple[jax.Array, ...]]:
    """Results that are differentiated go into a loss, where XLA fuses plain slices away."""
    return jnp.unstack(*primals), jnp.unstack(*tangents)


def _shifted_out(array: jax.Array) -> tuple[jax.Array, ...]:
    """Unstack N entries with √N kernels: a loop slices that many, and shifts the earlier ones."""
    width = math.isqrt(len(array))
    extra = -len(array) % width
    groups = jnp.concatenate([array[:extra], array]).reshape(-1, width, *array.shape[1:])

    def shift(
        entries: tuple[jax.Array, ...], group: jax.Array
    ) -> tuple[tuple[jax.Array, ...], None]:
        return (*entries[width:], *jnp.unstack(group)), None

    return jax.lax.scan(shift, (array[0],) * len(array), groups)[0]
