"""The checks of a circuit's angles."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from gsim_jax._circuits.sequence import AnyCircuit, entries, shapes
from gsim_jax._preprocess import Array, GsimError, finite_array


def checked_angles(circuit: AnyCircuit, theta: Any) -> tuple[jax.Array, ...]:
    """The arrays of `theta`, in one floating-point type. If it has none, an empty one stands in."""
    arrays = [
        check_angles(own, shape, name)
        for (own, name), shape in zip(list(entries(circuit, theta)), shapes(circuit))
    ]
    dtype = np.result_type(*(array.dtype for array in arrays)) if arrays else None
    widened = tuple(array if array.dtype == dtype else array.astype(dtype) for array in arrays)
    return widened or (jnp.zeros(0),)


def check_angles(theta: Any, shape: tuple[int, ...], name: str = "theta") -> jax.Array:
    """`theta` as a real floating-point array of this shape."""
    try:
        theta = jnp.asarray(theta)
    except (TypeError, ValueError) as error:
        raise GsimError(f"{name} must be an array of shape {shape}: {error}") from None
    if theta.shape != shape:
        axes = "repeat, " * (len(shape) - 2) + "layers, generators"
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
