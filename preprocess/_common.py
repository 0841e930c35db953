"""Errors, tolerances and argument checks shared by the whole project."""

import importlib
import math
import numbers
import os
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from tqdm import tqdm

Array: TypeAlias = NDArray[Any]

#: Coefficients that agree to this relative precision differ only by rounding.
ROUNDING = 1e-14
#: The default limit on the number of coordinates. It admits every string on ten qubits.
MAX_DIM = 2_000_000


class GsimError(ValueError):
    """Bad input. The message names the cause and the fix."""


class TooLargeError(GsimError):
    """The work would pass a size limit."""


def warn(message: str) -> None:
    """Issue a UserWarning at the line of the user's program that called into this project."""
    root = Path(__file__).parent.parent
    ours = tuple(f"{root / package}{os.sep}" for package in ("preprocess", "gsim_jax"))
    frame = sys._getframe()
    level = 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(ours):
        frame = frame.f_back
        level += 1
    warnings.warn(message, stacklevel=level)


def whole_number(value: Any, name: str, minimum: int = 0) -> int:
    """`value` as an int, or a GsimError if it is not a whole number of at least `minimum`."""
    if getattr(value, "shape", None) == () and np.issubdtype(value.dtype, np.integer):
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < minimum:
        raise GsimError(f"{name} must be a whole number of at least {minimum}, not {value!r}.")
    return int(value)


def finite_array(values: Any, name: str, dtype: type = float) -> Array:
    """`values` as a finite array of `dtype`. Complex input is never cut to its real part."""
    try:
        array = np.array(values, dtype=complex)
    except (TypeError, ValueError) as error:
        raise GsimError(f"{name} must be an array of numbers: {error}") from None
    if not np.isfinite(array).all():
        raise GsimError(f"{name} must be finite; remove the NaN or infinite entries.")
    if dtype is float and array.imag.any():
        raise GsimError(f"{name} must be real, but some entries are complex.")
    return array.real.copy() if dtype is float else array


def check_size(size: int, limit: int, what: str, argument: str | None = "max_dim") -> None:
    """Raise TooLargeError if `size` passes `limit`. `what` has a `{}` for the size."""
    if size > limit:
        shown = f"{size:,}" if size < 10**30 else f"about 1e{math.log10(size):.0f}"
        fix = f" Pass a larger {argument} to raise it." if argument else ""
        raise TooLargeError(f"{what.format(shown)}, past the limit of {limit:,}.{fix}")


def set_bits(mask: int) -> Iterator[int]:
    """The positions of the ones in `mask`, in ascending order."""
    while mask:
        low = mask & -mask
        yield low.bit_length() - 1
        mask ^= low


def progress_bar(progress: bool | None, **options: Any) -> Any:
    """A bar on standard error: always if True, never if False, on a terminal if None."""
    terminal = sys.stderr is not None and sys.stderr.isatty()
    shown = terminal if progress is None else progress
    return tqdm(disable=not shown, mininterval=0.2 if terminal else 5.0, **options)


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say what to install."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        name = module.partition(".")[0]
        raise GsimError(
            f"This needs {name}, which could not be imported ({error}). Run `pip install {name}`, "
            f'or `pip install ".[{extra}]"` in the gsim-jax folder.'
        ) from error
