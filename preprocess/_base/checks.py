"""Checks of arguments, and the size of rounding."""

import numbers
from typing import Any

import numpy as np

from .arrays import Array
from .errors import GsimError

#: Coefficients that agree to this relative precision differ only by rounding.
ROUNDING = 1e-14


def whole_number(value: Any, name: str, minimum: int = 0) -> int:
    """Return `value` as an int. Raise GsimError unless it is a whole number >= `minimum`."""
    if getattr(value, "shape", None) == () and np.issubdtype(value.dtype, np.integer):
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < minimum:
        raise GsimError(f"{name} must be a whole number of at least {minimum}, not {value!r}.")
    return int(value)


def finite_array(values: object, name: str, dtype: type = float) -> Array:
    """Copy `values` into a finite float or complex array, or raise a GsimError about `name`.

    Complex input is never cut to its real part.
    """
    try:
        array = np.array(values, dtype=complex)
    except (TypeError, ValueError) as error:
        if "Tracer" in type(error).__name__:  # JAX's errors, which are not imported here
            raise GsimError(
                f"{name} cannot be traced. Make this outside jax.jit, jax.grad and jax.vmap."
            ) from None
        raise GsimError(f"{name} must be an array of numbers: {error}") from None
    if not np.isfinite(array).all():
        raise GsimError(f"{name} must be finite; remove the NaN or infinite entries.")
    if dtype is float and array.imag.any():
        raise GsimError(f"{name} must be real, but some entries are complex.")
    return array.real.copy() if dtype is float else array
