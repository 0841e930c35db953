"""Pass NumPy arrays and integers to a kernel.

A record is a named tuple that is generic in `ArrayT` and `IntT`. On the host it holds arrays and
integers, and inside a kernel the matching `Pointer`s and `Value`s. Each field is a `Reals`, an
`Indices` or an `Integers` array, an `IntT`, or another record. It crosses as one 64-bit word.
"""

import functools
import itertools
import typing
from collections.abc import Iterator, Sequence
from typing import Annotated, NamedTuple, TypeAlias, TypeVar

import numpy as np

from gsim_jax._engine.cpu.llvm.values import ADDRESS, BUILDER, INDEX, INTEGER, REAL, Pointer, Value

ArrayT = TypeVar("ArrayT")
IntT = TypeVar("IntT")

Reals: TypeAlias = Annotated[ArrayT, np.dtype(np.float64)]
Indices: TypeAlias = Annotated[ArrayT, np.dtype(np.uint32)]
Integers: TypeAlias = Annotated[ArrayT, np.dtype(np.int64)]

_ELEMENTS = {"f": REAL, "u": INDEX, "i": INTEGER}


class Packed(NamedTuple):
    """A record as words. It keeps the arrays alive that they point to."""

    words: list[int]
    record: tuple[object, ...]


def pack(record: tuple[object, ...]) -> Packed:
    """Turn a record into words. Its arrays must be contiguous, and a None becomes zeros."""
    words: list[int] = []
    for kind, field in zip(_kinds(type(record)), record):
        if kind is None:
            words.append(int(field))  # type: ignore[call-overload]
        elif field is None:
            words += [0] * _word_count(kind)
        elif isinstance(field, tuple):
            words += pack(field).words
        elif isinstance(field, np.ndarray) and field.dtype == kind and field.flags.c_contiguous:
            words.append(field.ctypes.data)
        else:
            raise TypeError(f"{type(record).__name__} needs a contiguous array of {kind}.")
    return Packed(words, record)


@functools.cache
def _word_count(kind: np.dtype | type | None) -> int:
    return sum(map(_word_count, _kinds(kind))) if isinstance(kind, type) else 1


def unpack(words: Pointer, classes: Sequence[type]) -> list[object]:
    """Inside a kernel, rebuild one record of each class from their words."""
    loaded = map(words.load, itertools.count())
    return [_unpack(loaded, record_class) for record_class in classes]


def _unpack(words: Iterator[Value], kind: np.dtype | type | None) -> object:
    if isinstance(kind, np.dtype):
        address = BUILDER.get().inttoptr(next(words).llvm, ADDRESS)
        return Pointer(Value(address), _ELEMENTS[kind.kind])
    return next(words) if kind is None else kind(*(_unpack(words, own) for own in _kinds(kind)))


@functools.cache
def _kinds(record_class: type) -> list[np.dtype | type | None]:
    """For each field, return its array's dtype, its record's class, or None for an integer."""
    hints = typing.get_type_hints(record_class, include_extras=True).values()
    return [
        hint.__metadata__[0] if hasattr(hint, "__metadata__") else typing.get_origin(hint)
        for hint in hints
    ]
