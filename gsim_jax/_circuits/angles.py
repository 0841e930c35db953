"""The checks of a circuit's angles."""

import functools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from gsim_jax._circuits.sequence import (
    AnyCircuit,
    Imported,
    angle_count,
    entries,
    from_flat,
    owners,
    shapes,
)
from gsim_jax._preprocess import Array, GsimError, finite_array


def checked_angles(circuit: AnyCircuit, theta: Any) -> tuple[jax.Array, ...]:
    """The gates' angles, in arrays of one floating-point type. An empty one stands for none."""
    arrays = [
        check_angles(own, shape, name)
        for (own, name), shape in zip(list(entries(circuit, theta)), shapes(circuit))
    ]
    dtype = np.result_type(*(array.dtype for array in arrays)) if arrays else None
    widened = tuple(array if array.dtype == dtype else array.astype(dtype) for array in arrays)
    return tuple(_of_gates(circuit, widened, jnp)) or (jnp.zeros(0),)


def _of_gates(circuit: AnyCircuit, arrays: Sequence[Any], library: Any) -> Iterator[Any]:
    """An imported part's parameters become the angles of its body, part by part."""
    for owner, array in zip(owners(circuit), arrays):
        if not isinstance(owner, Imported):
            yield array
            continue
        angles = owner.formulas(array, library)
        if array.ndim > 1:
            sizes = list(map(math.prod, shapes(owner.body)))
            part = np.repeat(np.arange(len(sizes)), sizes)
            order = np.argsort(np.tile(part, math.prod(array.shape[:-1])), kind="stable")
            angles = angles.ravel()[order]
        yield angles


def has_imports(circuit: AnyCircuit) -> bool:
    return any(isinstance(owner, Imported) for owner in owners(circuit))


def angles_of_gates(circuit: AnyCircuit, flat: Any) -> Any:
    """From all of `theta` in a row, to the angles of all gates in a row."""
    library = jnp if isinstance(flat, jax.Array) else np
    arrays = jax.tree.leaves(from_flat(circuit, flat))
    return library.concatenate([flat[:0], *map(library.ravel, _of_gates(circuit, arrays, library))])


def check_angles(theta: Any, shape: tuple[int, ...], name: str = "theta") -> jax.Array:
    """`theta` as a real floating-point array of this shape."""
    try:
        theta = jnp.asarray(theta)
    except (TypeError, ValueError) as error:
        raise GsimError(f"{name} must be an array of shape {shape}: {error}") from None
    if theta.shape != shape:
        axes = "repeat, " * (len(shape) - 2) + "layers, generators" if shape[1:] else "parameters"
        raise GsimError(
            f"{name} has shape {theta.shape}, but the circuit needs ({axes}) = {shape}. "
            "Reshape it, or use jax.vmap for a batch."
        )
    if jnp.iscomplexobj(theta):
        raise GsimError(f"{name} must be real.")
    return theta if theta.dtype in (jnp.float32, jnp.float64) else theta.astype(float)


def concrete_angles(circuit: AnyCircuit, theta: Any) -> Array:
    """All angles in a row, as a finite NumPy array."""
    arrays = [np.zeros(0)]
    for (own, name), shape in zip(list(entries(circuit, theta)), shapes(circuit)):
        array = finite_array(own, name)
        if array.shape != shape:
            raise GsimError(f"{name} has shape {array.shape}, but the circuit needs {shape}.")
        arrays.append(array.ravel())
    return np.concatenate(arrays)


def nearest_parameters(circuit: AnyCircuit, angles: jax.Array) -> jax.Array:
    """The flat `theta` that gives about these angles, by least squares on linearised formulas."""
    first = jnp.full(angle_count(circuit), 0.1, angles.dtype)
    value, linear = jax.linearize(functools.partial(angles_of_gates, circuit), first)
    transposed = jax.linear_transpose(linear, first)
    (right,) = transposed(angles - value)
    step, _ = jax.scipy.sparse.linalg.cg(lambda v: transposed(linear(v))[0], right, maxiter=200)
    is_defined = jnp.isfinite(angles_of_gates(circuit, first + step)).all()
    return jnp.where(is_defined, first + step, first)
