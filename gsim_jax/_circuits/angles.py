"""Check `theta`, and compute the gates' angles from it.

The two differ only for an imported circuit, whose angles are formulas of its parameters.
"""

import functools
import math
from collections.abc import Iterator, Sequence
from types import ModuleType

import jax
import jax.numpy as jnp
import numpy as np

from gsim_jax._circuits.formulas import ArrayT
from gsim_jax._circuits.sequence import (
    AnyCircuit,
    Imported,
    angle_count,
    from_flat,
    named_arrays,
    owners,
    shapes,
)
from gsim_jax._engine.jax_extensions.pytrees import PyTree
from gsim_jax._preprocess import Array, GsimError, finite_array


def checked_angles(circuit: AnyCircuit, theta: PyTree) -> tuple[jax.Array, ...]:
    """Check `theta`, and return the gates' angles as arrays of one floating-point type.

    A circuit with no angles gets one empty array.
    """
    named = list(named_arrays(circuit, theta))
    entries = _on_device([entry for entry, _ in named])
    arrays = [
        _checked_array(entry, shape, name)
        for entry, (_, name), shape in zip(entries, named, shapes(circuit))
    ]
    dtype = np.result_type(*{array.dtype for array in arrays}) if arrays else None
    widened = tuple(array if array.dtype == dtype else array.astype(dtype) for array in arrays)
    return tuple(_gate_angles(circuit, widened, jnp)) or (jnp.zeros(0),)


def _on_device(entries: list[PyTree]) -> list[PyTree]:
    """Move copies of all NumPy arrays of floats in one call, which compiles nothing."""
    copies = {
        k: entry.astype(jax.dtypes.canonicalize_dtype(entry.dtype))
        for k, entry in enumerate(entries)
        if type(entry) is np.ndarray and entry.dtype in (np.float32, np.float64)
    }
    moved = jax.device_put(copies) if copies else {}
    return [moved.get(k, entry) for k, entry in enumerate(entries)]


def _gate_angles(
    circuit: AnyCircuit, arrays: Sequence[ArrayT], library: ModuleType
) -> Iterator[ArrayT]:
    """Yield the gates' angles for each array of `theta`, by evaluating any formulas.

    An imported circuit inside a `repeat` has a row of angles for each iteration. They are reordered
    to the outline's order: by the part of its body first, and then by iteration.
    """
    for owner, array in zip(owners(circuit), arrays):
        if not isinstance(owner, Imported):
            yield array
            continue
        angles = owner.formulas(array, library)
        if array.ndim > 1:
            sizes = list(map(math.prod, shapes(owner.body)))
            owner_index = np.repeat(np.arange(len(sizes)), sizes)
            order = np.argsort(np.tile(owner_index, math.prod(array.shape[:-1])), kind="stable")
            angles = angles.ravel()[order]
        yield angles


def has_imports(circuit: AnyCircuit) -> bool:
    return any(isinstance(owner, Imported) for owner in owners(circuit))


def angles_of_gates(circuit: AnyCircuit, flat: ArrayT) -> ArrayT:
    """Map the flattened `theta` to the flat vector of all gates' angles."""
    library: ModuleType = jnp if isinstance(flat, jax.Array) else np
    arrays: list[ArrayT] = jax.tree.leaves(from_flat(circuit, flat))
    return library.concatenate(
        [flat[:0], *map(library.ravel, _gate_angles(circuit, arrays, library))]
    )


def _checked_array(theta: PyTree, shape: tuple[int, ...], name: str) -> jax.Array:
    """Return one array of `theta` as real floats, or raise GsimError if it lacks this shape."""
    try:
        theta = theta if isinstance(theta, jax.Array) else jnp.asarray(theta)
    except (TypeError, ValueError) as error:
        raise GsimError(f"{name} must be an array of shape {shape}: {error}") from None
    if theta.shape != shape:
        axes = "repeat, " * (len(shape) - 2) + "layers, generators" if shape[1:] else "parameters"
        raise GsimError(
            f"{name} has shape {theta.shape}, but the circuit needs ({axes}) = {shape}. "
            "Reshape it, or use jax.vmap for a batch."
        )
    if jnp.issubdtype(theta.dtype, jnp.complexfloating):
        raise GsimError(f"{name} must be real.")
    return theta if theta.dtype in (jnp.float32, jnp.float64) else theta.astype(float)


def concrete_angles(circuit: AnyCircuit, theta: PyTree) -> Array:
    """Check a `theta` that is not traced, and return it flattened, as a finite NumPy array."""
    arrays = [np.zeros(0)]
    for (entry, name), shape in zip(list(named_arrays(circuit, theta)), shapes(circuit)):
        array = finite_array(entry, name)
        if array.shape != shape:
            raise GsimError(f"{name} has shape {array.shape}, but the circuit needs {shape}.")
        arrays.append(array.ravel())
    return np.concatenate(arrays)


def nearest_parameters(circuit: AnyCircuit, angles: jax.Array) -> jax.Array:
    """Return a flat `theta` that gives about these angles of the gates.

    It takes one Gauss-Newton step from 0.1 in every parameter, which fits linear formulas. If the
    formulas are not finite after that step, it returns the starting point.
    """
    start = jnp.full(angle_count(circuit), 0.1, angles.dtype)
    value, linear = jax.linearize(functools.partial(angles_of_gates, circuit), start)
    transposed = jax.linear_transpose(linear, start)
    (rhs,) = transposed(angles - value)
    step, _ = jax.scipy.sparse.linalg.cg(lambda v: transposed(linear(v))[0], rhs, maxiter=200)
    is_defined = jnp.isfinite(angles_of_gates(circuit, start + step)).all()
    return jnp.where(is_defined, start + step, start)
