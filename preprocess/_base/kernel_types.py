"""The types of a kernel's arguments, which give it exactly one compiled form.

An argument is an `int`, a `float`, a `bool`, an array of one of the types here, or a named tuple of
such. An array's annotation holds its dtype and its number of axes.
"""

import functools
import typing
from collections.abc import Callable
from typing import Annotated, Any, TypeAlias

import numpy as np

from .arrays import Array

Flags: TypeAlias = Annotated[Array, np.bool_, 1]
Words: TypeAlias = Annotated[Array, np.uint64, 1]
WordMatrix: TypeAlias = Annotated[Array, np.uint64, 2]
Ints: TypeAlias = Annotated[Array, np.int64, 1]
IntMatrix: TypeAlias = Annotated[Array, np.int64, 2]
Int32s: TypeAlias = Annotated[Array, np.int32, 1]
Int32Matrix: TypeAlias = Annotated[Array, np.int32, 2]
UInt32s: TypeAlias = Annotated[Array, np.uint32, 1]
Floats: TypeAlias = Annotated[Array, np.float64, 1]
FloatMatrix: TypeAlias = Annotated[Array, np.float64, 2]
FloatCube: TypeAlias = Annotated[Array, np.float64, 3]
Complexes: TypeAlias = Annotated[Array, np.complex128, 1]


def array_form(annotation: object) -> tuple[np.dtype, int] | None:
    """Return the dtype and the number of axes of an array's annotation, and None for any other."""
    if typing.get_origin(annotation) is not Annotated:
        return None
    _, dtype, axes = typing.get_args(annotation)
    return np.dtype(dtype), axes


def converter(annotation: Any, is_written: bool) -> Callable[[Any], Any]:
    """Return the function that brings an argument to the annotated type, or raises TypeError.

    An array is copied if its dtype or its layout differs, unless the kernel writes to it.
    """
    if form := array_form(annotation):
        return functools.partial(_checked if is_written else _converted, *form)
    if annotation in (int, float, bool):
        return annotation
    fields = [converter(field, is_written) for field in annotation.__annotations__.values()]
    return lambda record: annotation._make(
        convert(value) for convert, value in zip(fields, record, strict=True)
    )


def _converted(dtype: np.dtype, axes: int, array: Array) -> Array:
    if array.ndim != axes:
        raise TypeError(f"A kernel needs an array with {axes} axes, and got {array.shape}.")
    converted = array.astype(dtype, order="C", casting="same_kind", copy=False)
    return converted if converted.flags.aligned else converted.copy()


def _checked(dtype: np.dtype, axes: int, array: Array) -> Array:
    if array.dtype != dtype or array.ndim != axes or not array.flags.carray:
        raise TypeError(f"A kernel writes only to a contiguous {dtype} array with {axes} axes.")
    return array
